-- The ids that some parts tell more than once: in two of the parts, or in two spellings.
SELECT 1
FROM (SELECT DISTINCT {within}, {id} AS id, part_id FROM {feed}_rows WHERE {where})
GROUP BY {within}, known_as(id)
HAVING count(*) > 1
LIMIT 1
