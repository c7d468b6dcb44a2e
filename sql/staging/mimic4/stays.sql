-- One row per stay. anchor_age is the age in anchor_year, which may be years earlier.
-- Only two types of admission are planned; a stay under observation is not.
SELECT
    cast(icustays.subject_id AS BIGINT) AS patient_id,
    cast(icustays.stay_id AS BIGINT) AS stay_id,
    cast(icustays.subject_id AS BIGINT) AS record_id,
    cast(icustays.intime AS TIMESTAMP) AS sequence,
    cast(icustays.intime AS TIMESTAMP) AS intime,
    cast(icustays.outtime AS TIMESTAMP) AS outtime,
    cast(patients.anchor_age AS DOUBLE)
    + year(cast(icustays.intime AS TIMESTAMP)) - cast(patients.anchor_year AS INTEGER) AS age,
    CASE folded(patients.gender) WHEN 'm' THEN TRUE WHEN 'f' THEN FALSE END AS male,
    NOT list_contains(
        getvariable('planned_admissions'), folded(admissions.admission_type)
    ) AS emergency,
    CASE
        WHEN admissions.deathtime IS NOT NULL
            THEN
                getvariable('unit') = 'admission'
                OR cast(admissions.deathtime AS TIMESTAMP) <= cast(icustays.outtime AS TIMESTAMP)
        WHEN admissions.hadm_id IS NOT NULL THEN FALSE
    END AS died,
    cast(icustays.hadm_id AS BIGINT) AS admission_id,
    try_cast(admissions.admittime AS TIMESTAMP) AS admitted,
    try_cast(admissions.dischtime AS TIMESTAMP) AS discharged,
    cast(NULL AS VARCHAR) AS charting_system
FROM raw_icustays AS icustays
LEFT JOIN raw_patients AS patients
    ON cast(icustays.subject_id AS BIGINT) = cast(patients.subject_id AS BIGINT)
LEFT JOIN raw_admissions AS admissions
    ON cast(icustays.hadm_id AS BIGINT) = cast(admissions.hadm_id AS BIGINT)
