-- One row per variable and patient for valid rows, and per variable and reason for dropped ones,
-- so that one pass over the events gives both values and audit. Only the summaries that are
-- selected from this query are computed.
-- Whole and fractional parts are summed as integers: a floating-point sum would change in its
-- last digits with the order in which threads finish.
WITH grouped AS (
    SELECT
        variable,
        drop_reason,
        censored,
        time,
        if(drop_reason = reason_code('none'), position, NULL) AS patient,
        if(drop_reason = reason_code('none'), value, 0) AS valid,
        -- The unit matters only for rows that got as far as the range.
        if(
            drop_reason IN (
                reason_code('none'), reason_code('below_range'), reason_code('above_range')
            ),
            unknown_unit,
            NULL
        ) AS unknown_unit
    FROM measurements
)

SELECT
    variable,
    drop_reason,
    patient AS position,
    count(*) AS row_count,
    count(nullif(censored, FALSE)) AS censored_count,
    count(unknown_unit) AS unknown_unit_count,
    min(unknown_unit) AS unknown_unit,
    (
        cast(sum(cast(trunc(valid) AS BIGINT)) AS DOUBLE)
        + cast(sum(cast((valid - trunc(valid)) * pow(2, 62) AS BIGINT)) AS DOUBLE) / pow(2, 62)
    ) / count(*) AS mean,
    min(valid) AS min,
    max(valid) AS max,
    median(valid) AS median,
    struct_extract(min({ 'time': time, 'value': valid }), 'value') AS first,
    struct_extract(max({ 'time': time, 'value': valid }), 'value') AS last
FROM grouped
GROUP BY variable, drop_reason, patient
