-- One row per ICU stay. How this file spells times, numbers and flags was settled beforehand.
WITH typed AS (
    SELECT
        to_id(raw_stays.patient_id) AS patient_id,
        to_id(raw_stays.stay_id) AS stay_id,
        starts.time AS intime,
        ends.time AS outtime,
        births.time AS birth_date,
        deaths.time AS death_time,
        present(raw_stays.age) AS age_text,
        to_flag(raw_stays.sex, getvariable('sex_yes'), getvariable('sex_no')) AS male,
        to_flag(
            raw_stays.emergency, getvariable('emergency_yes'), getvariable('emergency_no')
        ) AS emergency,
        to_flag(raw_stays.died, getvariable('died_yes'), getvariable('died_no')) AS died
    FROM raw_stays
    LEFT JOIN stay_times AS starts ON raw_stays.intime = starts.raw
    LEFT JOIN stay_times AS ends ON raw_stays.outtime = ends.raw
    LEFT JOIN stay_times AS births ON raw_stays.birth_date = births.raw
    LEFT JOIN stay_times AS deaths ON raw_stays.death_time = deaths.raw
)

SELECT
    patient_id,
    coalesce(stay_id, cast(intime AS VARCHAR)) AS stay_id,
    if(getvariable('events_by_stay'), stay_id, patient_id) AS record_id,
    intime AS sequence,
    intime,
    outtime,
    coalesce(to_age(age_text, getvariable('stays_mark')), years_between(birth_date, intime)) AS age,
    male,
    emergency,
    if(
        getvariable('has_death_time'),
        coalesce(death_time <= outtime OR died, FALSE),
        died
    ) AS died,
    cast(NULL AS VARCHAR) AS charting_system
FROM typed
