-- One row per code of the events, with what the metadata says of it. That may list it twice or not
-- at all.
WITH described AS (
    SELECT
        cast(code AS VARCHAR) AS raw,
        min(tidy(description)) AS name,
        flatten(list(cast(parent_codes AS VARCHAR[]))) AS parents
    FROM raw_codes
    GROUP BY code
)

SELECT DISTINCT
    code_counts.raw,
    described.name,
    list_sort(list_distinct(described.parents)) AS parents
FROM code_counts
LEFT JOIN described ON code_counts.raw = described.raw
