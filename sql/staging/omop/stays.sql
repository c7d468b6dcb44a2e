-- One row per stay of the study's unit. The emergency room may be a visit of its own, which ends on
-- the day of the admission.
WITH emergency_days AS (
    SELECT DISTINCT
        patient_id,
        cast(recorded_end AS DATE) AS ended_on
    FROM visits
    WHERE list_contains(getvariable('emergency_room_concepts'), concept) AND NOT is_admission
)

SELECT
    spans.patient_id,
    spans.stay_id,
    spans.patient_id AS record_id,
    spans.intime AS sequence,
    spans.intime,
    spans.outtime,
    cast(age_at(people.birth, spans.intime) AS DOUBLE) AS age,
    people.male,
    visits.is_unplanned OR emergency_days.ended_on IS NOT NULL AS emergency,
    CASE
        WHEN died_by(people.death, spans.outtime) THEN TRUE
        WHEN visits.ends_in_death AND died_by(visits.outtime, spans.outtime) THEN TRUE
        WHEN getvariable('has_deaths') THEN FALSE
    END AS died,
    spans.visit_id AS admission_id,
    visits.intime AS admitted,
    visits.recorded_end AS discharged,
    cast(NULL AS VARCHAR) AS charting_system
FROM spans
LEFT JOIN people ON spans.patient_id = people.patient_id
LEFT JOIN visits ON spans.patient_id = visits.patient_id AND spans.visit_id = visits.visit_id
LEFT JOIN emergency_days
    ON
        spans.patient_id = emergency_days.patient_id
        AND cast(visits.intime AS DATE) = emergency_days.ended_on
WHERE spans.unit = getvariable('unit')
