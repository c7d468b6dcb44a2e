-- One row per item and unit of the charted values. MIMIC-IV uses this too.
SELECT
    counts.itemid AS code,
    tidy(labels.label) AS name,
    tidy(counts.valueuom) AS unit,
    counts.numbers
FROM (
    SELECT
        itemid,
        valueuom,
        count(valuenum) AS numbers
    FROM raw_chartevents
    GROUP BY itemid, valueuom
) AS counts
LEFT JOIN raw_d_items AS labels ON counts.itemid = labels.itemid
