-- One row per record: the first 48 hours of a stay. -1 means unknown.
WITH descriptors AS (
    SELECT
        cast(record AS BIGINT) AS record_id,
        parameter,
        nullif(cast(value AS DOUBLE), -1) AS value
    FROM raw_records
    WHERE parameter IN ('RecordID', 'Age', 'Gender', 'ICUType')
)

SELECT
    record_id AS patient_id,
    record_id AS stay_id,
    record_id,
    0 AS sequence,
    minutes_in(0) AS intime,
    minutes_in(48 * 60) AS outtime,
    max(value) FILTER (WHERE parameter = 'Age') AS age,
    max(value) FILTER (WHERE parameter = 'Gender') = 1 AS male,
    max(value) FILTER (WHERE parameter = 'ICUType') IN (2, 4) AS surgical_icu,
    FALSE AS died,
    cast(NULL AS VARCHAR) AS charting_system
FROM descriptors
GROUP BY record_id
