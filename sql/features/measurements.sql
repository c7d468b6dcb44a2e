-- One row per event of a wanted variable: its value in the dictionary's unit, and its verdict.
-- The verdict is the first reason to drop the row, or else that it is valid.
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
        events.venous AND items.arterial AS is_venous_gas,
        list_contains(items.missing_numbers, events.value) AS is_missing_code,
        if(
            events.date_only,
            cast(events.time AS DATE)
            BETWEEN if(items.at_admission, patients.arrival_day, patients.first_day)
            AND patients.last_day,
            events.time BETWEEN if(items.at_admission, patients.arrival, patients.window_start)
            AND patients.window_end
        ) AS in_window,
        items.needs_unit AND events.unit IS NULL AS lacks_unit,
        events.value * coalesce(items.code_factor, units.factor, 1)
        + coalesce(items.code_offset, units.shift, 0) AS scaled,
        items.checks_unit AND units.factor IS NULL AS unit_is_unknown
    FROM events
    INNER JOIN items ON events.code = items.code
    LEFT JOIN patients ON events.record_id = patients.record_id
    LEFT JOIN units
        ON items.variable = units.variable AND coalesce(unit_key(events.unit), '') = units.unit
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
        WHEN position IS NULL THEN verdict_code('not_in_cohort')
        WHEN time IS NULL THEN verdict_code('no_time')
        WHEN NOT in_window THEN verdict_code('outside_window')
        WHEN flagged THEN verdict_code('flagged')
        WHEN superseded THEN verdict_code('superseded')
        WHEN is_venous_gas THEN verdict_code('venous')
        WHEN is_missing_code THEN verdict_code('missing_code')
        WHEN value IS NULL OR NOT isfinite(value) THEN verdict_code('not_a_number')
        WHEN censored AND getvariable('censored') = 'drop' THEN verdict_code('censored')
        WHEN lacks_unit THEN verdict_code('no_unit')
        WHEN value < low THEN verdict_code('below_range')
        WHEN value > high THEN verdict_code('above_range')
        ELSE verdict_code('valid')
    END AS verdict
FROM converted
