-- Trades that some parts cancel for a whole day, and that have rows on the next one.
WITH cancelled AS (
    SELECT part, day + 1 AS day, known_as(trade_id) AS id
    FROM trades_rows JOIN parts USING (part_id)
    WHERE {parts} AND mw IS NULL AND status IS NULL AND named_hours(trade_id, hours) = (1 << 25) - 1
)
SELECT part, day, list(DISTINCT trade_id)
FROM cancelled JOIN trades_rows USING (day)
WHERE known_as(trade_id) = id AND id <> trade_id AND mw IS NOT NULL
GROUP BY ALL
ORDER BY part, day
