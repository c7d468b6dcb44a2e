-- One row per variable and unit: how to reach the dictionary's unit from it.
SELECT
    variable,
    unit_key(unit) AS unit,
    arg_max(factor, priority) AS factor,
    arg_max(shift, priority) AS shift
FROM unit_spellings
GROUP BY variable, unit_key(unit)
