-- One row per diagnosis of the study and concept that is narrower than one of its own.
SELECT
    diagnosis_concepts.diagnosis,
    diagnosis_concepts.scope,
    cast(raw_concept_ancestor.descendant_concept_id AS BIGINT) AS concept
FROM raw_concept_ancestor
INNER JOIN diagnosis_concepts
    ON cast(raw_concept_ancestor.ancestor_concept_id AS BIGINT) = diagnosis_concepts.concept
