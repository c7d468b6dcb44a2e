-- One row per time column and distinct text in it. Numbers count a declared unit or, without one,
-- may be a spreadsheet's days since 1899-12-30 (25569 days before 1970), from the year 1982 on.
WITH numbered AS (
    SELECT
        *,
        if(contains(raw, ':'), NULL, to_number(raw, getvariable('time_mark'))) AS number
    FROM times
),

counted AS (
    SELECT
        *,
        CASE
            WHEN getvariable('seconds_per_unit') IS NOT NULL
                THEN number * getvariable('seconds_per_unit')
            WHEN number BETWEEN 30000 AND 120000 AND name != 'birth_date'
                THEN (number - 25569) * 86400
        END AS seconds
    FROM numbered
)

SELECT
    name,
    raw,
    if(
        seconds IS NULL AND getvariable('seconds_per_unit') IS NULL,
        to_time(raw, getvariable('formats')),
        make_timestamp(try_cast(round(seconds) * 1e6 AS BIGINT))
    ) AS time
FROM counted
