-- One row per billed diagnosis, timed at the discharge. MIMIC-IV uses this too; MIMIC-III has ICD-9
-- alone, and no column for the version.
SELECT
    cast(diagnoses_icd.subject_id AS BIGINT) AS record_id,
    cast(diagnoses_icd.hadm_id AS BIGINT) AS admission_id,
    cast(admissions.dischtime AS TIMESTAMP) AS time,
    cast(diagnoses_icd.icd_code AS VARCHAR) AS code,
    coalesce(cast(diagnoses_icd.icd_version AS INTEGER), 9) AS icd_version,
    cast(NULL AS BIGINT[]) AS concepts
FROM raw_diagnoses_icd AS diagnoses_icd
LEFT JOIN raw_admissions AS admissions
    ON cast(diagnoses_icd.hadm_id AS BIGINT) = cast(admissions.hadm_id AS BIGINT)
