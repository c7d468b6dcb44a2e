-- One row per distinct result under a wanted code.
SELECT DISTINCT spellings.raw
FROM spellings
INNER JOIN event_codes ON spellings.code = event_codes.raw
WHERE spellings.name = 'value'
