-- One row per variable and spelling of a unit: how to reach the dictionary's unit from it.
-- The forms of "micro" are spelt out here, which is cheaper than undoing them in every event.
WITH spellings AS (
    SELECT
        *,
        regexp_replace(unit_key(unit), 'µ|μ|mc', 'u') AS plain
    FROM unit_spellings
),

variants AS (
    SELECT
        spellings.*,
        regexp_replace(spellings.plain, 'u', micro.prefix) AS variant
    FROM spellings
    CROSS JOIN (VALUES ('u'), ('µ'), ('μ'), ('mc')) AS micro (prefix)
)

SELECT
    variable,
    variant AS unit,
    arg_max(factor, priority) AS factor,
    arg_max(shift, priority) AS shift
FROM variants
GROUP BY variable, variant
