-- One row per code whose numbers without a unit are in doubt, since their variable comes in units
-- of several sizes. They are compared with its other numbers by the gap between geometric means,
-- and are unlike those if the gap is 1.5-fold and another unit would at least halve it.
-- A stray row among hundreds shows nothing, and is passed over.
WITH sized AS (
    SELECT
        items.variable,
        profile.code,
        profile.unit IS NULL AND units.factor IS NULL AS lacks_unit,
        profile.positives,
        profile.log_sum + profile.positives * ln(abs(coalesce(units.factor, 1))) AS log_sum,
        units.factor IS NOT NULL AS has_unit
    FROM profile
    INNER JOIN items ON profile.code = items.code
    LEFT JOIN units
        ON items.variable = units.variable AND coalesce(unit_key(profile.unit), '') = units.unit
    WHERE items.checks_unit AND profile.positives > 0 AND units.factor IS DISTINCT FROM 0
),

known AS (
    SELECT
        variable,
        sum(positives) AS positives,
        sum(log_sum) / sum(positives) AS log_mean
    FROM sized
    WHERE has_unit
    GROUP BY variable
),

gaps AS (
    SELECT
        sized.variable,
        sized.code,
        sum(sized.log_sum) / sum(sized.positives) - known.log_mean AS gap
    FROM sized
    LEFT JOIN known ON sized.variable = known.variable
    WHERE sized.lacks_unit
    GROUP BY sized.variable, sized.code, known.log_mean, known.positives
    HAVING sum(sized.positives) >= least(5, coalesce(known.positives, 0) / 100)
)

SELECT
    gaps.variable,
    gaps.code,
    bool_or(abs(gaps.gap) > ln(1.5) AND abs(gaps.gap + ln(units.factor)) < abs(gaps.gap) / 2)
    IS TRUE AS is_unlike
FROM gaps
INNER JOIN units ON gaps.variable = units.variable
WHERE units.factor > 0 AND units.factor != 1 AND coalesce(abs(gaps.gap) > ln(1.2), TRUE)
GROUP BY gaps.variable, gaps.code
ORDER BY gaps.variable, gaps.code
