SELECT
    load_id, entry, file, sha256, written AS "at", author, rows, feeds,
    load_id NOT IN (SELECT load_id FROM live_loads) AS withdrawn,
    mode, again AND origin <> 'fetch' AS again, origin, layout, only_feed, duplicates, day_of_award
FROM loads
JOIN entries USING (entry)
JOIN (
    SELECT load_id, string_agg(DISTINCT feed, ', ' ORDER BY feed) AS feeds,
        bool_or(is_forced) AS again, max(layout) AS layout
    FROM parts GROUP BY load_id
) USING (load_id)
WHERE is_visible(entry)
ORDER BY load_id
