-- One row per laboratory test and unit.
SELECT
    'lab:' || trim(labname) AS code,
    trim(labname) AS name,
    tidy(labmeasurenamesystem) AS unit,
    count(labresult) AS numbers
FROM raw_lab
GROUP BY labname, labmeasurenamesystem
