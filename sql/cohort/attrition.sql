-- One row: the stays that remain after each criterion, in order.
SELECT
    count(*) AS all_stays,
    count(*) FILTER (WHERE is_first) AS first_stays,
    count(*) FILTER (WHERE is_first AND is_old_enough) AS old_enough,
    count(*) FILTER (WHERE is_first AND is_old_enough AND has_end) AS ended,
    count(*) FILTER (
        WHERE is_first AND is_old_enough AND has_end AND is_long_enough
    ) AS long_enough,
    count(*) FILTER (WHERE is_eligible) AS survived
FROM criteria
