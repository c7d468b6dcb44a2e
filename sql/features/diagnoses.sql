-- One row per patient, diagnosis of the study and record that matches it. A row without a
-- diagnosis stands for the patient's other records, and shows that the stay was coded at all.
-- A record belongs to the stay by its admission, or else by its date.
WITH placed AS (
    SELECT
        patients.position,
        diagnoses.icd_version,
        diagnoses.concepts,
        upper(replace(trim(diagnoses.code), '.', '')) AS code,
        hash(diagnoses.admission_id, diagnoses.time, diagnoses.code, diagnoses.concepts) AS record,
        cast(diagnoses.time AS DATE) AS coded_on,
        cast(least(patients.admitted, patients.window_start) AS DATE) AS first_on,
        coalesce(
            if(getvariable('unit') = 'visit', NULL, diagnoses.admission_id = patients.admission_id),
            coded_on BETWEEN first_on
            AND cast(greatest(patients.discharged, patients.outtime) AS DATE),
            FALSE
        ) AS is_of_stay,
        if(
            getvariable('unit') = 'visit',
            coded_on < cast(patients.intime AS DATE),
            NOT is_of_stay AND diagnoses.time <= least(patients.admitted, patients.intime)
        ) AS is_before
    FROM diagnoses
    INNER JOIN patients ON diagnoses.record_id = patients.record_id
),

patterns AS (
    SELECT * FROM diagnosis_prefixes
    UNION ALL BY NAME
    SELECT
        diagnosis,
        scope,
        list(concept) AS concepts
    FROM diagnosis_concepts
    GROUP BY diagnosis, scope
)

SELECT DISTINCT
    placed.position,
    placed.is_of_stay,
    patterns.diagnosis,
    if(patterns.diagnosis IS NULL, NULL, placed.record) AS record,
    if(patterns.diagnosis IS NULL, NULL, placed.icd_version) AS icd_version,
    if(patterns.icd_version IS NULL, patterns.prefix, NULL) AS bare_prefix
FROM placed
LEFT JOIN patterns
    ON
        CASE patterns.scope
            WHEN 'stay' THEN placed.is_of_stay
            WHEN 'before' THEN placed.is_before
            ELSE TRUE
        END
        AND if(
            patterns.prefix IS NULL,
            list_has_any(placed.concepts, patterns.concepts),
            starts_with(placed.code, patterns.prefix)
            AND coalesce(placed.icd_version = patterns.icd_version, TRUE)
            -- Longer numbers are SNOMED's, whose first digits mean nothing.
            AND (placed.code = patterns.prefix OR NOT regexp_full_match(placed.code, '\d{6,}'))
        )
