-- One row: how many patients have several hospital admissions that could each be the first.
WITH earliest AS (
    SELECT
        patient_id,
        struct_extract(sequence, 'admission') AS admission
    FROM stays
    QUALIFY rank() OVER (
        PARTITION BY patient_id ORDER BY struct_extract(sequence, 'year'), age
    ) = 1
),

unordered AS (
    SELECT patient_id
    FROM earliest
    GROUP BY patient_id
    HAVING count(DISTINCT admission) > 1
)

SELECT count(*) AS patients
FROM unordered
