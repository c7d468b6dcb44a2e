-- One row per code and unit that is no variable's.
SELECT
    event_codes.raw AS code,
    event_codes.name,
    coalesce(event_codes.unit, code_counts.unit) AS unit,
    code_counts.numbers
FROM code_counts
INNER JOIN event_codes ON code_counts.raw = event_codes.raw
WHERE NOT event_codes.is_taken
