-- One row per distinct spelling of a code, an id or a time.
-- "Na" is a usual code for sodium, so a code is never taken for a missing value.
CREATE TEMP TABLE event_codes AS
SELECT
    code AS raw,
    regexp_replace(folded(code), '^(\d+)[.,]0+$', '\1') AS code,
    cast(sum(row_count) AS BIGINT) AS row_count
FROM spellings
WHERE name = 'value' AND tidy(code) IS NOT NULL
GROUP BY code;

CREATE TEMP TABLE event_records AS
SELECT
    raw,
    to_id(raw) AS record_id,
    cast(sum(row_count) AS BIGINT) AS row_count
FROM spellings
WHERE name = 'record'
GROUP BY raw
HAVING tidy(raw) IS NOT NULL;

CREATE TEMP VIEW event_time_texts AS
SELECT
    name,
    raw
FROM spellings
WHERE name = 'time' AND present(raw) IS NOT NULL;

CREATE TEMP VIEW stay_time_texts AS
SELECT DISTINCT
    name,
    raw
FROM raw_stays
UNPIVOT (raw FOR name IN (intime, outtime, birth_date, death_time))
WHERE present(raw) IS NOT NULL;
