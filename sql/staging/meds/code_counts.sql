-- One row per code of the events, and value of their column for units if they have one.
WITH typed AS (
    SELECT
        cast(code AS VARCHAR) AS raw,
        nullif(trim(cast(unit AS VARCHAR)), '') AS unit,
        cast(time AS TIMESTAMP) AS time,
        coalesce(cast(numeric_value AS DOUBLE), try_cast(text_value AS DOUBLE)) AS number
    FROM raw_data
    WHERE code IS NOT NULL
)

SELECT
    raw,
    unit,
    count(*) AS row_count,
    count(number) AS numbers,
    count_if(is_midnight(time)) AS midnights,
    count(log_of(number)) AS positives,
    sum(log_of(number)) AS log_sum
FROM typed
GROUP BY raw, unit
