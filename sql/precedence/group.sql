-- Trades or awards with no id: a call replaces their group, unless it adds to it.
SELECT
    *, entry >= max(if(mode = 'add', 0, entry)) OVER its_group AS counts, 'replaced' AS why,
    arg_max(part_id, entry) FILTER (mode <> 'add') OVER its_group AS by_part
FROM ({told})
WHERE entry >= cleared_in
WINDOW its_group AS (PARTITION BY {group})
