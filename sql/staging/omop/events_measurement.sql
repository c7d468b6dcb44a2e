-- One row per measurement of a wanted code. An unknown time of day is written as midnight, so
-- midnight means just that day for a code whose rows are mostly at midnight.
WITH wanted AS (
    SELECT
        profile.code,
        sum(profile.midnights) > sum(profile.row_count) / 2 AS is_by_date
    FROM profile
    INNER JOIN items ON profile.code = items.code
    GROUP BY profile.code
)

SELECT
    measurement_rows.record_id,
    measurement_rows.code,
    measurement_rows.time,
    coalesce(measurement_rows.number, to_number(measurement_rows.text, '.')) AS value,
    measurement_rows.unit,
    measurement_rows.is_limit
    OR if(measurement_rows.text IS NULL, FALSE, is_censored(measurement_rows.text)) AS censored,
    FALSE AS flagged,
    FALSE AS superseded,
    venous_specimens.time IS NOT NULL AS venous,
    NOT measurement_rows.has_stamp
    OR (wanted.is_by_date AND is_midnight(measurement_rows.time)) IS TRUE AS date_only
FROM measurement_rows
INNER JOIN wanted ON measurement_rows.code = wanted.code
LEFT JOIN venous_specimens
    ON
        measurement_rows.record_id = venous_specimens.record_id
        AND measurement_rows.time = venous_specimens.time
