-- One row per row of the stays file that is not empty, as text.
SELECT cast(COLUMNS(*) AS VARCHAR)
FROM typed_stays
WHERE coalesce(tidy(patient_id), tidy(stay_id), tidy(intime), tidy(outtime)) IS NOT NULL
