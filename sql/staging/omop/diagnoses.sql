-- One row per condition. Its code is that of its source concept, or else the source's own text,
-- whose shape tells the two versions of the ICD apart for all but V codes and undotted E codes.
WITH typed AS (
    SELECT
        exact_id(person_id, 'condition_occurrence.person_id') AS record_id,
        nullif(id_if_exact(visit_occurrence_id), 0) AS admission_id,
        to_stamp(condition_start_date, 'condition_occurrence.condition_start_date') AS time,
        cast(condition_concept_id AS BIGINT) AS concept,
        cast(condition_source_concept_id AS BIGINT) AS source_concept,
        upper(tidy(condition_source_value)) AS text,
        regexp_extract(text, '^ICD-?(9|10)', 1) AS stated_version,
        regexp_replace(text, '^ICD-?(9|10)[A-Z-]*[:|/_ ]+', '') AS code
    FROM raw_condition_occurrence
)

SELECT
    typed.record_id,
    typed.admission_id,
    typed.time,
    coalesce(icd_concepts.code, typed.code) AS code,
    CASE
        WHEN icd_concepts.code IS NOT NULL THEN icd_concepts.icd_version
        WHEN typed.stated_version != '' THEN cast(typed.stated_version AS INTEGER)
        WHEN regexp_matches(typed.code, '^(\d|E\d{3}\.)') THEN 9
        WHEN regexp_matches(typed.code, '^([A-DF-UW-Z]\d|E\d\d(\.|$))') THEN 10
    END AS icd_version,
    [typed.concept, typed.source_concept] AS concepts
FROM typed
LEFT JOIN icd_concepts ON typed.source_concept = icd_concepts.concept
