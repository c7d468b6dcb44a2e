-- One row per distinct cell of a user's table, with each way in which it can be read.
WITH bare AS (
    SELECT
        raw,
        present(raw) AS text
    FROM cells
),

stripped AS (
    SELECT
        *,
        bare_number(text) AS digits
    FROM bare
)

SELECT
    raw,
    text,
    decimal_mark(digits) AS mark,
    read_bare(digits, '.') AS with_point,
    read_bare(digits, ',') AS with_comma,
    is_censored(text) AS censored,
    unflagged(text) != lower(text) AS has_flag
FROM stripped
