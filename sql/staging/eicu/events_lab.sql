-- One row per laboratory result of a wanted test. A later revision supersedes a result.
-- labresulttext is the number that the hospital sent, in the interface's unit. labresult should be
-- in the system's unit, but was often left unconverted, and for CRP converted the wrong way. So
-- where the two units differ in size, the hospital's number counts if it is in range.
WITH results AS (
    SELECT
        *,
        'lab:' || lower(trim(labname)) AS code,
        coalesce(cast(labresult AS DOUBLE), to_number(labresulttext, '.')) AS stored,
        coalesce(to_number(labresulttext, '.'), cast(labresult AS DOUBLE)) AS sent
    FROM raw_lab
    WHERE 'lab:' || lower(trim(labname)) IN (SELECT items.code FROM items)
),

compared AS (
    SELECT
        results.*,
        hospital.factor != coalesce(standard.factor, 1)
        AND results.sent * hospital.factor + hospital.shift BETWEEN items.low AND items.high
        AND items.code_factor IS NULL AS is_as_sent
    FROM results
    INNER JOIN items ON results.code = items.code
    LEFT JOIN units AS hospital
        ON
            items.variable = hospital.variable
            AND unit_key(cast(results.labmeasurenameinterface AS VARCHAR)) = hospital.unit
    LEFT JOIN units AS standard
        ON
            items.variable = standard.variable
            AND unit_key(cast(results.labmeasurenamesystem AS VARCHAR)) = standard.unit
)

SELECT
    cast(patientunitstayid AS BIGINT) AS record_id,
    code,
    minutes_in(labresultoffset) AS time,
    if(is_as_sent, sent, stored) AS value,
    cast(if(is_as_sent, labmeasurenameinterface, labmeasurenamesystem) AS VARCHAR) AS unit,
    if(labresult IS NULL, is_censored(labresulttext), FALSE) AS censored,
    FALSE AS flagged,
    rank() OVER (
        PARTITION BY patientunitstayid, labname, labresultoffset
        ORDER BY cast(labresultrevisedoffset AS BIGINT) DESC NULLS LAST
    ) > 1 AS superseded,
    FALSE AS venous,
    FALSE AS date_only
FROM compared
