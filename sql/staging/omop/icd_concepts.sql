-- One row per concept that is a code of the ICD, if the extract has the vocabulary.
SELECT DISTINCT
    cast(concept_id AS BIGINT) AS concept,
    cast(concept_code AS VARCHAR) AS code,
    if(starts_with(folded(vocabulary_id), 'icd9'), 9, 10) AS icd_version
FROM raw_concept
WHERE regexp_matches(folded(vocabulary_id), '^icd(9|10)')
