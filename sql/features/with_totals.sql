-- One row per event, with the parts of a score replaced by their totals.
SELECT * FROM staged_events
WHERE
    code IN (
        SELECT items.code FROM items
        WHERE items.parts = 1
    )
UNION ALL BY NAME
SELECT * FROM totals
