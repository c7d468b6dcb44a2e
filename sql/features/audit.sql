-- One row per variable and reason to drop, with its rows over all patients.
SELECT
    variable,
    drop_reason,
    cast(sum(row_count) AS BIGINT) AS row_count,
    cast(sum(censored_count) AS BIGINT) AS censored_count,
    cast(sum(unknown_unit_count) AS BIGINT) AS unknown_unit_count,
    min(unknown_unit) AS unknown_unit
FROM summaries
GROUP BY variable, drop_reason
ORDER BY variable, drop_reason
