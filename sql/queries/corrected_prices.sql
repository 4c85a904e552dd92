-- Every value that was ever delivered for the prices that some parts correct.
SELECT
    r.*, r.rowid AS place, part AS file, load_id, entry, rank, f.price AS first_price,
    r.part_id IN ({corrections}) AS is_correction
FROM (SELECT *, rowid FROM {feed}_rows WHERE {days}) r
SEMI JOIN (SELECT {key} FROM {feed}_rows WHERE {days} AND part_id IN ({corrections})) USING ({key})
JOIN parts USING (part_id)
JOIN loads USING (load_id)
LEFT JOIN first_prices f USING (part_id, line)
WHERE carried_from IS NULL
