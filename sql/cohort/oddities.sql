-- One row: counts of stays that deserve a word to the user.
SELECT
    count(*) FILTER (WHERE patient_id IS NULL) AS without_patient,
    count(stay_id) - count(DISTINCT row(patient_id, stay_id)) FILTER (
        WHERE stay_id IS NOT NULL
    ) AS repeated,
    count(*) FILTER (WHERE intime IS NULL) AS without_start,
    count(*) FILTER (WHERE outtime < intime) AS reversed,
    count(*) FILTER (WHERE is_first AND age IS NULL) AS without_age,
    count(*) FILTER (WHERE is_first AND age < 0) AS negative_age,
    count(*) FILTER (WHERE is_eligible AND died IS NULL) AS unknown_survival,
    count(*) FILTER (WHERE is_eligible AND age < 16) AS children,
    count(age) FILTER (WHERE is_first) AS with_age,
    count(*) FILTER (WHERE is_first AND age >= 90) AS over_89
FROM criteria
