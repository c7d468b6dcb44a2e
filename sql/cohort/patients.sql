-- One row per eligible patient, with the window in which measurements count.
-- Height and weight count from the arrival: they are often charted before the stay starts.
-- Databases hide ages from 90 up; 91.4 is the median of those ages in MIMIC-III.
-- A measurement with a date alone counts on each day of the window; 24 hours are one day.
WITH windows AS (
    SELECT
        * REPLACE (if(age >= 90, 91.4, age) AS age),
        cast(row_number() OVER (ORDER BY patient_id) - 1 AS INTEGER) AS position,
        CASE
            WHEN getvariable('unit') = 'visit'
                THEN intime - to_seconds(getvariable('look_back_days') * 86400)
            WHEN getvariable('window') = 'last_24h'
                THEN greatest(intime, outtime - INTERVAL 24 HOUR)
            ELSE intime
        END AS window_start,
        if(
            getvariable('window') = 'first_24h', least(outtime, intime + INTERVAL 24 HOUR), outtime
        ) AS window_end
    FROM criteria
    WHERE is_eligible
)

SELECT
    *,
    least(window_start, intime - INTERVAL 6 HOUR) AS arrival,
    cast(least(window_start, intime) AS DATE) AS arrival_day,
    cast(if(getvariable('window') = 'last_24h', window_end, window_start) AS DATE) AS first_day,
    cast(if(getvariable('window') = 'first_24h', window_start, window_end) AS DATE) AS last_day
FROM windows
