-- One row per patient and time at which a blood gas is recorded as venous. A date alone says too
-- little about which results belong to it.
SELECT DISTINCT
    record_id,
    time
FROM measurement_rows
WHERE
    code IN (SELECT cast(unnest(getvariable('specimen_concepts')) AS VARCHAR))
    AND is_venous(text)
    AND NOT is_midnight(time)
