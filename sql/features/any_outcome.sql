-- One row if the outcome, which is variable 0, has a number anywhere in the events.
SELECT events.code
FROM events
INNER JOIN items ON events.code = items.code
WHERE items.variable = 0 AND events.value IS NOT NULL
LIMIT 1  -- noqa: AM09
