-- One row per event of a wanted code. The number comes first, because the text may be masked.
-- Midnight means just that day for a code whose rows are mostly at midnight. There are no specimen
-- ids, so a specimen is whatever was drawn at one time.
WITH wanted AS (
    SELECT
        event_codes.raw,
        event_codes.code,
        event_codes.unit,
        event_codes.has_fixed_unit,
        sum(code_counts.midnights) > sum(code_counts.row_count) / 2 AS is_by_date
    FROM code_counts
    INNER JOIN event_codes ON code_counts.raw = event_codes.raw
    INNER JOIN items ON event_codes.code = items.code
    GROUP BY event_codes.raw, event_codes.code, event_codes.unit, event_codes.has_fixed_unit
),

venous_specimens AS (
    SELECT DISTINCT
        patient_id,
        time
    FROM landmarks
    WHERE landmark = 'specimen' AND is_venous(detail)
),

results AS (
    SELECT
        exact_id(raw_data.subject_id, 'subject_id') AS record_id,
        wanted.code,
        cast(raw_data.time AS TIMESTAMP) AS time,
        cast(raw_data.numeric_value AS DOUBLE) AS number,
        cast(raw_data.text_value AS VARCHAR) AS text,
        if(
            wanted.has_fixed_unit,
            NULL,
            coalesce(wanted.unit, nullif(trim(cast(raw_data.unit AS VARCHAR)), ''))
        ) AS unit,
        wanted.is_by_date
    FROM raw_data
    INNER JOIN wanted ON cast(raw_data.code AS VARCHAR) = wanted.raw
)

SELECT
    results.record_id,
    results.code,
    results.time,
    coalesce(results.number, to_number(results.text, '.')) AS value,
    results.unit,
    if(
        results.number IS NULL,
        is_censored(results.text),
        (starts_with(results.text, '<') OR starts_with(results.text, '>')) IS TRUE
    ) AS censored,
    FALSE AS flagged,
    FALSE AS superseded,
    venous_specimens.time IS NOT NULL AS venous,
    (results.is_by_date AND is_midnight(results.time)) IS TRUE AS date_only
FROM results
LEFT JOIN venous_specimens
    ON results.record_id = venous_specimens.patient_id AND results.time = venous_specimens.time
