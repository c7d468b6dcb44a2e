-- One row per laboratory result of a wanted test. A later revision supersedes a result.
SELECT
    cast(patientunitstayid AS BIGINT) AS record_id,
    'lab:' || lower(trim(labname)) AS code,
    minutes_in(labresultoffset) AS time,
    coalesce(cast(labresult AS DOUBLE), to_number(labresulttext, '.')) AS value,
    cast(labmeasurenamesystem AS VARCHAR) AS unit,
    if(labresult IS NULL, is_censored(labresulttext), FALSE) AS censored,
    FALSE AS flagged,
    rank() OVER (
        PARTITION BY patientunitstayid, labname, labresultoffset
        ORDER BY cast(labresultrevisedoffset AS BIGINT) DESC NULLS LAST
    ) > 1 AS superseded
FROM raw_lab
WHERE 'lab:' || lower(trim(labname)) IN (SELECT items.code FROM items)
