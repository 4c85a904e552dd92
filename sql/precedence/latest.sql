-- The latest row of a key counts.
SELECT
    *, row_number() OVER newest = 1 AS counts, 'replaced' AS why,
    first_value(part_id) OVER newest AS by_part
FROM ({told})
WHERE entry >= cleared_in
WINDOW newest AS (PARTITION BY {key} ORDER BY {newest_first})
