-- One row per code and unit. How numbers are spelt is not yet known, so any digit counts as one.
SELECT
    regexp_replace(tidy(code), '^(\d+)[.,]0+$', '\1') AS code,
    cast(NULL AS VARCHAR) AS name,
    present(unit) AS unit,
    count(*) FILTER (WHERE regexp_matches(cast(value AS VARCHAR), '\d')) AS numbers
FROM raw_events
GROUP BY code, unit
