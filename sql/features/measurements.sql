-- One row per event of a wanted variable: its value in the dictionary's unit, and its verdict.
-- The verdict is 0 for a valid row, or else the number of the first reason to drop it.
WITH matched AS (
    SELECT
        items.variable,
        patients.position,
        events.time,
        events.unit,
        events.censored,
        events.flagged,
        events.superseded,
        items.low,
        items.high,
        items.size_low,
        items.size_high,
        items.size_factor,
        items.size_offset,
        events.time BETWEEN patients.window_start AND patients.window_end AS in_window,
        events.value * coalesce(items.code_factor, units.factor, 1)
        + coalesce(items.code_offset, units.shift, 0) AS scaled,
        items.checks_unit AND units.factor IS NULL AS unit_is_unknown
    FROM events
    INNER JOIN items ON events.code = items.code
    LEFT JOIN patients ON events.record_id = patients.record_id
    LEFT JOIN units ON items.variable = units.variable AND unit_key(events.unit) = units.unit
),

converted AS (
    SELECT
        *,
        if(
            scaled BETWEEN size_low AND size_high, scaled * size_factor + size_offset, scaled
        ) AS value
    FROM matched
)

SELECT
    variable,
    position,
    time,
    value,
    censored,
    if(unit_is_unknown, nullif(trim(unit), ''), NULL) AS unknown_unit,
    CASE
        WHEN position IS NULL THEN 1
        WHEN time IS NULL THEN 2
        WHEN NOT in_window THEN 3
        WHEN flagged THEN 4
        WHEN superseded THEN 5
        WHEN value IS NULL OR NOT isfinite(value) THEN 6
        WHEN censored AND getvariable('censored') = 'drop' THEN 7
        WHEN value < low THEN 8
        WHEN value > high THEN 9
        ELSE 0
    END AS verdict
FROM converted
