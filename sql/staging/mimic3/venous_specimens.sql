-- One row per blood gas specimen that is venous, central venous or mixed venous. MIMIC-IV uses this
-- too. MIMIC-III has no specimen_id, so there a specimen is whatever was drawn at one time.
SELECT DISTINCT
    cast(subject_id AS BIGINT) AS record_id,
    coalesce(cast(specimen_id AS VARCHAR), cast(charttime AS VARCHAR)) AS specimen
FROM raw_labevents
WHERE
    list_contains(getvariable('specimen_types'), itemid)
    AND is_venous(coalesce(nullif(cast(value AS VARCHAR), '___'), comments))
