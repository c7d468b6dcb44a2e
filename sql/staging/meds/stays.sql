-- One row per stay of the study's unit, with the hospital admission that it names or starts in.
WITH admissions AS (
    SELECT * FROM spans
    WHERE unit = 'admission'
),

chosen AS (
    SELECT * FROM spans
    WHERE unit = getvariable('unit')
)

SELECT
    chosen.patient_id,
    chosen.stay_id,
    chosen.patient_id AS record_id,
    chosen.intime AS sequence,
    chosen.intime,
    chosen.outtime,
    cast(age_at(people.birth, chosen.intime) AS DOUBLE) AS age,
    people.male,
    admissions.emergency,
    coalesce(
        died_by(people.death, chosen.outtime)
        OR chosen.ends_in_death
        OR admissions.ends_in_death AND died_by(admissions.outtime, chosen.outtime),
        FALSE
    ) AS died,
    coalesce(chosen.admission_id, admissions.admission_id) AS admission_id,
    admissions.intime AS admitted,
    admissions.outtime AS discharged,
    cast(NULL AS VARCHAR) AS charting_system
FROM chosen
LEFT JOIN people ON chosen.patient_id = people.patient_id
LEFT JOIN admissions
    ON
        chosen.patient_id = admissions.patient_id
        AND CASE chosen.unit
            WHEN 'admission' THEN chosen.stay_id = admissions.stay_id
            WHEN 'icu_stay' THEN coalesce(
                chosen.admission_id = admissions.admission_id,
                chosen.intime BETWEEN admissions.intime
                AND coalesce(admissions.outtime, chosen.intime)
            )
        END
QUALIFY row_number() OVER (
    PARTITION BY chosen.patient_id, chosen.stay_id ORDER BY admissions.intime DESC
) = 1
