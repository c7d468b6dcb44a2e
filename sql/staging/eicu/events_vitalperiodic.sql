-- One row per five-minute median from the bedside monitor.
SELECT
    cast(patientunitstayid AS BIGINT) AS record_id,
    'vitalperiodic:' || measure AS code,
    minutes_in(observationoffset) AS time,
    cast(reading AS DOUBLE) AS value,
    cast(NULL AS VARCHAR) AS unit,
    FALSE AS censored,
    FALSE AS flagged,
    FALSE AS superseded,
    FALSE AS venous,
    FALSE AS date_only
FROM raw_vitalperiodic
UNPIVOT (reading FOR measure IN (
    temperature, sao2, heartrate, respiration, cvp, etco2, systemicsystolic, systemicdiastolic,
    systemicmean, pasystolic, padiastolic, pamean, icp
))
