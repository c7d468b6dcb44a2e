-- One row per measurement. Each distinct spelling of a code, time, value and id was read once, into
-- the tables joined here.
SELECT
    event_records.record_id,
    event_codes.code,
    event_times.time,
    event_values.value,
    present(raw_events.unit) AS unit,
    coalesce(event_values.censored, FALSE) AS censored,
    if(
        raw_events.error IS NULL,
        FALSE,
        coalesce(to_code(raw_events.error) NOT IN ('0', 'false', 'f', 'no', 'n'), FALSE)
    ) AS flagged,
    FALSE AS superseded,
    FALSE AS venous,
    FALSE AS date_only
FROM raw_events
INNER JOIN event_codes ON cast(raw_events.code AS VARCHAR) = event_codes.raw
LEFT JOIN event_times ON cast(raw_events.time AS VARCHAR) = event_times.raw
LEFT JOIN event_values ON cast(raw_events.value AS VARCHAR) = event_values.raw
LEFT JOIN event_records
    ON
        coalesce(cast(raw_events.patient_id AS VARCHAR), cast(raw_events.stay_id AS VARCHAR))
        = event_records.raw
