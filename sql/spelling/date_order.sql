-- One row: what the dates in one file's time columns show about the order of day and month.
WITH parts AS (
    SELECT
        raw,
        regexp_extract(
            tidy(raw), '^(\d\d?)([-/. ]) ?(\d\d?)[-/. ] ?\d\d', ['a', 'sep', 'b']
        ) AS part
    FROM times
),

dates AS (
    SELECT
        raw,
        struct_extract(part, 'sep') AS separator,
        try_cast(struct_extract(part, 'a') AS INTEGER) AS first_number,
        try_cast(struct_extract(part, 'b') AS INTEGER) AS second_number
    FROM parts
)

SELECT
    min(raw) FILTER (WHERE first_number > 12) AS day_first,
    min(raw) FILTER (WHERE second_number > 12) AS month_first,
    min(raw) FILTER (WHERE first_number != second_number) AS needs_order,
    bool_and(separator = '.') FILTER (WHERE first_number IS NOT NULL) AS all_dotted
FROM dates
