-- One row per person, with the hospital's own id, by which a table may be joined.
SELECT DISTINCT ON (patient_id)
    patient_id,
    person_source_value
FROM people
