-- One row per wanted code and distinct result.
SELECT
    event_codes.code,
    spellings.raw,
    cast(sum(spellings.row_count) AS BIGINT) AS row_count
FROM spellings
INNER JOIN event_codes ON spellings.code = event_codes.raw
WHERE spellings.name = 'value'
GROUP BY event_codes.code, spellings.raw
