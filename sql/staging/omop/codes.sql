-- One row per code and unit, named by the vocabulary or else by the source's own text.
WITH names AS (
    SELECT
        cast(concept_id AS VARCHAR) AS code,
        min(tidy(concept_name)) AS name
    FROM raw_concept
    WHERE cast(concept_id AS VARCHAR) IN (SELECT code_counts.code FROM code_counts)
    GROUP BY concept_id
)

SELECT
    code_counts.code,
    coalesce(names.name, tidy(code_counts.source_text)) AS name,
    code_counts.unit,
    code_counts.numbers
FROM code_counts
LEFT JOIN names ON code_counts.code = names.code
