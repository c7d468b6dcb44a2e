-- One row: how well the ids of stays and events fit together.
SELECT
    (
        SELECT sum(event_records.row_count)
        FROM event_records
        ANTI JOIN stays AS known ON event_records.record_id = known.record_id
    ) AS unmatched_rows,
    count(DISTINCT row(record_id, patient_id)) FILTER (WHERE record_id IS NOT NULL)
    - count(DISTINCT record_id) AS shared_records,
    bool_and(regexp_full_match(patient_id, '0|[1-9]\d{0,17}')) AS numeric_ids
FROM stays
