-- One row per charted value of a wanted item. MIMIC-IV uses this too; it has no error column.
-- The itemid settles the unit: the unit text of charted rows is often wrong.
SELECT
    cast(subject_id AS BIGINT) AS record_id,
    itemid AS code,
    cast(charttime AS TIMESTAMP) AS time,
    cast(valuenum AS DOUBLE) AS value,
    cast(NULL AS VARCHAR) AS unit,
    FALSE AS censored,
    coalesce(cast(error AS DOUBLE) != 0, FALSE) AS flagged,
    FALSE AS superseded,
    FALSE AS venous,
    FALSE AS date_only
FROM raw_chartevents
WHERE itemid IN (
    SELECT items.code FROM items
    WHERE items.origin = 'chartevents'
)
