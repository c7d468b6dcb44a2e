-- One row per ICU stay. Rows that touch or overlap, as after a move between units, are one stay.
-- A unit is known by its concept, or else by the name of its care site.
WITH icu_sites AS (
    SELECT DISTINCT id_if_exact(care_site_id) AS site
    FROM raw_care_site
    WHERE
        NOT getvariable('has_own_concepts')
        AND regexp_matches(folded(care_site_name), 'intensive care|critical care|\b[a-z]{0,3}icu\b')
        AND NOT regexp_matches(
            folded(care_site_name), 'step.?down|intermediate|\bclinic\b|follow|non.?icu'
        )
),

details AS (
    SELECT
        exact_id(person_id, 'visit_detail.person_id') AS patient_id,
        cast(visit_detail_id AS BIGINT) AS stay_id,
        id_if_exact(visit_occurrence_id) AS visit_id,
        moment(
            to_stamp(visit_detail_start_datetime, 'visit_detail.visit_detail_start_datetime'),
            to_stamp(visit_detail_start_date, 'visit_detail.visit_detail_start_date')
        ) AS intime,
        moment(
            to_stamp(visit_detail_end_datetime, 'visit_detail.visit_detail_end_datetime'),
            to_stamp(visit_detail_end_date, 'visit_detail.visit_detail_end_date')
        ) AS outtime,
        tidy(visit_detail_end_datetime) IS NULL AS ends_by_date,
        cast(visit_detail_type_concept_id AS BIGINT) AS detail_type
    FROM raw_visit_detail
    WHERE
        list_contains(getvariable('icu_concepts'), cast(visit_detail_concept_id AS BIGINT))
        OR id_if_exact(care_site_id) IN (SELECT icu_sites.site FROM icu_sites)
),

admissions AS (
    SELECT * FROM visits
    WHERE is_admission
),

-- A row that does not name its visit belongs to the admission in which it starts.
linked AS (
    SELECT
        details.* REPLACE (
            coalesce(
                details.visit_id,
                if(details.intime <= admissions.recorded_end, admissions.visit_id, NULL)
            ) AS visit_id,
            stay_end(details.intime, details.outtime, details.ends_by_date) AS outtime
        )
    FROM details
    ASOF LEFT JOIN admissions
        ON details.patient_id = admissions.patient_id AND details.intime >= admissions.intime
),

parts AS (
    SELECT
        linked.patient_id,
        linked.stay_id,
        linked.visit_id,
        linked.intime,
        if(
            list_contains(getvariable('still_in_concepts'), linked.detail_type)
            OR (visits.is_open AND end_of_day(linked.outtime) >= visits.recorded_end),
            NULL,
            linked.outtime
        ) AS outtime
    FROM linked
    LEFT JOIN visits ON linked.patient_id = visits.patient_id AND linked.visit_id = visits.visit_id
    UNION ALL
    SELECT
        visits.patient_id,
        visits.visit_id AS stay_id,
        visits.visit_id,
        visits.intime,
        visits.outtime
    FROM visits
    ANTI JOIN linked ON visits.patient_id = linked.patient_id AND visits.visit_id = linked.visit_id
    WHERE list_contains(getvariable('icu_concepts'), visits.concept)
),

marked AS (
    SELECT
        *,
        row_number() OVER earlier AS place,
        (intime <= max(outtime) OVER earlier) IS NOT TRUE AS is_new
    FROM parts
    WINDOW earlier AS (
        PARTITION BY patient_id ORDER BY intime, outtime, stay_id
        ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    )
),

numbered AS (
    SELECT
        *,
        sum(cast(is_new AS INTEGER)) OVER (PARTITION BY patient_id ORDER BY place) AS stay
    FROM marked
)

SELECT
    patient_id,
    arg_min(stay_id, place) AS stay_id,
    arg_min(visit_id, place) AS visit_id,
    min(intime) AS intime,
    if(count(outtime) = count(*), max(outtime), NULL) AS outtime
FROM numbered
GROUP BY patient_id, stay
