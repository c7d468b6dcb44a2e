-- One row: counts that deserve a word to the user.
WITH codes AS (
    SELECT
        code,
        sum(unstamped) > 0 OR sum(midnights) > sum(row_count) / 2 AS is_by_date,
        sum(strangers) AS strangers
    FROM profile
    GROUP BY code
)

SELECT
    (
        SELECT count(*)
        FROM patients
        INNER JOIN people ON patients.patient_id = people.patient_id
        WHERE people.birth = date_trunc('year', people.birth)
    ) AS by_year,
    bool_or(codes.is_by_date AND items.code IS NOT NULL) AS by_date,
    cast(sum(codes.strangers) AS BIGINT) AS strangers
FROM codes
LEFT JOIN items ON codes.code = items.code
