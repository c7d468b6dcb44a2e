-- One row per measurement, typed. Concept 0 pools all that was not mapped, so there the source's
-- own text is the code. A unit's concept comes before its text, which may predate a conversion.
WITH typed AS (
    SELECT
        exact_id(person_id, 'measurement.person_id') AS record_id,
        coalesce(cast(measurement_concept_id AS BIGINT), 0) AS concept,
        cast(measurement_source_value AS VARCHAR) AS source_text,
        -- The plain cast is quicker, and moment() sets aside what it would misread.
        coalesce(
            try_cast(measurement_datetime AS TIMESTAMP),
            to_stamp(measurement_datetime, 'measurement.measurement_datetime')
        ) AS stamp,
        to_stamp(measurement_date, 'measurement.measurement_date') AS dated,
        cast(value_as_number AS DOUBLE) AS number,
        cast(value_source_value AS VARCHAR) AS text,
        cast(operator_concept_id AS BIGINT) AS operator,
        nullif(cast(unit_concept_id AS BIGINT), 0) AS unit_concept,
        cast(unit_source_value AS VARCHAR) AS unit_text
    FROM raw_measurement
)

SELECT
    typed.record_id,
    CASE
        WHEN
            typed.concept = 0
            OR getvariable('has_source_codes')
            AND list_contains(getvariable('source_codes'), folded(typed.source_text))
            THEN 'source:' || lower(trim(typed.source_text))
        ELSE cast(typed.concept AS VARCHAR)
    END AS code,
    typed.source_text,
    moment(typed.stamp, typed.dated) AS time,
    coalesce(time = typed.stamp, FALSE) AS has_stamp,
    typed.number,
    if(typed.number IS NULL, typed.text, NULL) AS text,
    coalesce(
        list_contains(getvariable('inequality_concepts'), typed.operator)
        OR starts_with(typed.text, '<') OR starts_with(typed.text, '>'),
        FALSE
    ) AS is_limit,
    coalesce(
        unit_concepts.unit, nullif(trim(typed.unit_text), ''), 'concept ' || typed.unit_concept
    ) AS unit
FROM typed
LEFT JOIN unit_concepts ON typed.unit_concept = unit_concepts.concept
