-- One row per event that is a birth, a death, a sex, the start or end of a stay, or a specimen.
SELECT
    exact_id(raw_data.subject_id, 'subject_id') AS patient_id,
    cast(raw_data.time AS TIMESTAMP) AS time,
    event_codes.landmark,
    event_codes.is_emergency,
    coalesce(event_codes.detail, folded(raw_data.text_value)) AS detail,
    id_if_exact(raw_data.hadm_id) AS admission_id,
    id_if_exact(raw_data.icustay_id) AS icustay_id
FROM raw_data
INNER JOIN event_codes ON cast(raw_data.code AS VARCHAR) = event_codes.raw
WHERE event_codes.landmark IS NOT NULL
