-- One row: whether the extract says that its patients are made up.
SELECT
    bool_or(regexp_matches(
        folded(concat(cdm_source_name, ' ', source_description)),
        'synthea|synpuf|synthetic (patient|public use)'
    )) AS is_synthetic
FROM raw_cdm_source
