-- One row per person. Only the year of birth is required; an unknown day is the 15th.
-- CDM 6 keeps the death here too.
WITH deaths AS (
    SELECT
        exact_id(person_id, 'death.person_id') AS patient_id,
        min(moment(
            to_stamp(death_datetime, 'death.death_datetime'),
            to_stamp(death_date, 'death.death_date')
        )) AS death
    FROM raw_death
    GROUP BY patient_id
),

typed AS (
    SELECT
        exact_id(person_id, 'person.person_id') AS patient_id,
        cast(gender_concept_id AS BIGINT) AS gender,
        cast(year_of_birth AS BIGINT) AS birth_year,
        nullif(cast(month_of_birth AS BIGINT), 0) AS birth_month,
        nullif(cast(day_of_birth AS BIGINT), 0) AS birth_day,
        to_stamp(birth_datetime, 'person.birth_datetime') AS birth,
        to_stamp(death_datetime, 'person.death_datetime') AS death,
        to_id(person_source_value) AS person_source_value
    FROM raw_person
)

SELECT
    typed.patient_id,
    typed.person_source_value,
    CASE
        WHEN list_contains(getvariable('male_concepts'), typed.gender) THEN TRUE
        WHEN list_contains(getvariable('female_concepts'), typed.gender) THEN FALSE
    END AS male,
    coalesce(
        if(year(typed.birth) != typed.birth_year, NULL, typed.birth),
        try(make_date(typed.birth_year, typed.birth_month, coalesce(typed.birth_day, 15))),
        try(make_date(nullif(typed.birth_year, 0), 1, 1))
    ) AS birth,
    coalesce(deaths.death, typed.death) AS death
FROM typed
LEFT JOIN deaths ON typed.patient_id = deaths.patient_id
