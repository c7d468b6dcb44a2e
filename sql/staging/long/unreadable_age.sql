-- One row: an age that is neither a number nor missing, if there is one.
SELECT min(age) AS age
FROM raw_stays
WHERE present(age) IS NOT NULL AND to_age(age, '.') IS NULL
