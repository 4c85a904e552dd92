-- Two parts of one entry that tell differently of one trade's hours, with nothing to order them.
WITH versions AS (
    SELECT
        day, known_as({id}) AS id, any_value({id}) AS spelt, rank, part_id, part, min(line) AS line,
        bit_or(if(mw IS NULL, named_hours({id}, hours), 1 << if(repeated_hour, 24, hour_ending::INTEGER - 1)))
            AS hours,
        sum(DISTINCT hash(hash({key}, mw))) AS digest
    FROM {feed}_rows
    JOIN parts USING (part_id)
    JOIN loads USING (load_id)
    WHERE entry = {entry} AND {days} AND {id} IS NOT NULL
        AND status IS DISTINCT FROM 'rejected'
    GROUP BY ALL
)
SELECT one.part, one.line, other.part, other.line, one.spelt, day
FROM versions one JOIN versions other USING (day, id, rank)
WHERE one.part_id < other.part_id AND one.hours & other.hours <> 0 AND one.digest <> other.digest
ORDER BY ALL
