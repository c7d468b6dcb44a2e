-- One row per time column: what would make its times wrong.
SELECT
    name,
    min(raw) FILTER (WHERE time IS NULL OR year(time) < 1000) AS unreadable,
    min(raw) FILTER (WHERE NOT regexp_matches(raw, '\d{4}')) AS short_year,
    bool_or(has_utc_offset(raw)) AS zoned,
    NOT bool_and(has_utc_offset(raw)) AS unzoned,
    bool_and(time = date_trunc('day', time)) AS dates_only
FROM parsed_times
GROUP BY name
ORDER BY name
