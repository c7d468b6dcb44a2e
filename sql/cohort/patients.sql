-- One row per eligible patient, with the window in which measurements count.
-- Height and weight count from the arrival: they are often charted before the stay starts.
-- Databases hide ages from 90 up; 91.4 is the median of those ages in MIMIC-III.
SELECT
    * REPLACE (if(age >= 90, 91.4, age) AS age),
    cast(row_number() OVER (ORDER BY patient_id) - 1 AS INTEGER) AS position,
    intime - INTERVAL 6 HOUR AS arrival,
    if(
        getvariable('window') = 'last_24h', greatest(intime, outtime - INTERVAL 24 HOUR), intime
    ) AS window_start,
    if(
        getvariable('window') = 'first_24h', least(outtime, intime + INTERVAL 24 HOUR), outtime
    ) AS window_end
FROM criteria
WHERE is_eligible
