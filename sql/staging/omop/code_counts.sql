-- One row per code and unit of the measurements, with the source's own text for it.
SELECT
    code,
    unit,
    min(source_text) AS source_text,
    count(coalesce(number, try_cast(text AS DOUBLE))) AS numbers
FROM measurement_rows
WHERE code IS NOT NULL
GROUP BY code, unit
