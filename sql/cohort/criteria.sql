-- One row per stay, with a flag per criterion. Both the cohort and its attrition follow from
-- these flags. A criterion whose setting is NULL does not apply, so every stay passes it.
-- Stays are ranked before anything is excluded: a second stay never stands in for the first.
-- Of visits the last one counts, since only that has all the history to look back on.
WITH flags AS (
    SELECT
        *,
        row_number() OVER (
            PARTITION BY patient_id
            ORDER BY
                if(getvariable('unit') = 'visit', intime, NULL) DESC NULLS LAST,
                sequence NULLS LAST,
                stay_id ASC,
                outtime ASC
        ) = 1 AS is_first,
        coalesce(age >= getvariable('min_age'), getvariable('min_age') IS NULL) AS is_old_enough,
        outtime IS NOT NULL AS has_end,
        coalesce(
            epoch(outtime) - epoch(intime) >= 3600 * coalesce(getvariable('min_stay_hours'), 0),
            FALSE
        ) AS is_long_enough,
        died IS NOT TRUE OR NOT getvariable('exclude_deaths') AS survived
    FROM stays
)

SELECT
    *,
    is_first AND is_old_enough AND has_end AND is_long_enough AND survived AS is_eligible
FROM flags
