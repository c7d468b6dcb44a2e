-- One row per laboratory result of a wanted item. MIMIC-IV uses this too.
-- valuenum comes first, because value may be masked. MIMIC-IV leaves both empty for a result past
-- the limit of the assay, and gives it as the first sentence of comments: "<0.01.  cTropnT > ...".
WITH results AS (
    SELECT
        *,
        if(
            valuenum IS NULL,
            coalesce(
                nullif(tidy(value), '___'),
                regexp_extract(
                    folded(comments),
                    '^((?:[<>]=?|(?:less|greater) than) ?[\d,]*\.?\d+)\*?( [\pL/%]+)?(\.?$|\.\s)',
                    1
                )
            ),
            NULL
        ) AS text
    FROM raw_labevents
    WHERE itemid IN (
        SELECT items.code FROM items
        WHERE items.origin = 'labevents'
    )
)

SELECT
    cast(results.subject_id AS BIGINT) AS record_id,
    results.itemid AS code,
    cast(results.charttime AS TIMESTAMP) AS time,
    coalesce(cast(results.valuenum AS DOUBLE), to_number(results.text, '.')) AS value,
    cast(results.valueuom AS VARCHAR) AS unit,
    if(results.text IS NULL, FALSE, is_censored(results.text)) AS censored,
    FALSE AS flagged,
    FALSE AS superseded,
    venous_specimens.specimen IS NOT NULL AS venous,
    FALSE AS date_only
FROM results
LEFT JOIN venous_specimens
    ON
        cast(results.subject_id AS BIGINT) = venous_specimens.record_id
        AND coalesce(cast(results.specimen_id AS VARCHAR), cast(results.charttime AS VARCHAR))
        = venous_specimens.specimen
