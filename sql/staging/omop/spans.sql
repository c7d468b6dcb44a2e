-- One row per stay of each unit of study. A visit lasts to the end of its last day, since results
-- come in after the patient has left. A list of concepts always holds -1, so that it has a type.
SELECT
    'icu_stay' AS unit,
    patient_id,
    stay_id,
    visit_id,
    intime,
    outtime
FROM icu_stays
UNION ALL
SELECT
    'admission' AS unit,
    patient_id,
    visit_id AS stay_id,
    visit_id,
    intime,
    outtime
FROM visits
WHERE is_admission
UNION ALL
SELECT
    'visit' AS unit,
    patient_id,
    visit_id AS stay_id,
    visit_id,
    intime,
    end_of_day(coalesce(recorded_end, intime)) AS outtime
FROM visits
WHERE
    len(getvariable('visit_concepts')) = 1
    OR list_contains(getvariable('visit_concepts'), concept)
