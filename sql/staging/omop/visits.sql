-- One row per visit of any kind. One that was still going on at the export has no end.
WITH typed AS (
    SELECT
        exact_id(person_id, 'visit_occurrence.person_id') AS patient_id,
        exact_id(visit_occurrence_id, 'visit_occurrence.visit_occurrence_id') AS visit_id,
        cast(visit_concept_id AS BIGINT) AS concept,
        moment(
            to_stamp(visit_start_datetime, 'visit_occurrence.visit_start_datetime'),
            to_stamp(visit_start_date, 'visit_occurrence.visit_start_date')
        ) AS intime,
        moment(
            to_stamp(visit_end_datetime, 'visit_occurrence.visit_end_datetime'),
            to_stamp(visit_end_date, 'visit_occurrence.visit_end_date')
        ) AS outtime,
        tidy(visit_end_datetime) IS NULL AS ends_by_date,
        cast(visit_type_concept_id AS BIGINT) AS visit_type,
        cast(admitted_from_concept_id AS BIGINT) AS came_from,
        cast(discharged_to_concept_id AS BIGINT) AS went_to
    FROM raw_visit_occurrence
)

SELECT
    patient_id,
    visit_id,
    concept,
    intime,
    stay_end(intime, outtime, ends_by_date) AS recorded_end,
    list_contains(getvariable('still_in_concepts'), visit_type) IS TRUE AS is_open,
    if(is_open, NULL, recorded_end) AS outtime,
    list_contains(getvariable('admission_concepts'), concept)
    OR (
        list_contains(getvariable('entrance_concepts'), concept)
        AND recorded_end >= intime + INTERVAL 24 HOUR
    ) AS is_admission,
    list_contains(getvariable('unplanned_concepts'), concept)
    OR list_contains(getvariable('emergency_room_concepts'), came_from) IS TRUE AS is_unplanned,
    list_contains(getvariable('died_concepts'), went_to) IS TRUE AS ends_in_death
FROM typed
