-- One row per event of a wanted variable: its value in the dictionary's unit, and its drop_reason.
-- That is the first reason to drop the row, or 'none' if it is valid.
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
        WHEN position IS NULL THEN reason_code('not_in_cohort')
        WHEN time IS NULL THEN reason_code('no_time')
        WHEN NOT in_window THEN reason_code('outside_window')
        WHEN flagged THEN reason_code('flagged')
        WHEN superseded THEN reason_code('superseded')
        WHEN is_venous_gas THEN reason_code('venous')
        WHEN is_missing_code THEN reason_code('missing_code')
        WHEN value IS NULL OR NOT isfinite(value) THEN reason_code('not_a_number')
        WHEN censored AND getvariable('censored') = 'drop' THEN reason_code('censored')
        WHEN lacks_unit THEN reason_code('no_unit')
        WHEN value < low THEN reason_code('below_range')
        WHEN value > high THEN reason_code('above_range')
        ELSE reason_code('none')
    END AS drop_reason
FROM converted
