-- What some loads delivered themselves.
SELECT part_id, load_id, feed, part, rank, has_ids, layout, day, rows
FROM parts JOIN load_days USING (part_id)
WHERE load_id IN (SELECT unnest(?::INTEGER[])) AND carried_from IS NULL AND rows > 0
ORDER BY part_id
