-- One row per stay.
SELECT
    cast(icustays.subject_id AS BIGINT) AS patient_id,
    cast(icustays.icustay_id AS BIGINT) AS stay_id,
    cast(icustays.subject_id AS BIGINT) AS record_id,
    cast(icustays.intime AS TIMESTAMP) AS sequence,
    cast(icustays.intime AS TIMESTAMP) AS intime,
    cast(icustays.outtime AS TIMESTAMP) AS outtime,
    years_between(cast(patients.dob AS TIMESTAMP), cast(icustays.intime AS TIMESTAMP)) AS age,
    CASE folded(patients.gender) WHEN 'm' THEN TRUE WHEN 'f' THEN FALSE END AS male,
    folded(admissions.admission_type) IN ('emergency', 'urgent') AS emergency,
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
    folded(icustays.dbsource) AS charting_system
FROM raw_icustays AS icustays
LEFT JOIN raw_patients AS patients
    ON cast(icustays.subject_id AS BIGINT) = cast(patients.subject_id AS BIGINT)
LEFT JOIN raw_admissions AS admissions
    ON cast(icustays.hadm_id AS BIGINT) = cast(admissions.hadm_id AS BIGINT)
