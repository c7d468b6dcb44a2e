-- One row per code of the events: how many patients in the table of stays have it.
WITH owners AS (
    SELECT DISTINCT
        to_id(if(getvariable('events_by_stay'), stay_id, patient_id)) AS record_id,
        to_id(patient_id) AS patient_id
    FROM raw_stays
)

SELECT
    event_codes.code,
    count(DISTINCT owners.patient_id) AS patients
FROM spellings
INNER JOIN event_codes ON spellings.code = event_codes.raw
INNER JOIN event_records ON spellings.raw = event_records.raw
INNER JOIN owners ON event_records.record_id = owners.record_id
WHERE spellings.name = 'record'
GROUP BY event_codes.code
