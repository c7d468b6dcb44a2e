-- One row per occasional reading from the bedside monitor.
SELECT
    cast(patientunitstayid AS BIGINT) AS record_id,
    'vitalaperiodic:' || measure AS code,
    minutes_in(observationoffset) AS time,
    cast(reading AS DOUBLE) AS value,
    cast(NULL AS VARCHAR) AS unit,
    FALSE AS censored,
    FALSE AS flagged,
    FALSE AS superseded,
    FALSE AS venous,
    FALSE AS date_only
FROM raw_vitalaperiodic
UNPIVOT (reading FOR measure IN (
    noninvasivesystolic, noninvasivediastolic, noninvasivemean, paop, cardiacoutput, svr, pvr
))
