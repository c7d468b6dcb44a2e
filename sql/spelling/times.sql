-- One row per time column and distinct text in it.
SELECT
    name,
    raw,
    to_time(raw, getvariable('formats'), getvariable('seconds_per_unit'), '.') AS time
FROM times
