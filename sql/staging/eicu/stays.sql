-- One row per unit stay. eICU has no dates: hospital admissions are ordered by year, then age,
-- then id, and the earlier stay of one admission has the larger hospitaladmitoffset.
WITH patient AS (
    SELECT
        *,
        to_age(age, '.') AS years
    FROM raw_patient
)

SELECT
    tidy(uniquepid) AS patient_id,
    cast(patientunitstayid AS BIGINT) AS stay_id,
    cast(patientunitstayid AS BIGINT) AS record_id,
    {
        'year': cast(hospitaldischargeyear AS INTEGER),
        'age': years,
        'admission': cast(patienthealthsystemstayid AS BIGINT),
        'visit': cast(unitvisitnumber AS INTEGER),
        'minutes': -cast(hospitaladmitoffset AS BIGINT)
    } AS sequence,
    minutes_in(0) AS intime,
    minutes_in(unitdischargeoffset) AS outtime,
    years AS age,
    CASE folded(gender) WHEN 'male' THEN TRUE WHEN 'female' THEN FALSE END AS male,
    greatest(
        folded(hospitaladmitsource) = 'emergency department',
        folded(unitadmitsource) = 'emergency department'
    ) AS emergency,
    folded(unitdischargestatus) = 'expired' AS died,
    cast(NULL AS VARCHAR) AS charting_system
FROM patient
