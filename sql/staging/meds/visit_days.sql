-- One row per subject and day with an event, shaped like a span. MEDS has no visits of its own.
SELECT DISTINCT
    'visit' AS unit,
    exact_id(raw_data.subject_id, 'subject_id') AS patient_id,
    cast(date_trunc('day', cast(raw_data.time AS TIMESTAMP)) AS TIMESTAMP) AS intime,
    cast(epoch(intime) AS BIGINT) AS stay_id,
    end_of_day(intime) AS outtime
FROM raw_data
INNER JOIN event_codes ON cast(raw_data.code AS VARCHAR) = event_codes.raw
WHERE event_codes.marks_visit AND raw_data.time IS NOT NULL
