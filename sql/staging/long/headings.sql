-- Removes the rows of units, totals or remarks from the stays, and gives their number. Such a row
-- has no digit in its id or times, in a table whose other ids have digits.
DELETE FROM raw_stays
WHERE
    NOT regexp_matches(concat(patient_id, stay_id, intime, outtime), '\d')
    AND (
        SELECT avg(cast(regexp_matches(other.patient_id, '\d') AS INTEGER)) >= 0.5
        FROM raw_stays AS other
    )
