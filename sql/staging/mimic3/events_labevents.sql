-- One row per laboratory result of a wanted item. MIMIC-IV uses this too.
-- valuenum comes first, because value may be masked.
SELECT
    cast(subject_id AS BIGINT) AS record_id,
    itemid AS code,
    cast(charttime AS TIMESTAMP) AS time,
    coalesce(cast(valuenum AS DOUBLE), to_number(value, '.')) AS value,
    cast(valueuom AS VARCHAR) AS unit,
    if(valuenum IS NULL, is_censored(value), FALSE) AS censored,
    FALSE AS flagged,
    FALSE AS superseded
FROM raw_labevents
WHERE itemid IN (
    SELECT items.code FROM items
    WHERE items.origin = 'labevents'
)
