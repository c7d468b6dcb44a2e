-- One row per wanted value charted by a nurse.
SELECT
    cast(patientunitstayid AS BIGINT) AS record_id,
    'nursecharting:' || lower(trim(nursingchartcelltypevalname)) AS code,
    minutes_in(nursingchartoffset) AS time,
    to_number(nursingchartvalue, '.') AS value,
    cast(NULL AS VARCHAR) AS unit,
    is_censored(nursingchartvalue) AS censored,
    FALSE AS flagged,
    FALSE AS superseded
FROM raw_nursecharting
WHERE
    'nursecharting:' || lower(trim(nursingchartcelltypevalname))
    IN (SELECT items.code FROM items)
