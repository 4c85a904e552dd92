-- The rows of some parts that others would replace. A row with an id that has been revised or
-- cancelled since is not among them.
SELECT r.*, part AS file, load_id, rank
FROM (SELECT *, rowid AS place FROM {feed}_rows WHERE {others}) r
JOIN parts USING (part_id)
WHERE (
    EXISTS (FROM {feed}_rows o WHERE {own} AND o.{id} IS NULL AND {same_group})
    OR r.{id} IS NULL AND EXISTS (FROM {feed}_rows o WHERE {own} AND {same_series})
) AND (
    r.{id} IS NULL
    OR place IN (FROM versions_{feed} SELECT place WHERE NOT (is_revised OR is_outdated))
)
