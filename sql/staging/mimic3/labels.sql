-- One row per item in the extract's own dictionaries. MIMIC-IV uses this too.
SELECT
    itemid AS code,
    tidy(label) AS label
FROM raw_d_items
UNION ALL
SELECT
    itemid AS code,
    tidy(label) AS label
FROM raw_d_labitems
