-- One row per event that is a diagnosis.
SELECT
    exact_id(raw_data.subject_id, 'subject_id') AS record_id,
    id_if_exact(raw_data.hadm_id) AS admission_id,
    cast(raw_data.time AS TIMESTAMP) AS time,
    event_codes.diagnosis AS code,
    event_codes.icd_version,
    cast(NULL AS BIGINT[]) AS concepts
FROM raw_data
INNER JOIN event_codes ON cast(raw_data.code AS VARCHAR) = event_codes.raw
WHERE event_codes.diagnosis IS NOT NULL
