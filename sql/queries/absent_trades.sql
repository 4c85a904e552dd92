-- Trades that count, and that some exports or replies leave out. An export speaks for its
-- pairs' days, and a reply for the days of the QSE that asked, whose name starts each mRID.
-- Rows with 0 MW end a trade, so they are neither missed nor an export.
WITH told AS (
    SELECT DISTINCT
        day, seller_qse, buyer_qse, known_as(trade_id) AS id, mw IS NULL AS cancels, part, entry,
        mw <> 0 AS flows, rank, is_reply, upper(split_part(trade_id, '.', 1)) AS asker
    FROM trades_rows JOIN parts USING (part_id) JOIN loads USING (load_id)
    WHERE {days} AND {parts} AND trade_id IS NOT NULL
),
stored AS (
    SELECT DISTINCT day, seller_qse, buyer_qse, known_as(trade_id) AS id, trade_id, entry, rank
    FROM counting WHERE trade_id IS NOT NULL AND mw <> 0
),
absent AS (
    SELECT t.part, day, s.id, trade_id
    FROM (SELECT DISTINCT day, seller_qse, buyer_qse, part, entry FROM told WHERE flows AND NOT is_reply) t
    JOIN stored s USING (day, seller_qse, buyer_qse)
    WHERE s.entry < t.entry
    UNION ALL
    SELECT t.part, day, s.id, trade_id
    FROM (SELECT DISTINCT day, part, entry, rank, asker FROM told WHERE is_reply AND NOT cancels) t
    JOIN names ON name = asker
    JOIN stored s USING (day)
    WHERE names.id IN (seller_qse, buyer_qse) AND {entry} IN (s.entry, t.entry)
        AND s.rank < t.rank AND (s.rank > 0 OR s.entry < t.entry)
)
SELECT part, list_sort(list(DISTINCT trade_id)), list(DISTINCT day)
FROM absent ANTI JOIN told USING (part, day, id)
GROUP BY part
ORDER BY part
