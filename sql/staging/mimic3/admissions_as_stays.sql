-- One row per hospital admission, under the names that ICU stays have in MIMIC-III and MIMIC-IV.
SELECT
    subject_id,
    hadm_id,
    hadm_id AS icustay_id,
    hadm_id AS stay_id,
    admittime AS intime,
    dischtime AS outtime,
    cast(NULL AS VARCHAR) AS dbsource
FROM raw_admissions
