-- One row per wanted value charted by a nurse. Where the name is just "Value", the label says what
-- was charted.
WITH named AS (
    SELECT
        *,
        'nursecharting:' || lower(trim(if(
            nursingchartcelltypevalname = 'Value' AND nursingchartcelltypevallabel IS NOT NULL,
            nursingchartcelltypevallabel,
            nursingchartcelltypevalname
        ))) AS code
    FROM raw_nursecharting
)

SELECT
    cast(patientunitstayid AS BIGINT) AS record_id,
    code,
    minutes_in(nursingchartoffset) AS time,
    to_number(nursingchartvalue, '.') AS value,
    cast(NULL AS VARCHAR) AS unit,
    is_censored(nursingchartvalue) AS censored,
    FALSE AS flagged,
    FALSE AS superseded,
    FALSE AS venous,
    FALSE AS date_only
FROM named
WHERE code IN (SELECT items.code FROM items)
