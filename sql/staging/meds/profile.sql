-- One row per code and unit, as the study knows them. Where the item settles the unit, no number
-- counts as lacking one.
SELECT
    event_codes.code,
    if(event_codes.has_fixed_unit, NULL, coalesce(event_codes.unit, code_counts.unit)) AS unit,
    code_counts.numbers,
    if(event_codes.has_fixed_unit, 0, code_counts.positives) AS positives,
    code_counts.log_sum
FROM code_counts
INNER JOIN event_codes ON code_counts.raw = event_codes.raw
