-- One row per measurement. Time is hours:minutes since admission, and -1 means unknown.
SELECT
    cast(record AS BIGINT) AS record_id,
    lower(parameter) AS code,
    minutes_in(
        60 * cast(split_part(time, ':', 1) AS INTEGER) + cast(split_part(time, ':', 2) AS INTEGER)
    ) AS time,
    nullif(cast(value AS DOUBLE), -1) AS value,
    cast(NULL AS VARCHAR) AS unit,
    FALSE AS censored,
    FALSE AS flagged,
    FALSE AS superseded,
    FALSE AS venous,
    FALSE AS date_only
FROM raw_records
