-- One row per patient, time and score that is charted in parts, shaped like an event.
-- With a part missing there is no total. A part that was charted twice counts by its mean.
WITH parts AS (
    SELECT
        events.record_id,
        events.time,
        events.code,
        items.variable,
        items.parts,
        avg(events.value) FILTER (
            WHERE NOT events.flagged AND NOT list_contains(items.missing_numbers, events.value)
        ) AS value
    FROM events
    INNER JOIN items ON events.code = items.code
    WHERE items.parts > 1
    GROUP BY events.record_id, events.time, events.code, items.variable, items.parts
)

SELECT
    record_id,
    time,
    min(code) AS code,
    if(count(value) = parts, sum(value ORDER BY code), NULL) AS value,
    cast(NULL AS VARCHAR) AS unit,
    FALSE AS censored,
    FALSE AS flagged,
    FALSE AS superseded,
    FALSE AS venous,
    FALSE AS date_only
FROM parts
GROUP BY record_id, time, variable, parts
