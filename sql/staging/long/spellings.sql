-- One row per distinct id and code, per distinct time, and per distinct code and value of the
-- events, so that one pass shows how the whole file spells things.
SELECT
    CASE
        WHEN grouping(record) = 0 THEN 'record'
        WHEN grouping(time) = 0 THEN 'time'
        ELSE 'value'
    END AS name,
    code,
    coalesce(record, time, value) AS raw,
    count(*) AS row_count
FROM (
    SELECT
        cast(code AS VARCHAR) AS code,
        cast(time AS VARCHAR) AS time,
        cast(value AS VARCHAR) AS value,
        coalesce(cast(patient_id AS VARCHAR), cast(stay_id AS VARCHAR)) AS record
    FROM raw_events
) AS events
GROUP BY GROUPING SETS ((record, code), (time), (code, value))
