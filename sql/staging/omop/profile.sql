-- One row per code and unit of the measurements.
SELECT
    measurement_rows.code,
    measurement_rows.unit,
    count(*) AS row_count,
    count(measurement_rows.number) AS numbers,
    count_if(is_midnight(measurement_rows.time)) AS midnights,
    count_if(NOT measurement_rows.has_stamp) AS unstamped,
    count(log_of(measurement_rows.number)) AS positives,
    sum(log_of(measurement_rows.number)) AS log_sum,
    count(*) - count(people.patient_id) AS strangers
FROM measurement_rows
LEFT JOIN people ON measurement_rows.record_id = people.patient_id
GROUP BY measurement_rows.code, measurement_rows.unit
