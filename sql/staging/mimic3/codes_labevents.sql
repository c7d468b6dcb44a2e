-- One row per item and unit of the laboratory results. MIMIC-IV uses this too.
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
    FROM raw_labevents
    GROUP BY itemid, valueuom
) AS counts
LEFT JOIN raw_d_labitems AS labels ON counts.itemid = labels.itemid
