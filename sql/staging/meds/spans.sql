-- One row per ICU stay and hospital admission: a start, and the end with the same id. Without ids,
-- it is the next end, unless another start comes first.
WITH marks AS (
    SELECT DISTINCT
        patient_id,
        time,
        is_emergency,
        detail,
        admission_id,
        regexp_replace(landmark, '_(start|end)$', '') AS unit,
        ends_with(landmark, '_start') AS is_start,
        if(unit = 'icu_stay', icustay_id, admission_id) AS stay_id
    FROM landmarks
    WHERE regexp_matches(landmark, '_(start|end)$')
),

starts AS (
    SELECT
        unit,
        patient_id,
        stay_id,
        min(time) AS intime,
        min(admission_id) AS admission_id,
        bool_or(is_emergency) AS emergency
    FROM marks
    WHERE is_start
    GROUP BY unit, patient_id, stay_id, if(stay_id IS NULL, time, NULL)
),

ordered AS (
    SELECT
        *,
        row_number() OVER in_time AS place,
        lead(intime) OVER in_time AS next_start
    FROM starts
    WINDOW in_time AS (PARTITION BY unit, patient_id ORDER BY intime, stay_id)
),

ends AS (
    SELECT * FROM marks
    WHERE NOT is_start
)

SELECT
    ordered.unit,
    ordered.patient_id,
    coalesce(ordered.stay_id, -ordered.place) AS stay_id,
    ordered.admission_id,
    ordered.emergency,
    ordered.intime,
    stay_end(ordered.intime, min(ends.time), FALSE) AS outtime,
    arg_min(ends.detail, ends.time) IN ('died', 'expired') AS ends_in_death
FROM ordered
LEFT JOIN ends
    ON
        ordered.unit = ends.unit
        AND ordered.patient_id = ends.patient_id
        AND coalesce(
            ordered.stay_id = ends.stay_id,
            (ordered.intime < ends.time OR ordered.intime = ends.time AND is_midnight(ends.time))
            AND ends.time <= coalesce(ordered.next_start, ends.time)
        )
GROUP BY
    ordered.unit, ordered.patient_id, ordered.stay_id, ordered.place, ordered.admission_id,
    ordered.emergency, ordered.intime
