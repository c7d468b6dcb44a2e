-- One row per wanted ventilator value.
SELECT
    cast(patientunitstayid AS BIGINT) AS record_id,
    'respiratorycharting:' || lower(trim(respchartvaluelabel)) AS code,
    minutes_in(respchartoffset) AS time,
    to_number(respchartvalue, '.') AS value,
    cast(NULL AS VARCHAR) AS unit,
    is_censored(respchartvalue) AS censored,
    FALSE AS flagged,
    FALSE AS superseded,
    FALSE AS venous,
    FALSE AS date_only
FROM raw_respiratorycharting
WHERE
    'respiratorycharting:' || lower(trim(respchartvaluelabel))
    IN (SELECT items.code FROM items)
