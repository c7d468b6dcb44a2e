-- One row: which facts about patients and stays the extract has at all.
SELECT
    count(birth) > 0 AS age,
    count(male) > 0 AS male,
    count(death) > 0 AS death,
    (SELECT count(spans.emergency) > 0 FROM spans) AS emergency,
    (
        SELECT count(coalesce(landmarks.admission_id, landmarks.icustay_id)) > 0 FROM landmarks
    ) AS stay_ids
FROM people
