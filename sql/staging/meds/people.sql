-- One row per subject of whom a birth, a death, a sex or a stay is recorded.
SELECT
    patient_id,
    min(time) FILTER (WHERE landmark = 'birth') AS birth,
    min(time) FILTER (WHERE landmark = 'death') AS death,
    CASE list(DISTINCT left(detail, 1)) FILTER (
        WHERE landmark = 'sex' AND detail IN ('m', 'male', 'f', 'female')
    )
        WHEN ['m'] THEN TRUE
        WHEN ['f'] THEN FALSE
    END AS male
FROM landmarks
GROUP BY patient_id
