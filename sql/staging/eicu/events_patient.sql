-- One row per weight or height, timed at admission to the unit.
SELECT
    cast(patientunitstayid AS BIGINT) AS record_id,
    'patient:' || measure AS code,
    minutes_in(0) AS time,
    cast(reading AS DOUBLE) AS value,
    cast(NULL AS VARCHAR) AS unit,
    FALSE AS censored,
    FALSE AS flagged,
    FALSE AS superseded,
    FALSE AS venous,
    FALSE AS date_only
FROM raw_patient
UNPIVOT (reading FOR measure IN (
    admissionweight, admissionheight
))
