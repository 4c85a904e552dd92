-- Keys that one entry gives more than once, and the places of their least and greatest values.
SELECT
    count(*) - 1 AS repeats,
    min(value) IS DISTINCT FROM max(value) AS differs,
    arg_min(place, (value, place)) AS one,
    arg_max(place, (value, place)) AS other
FROM (
    SELECT
        {key}, rank, struct_pack({values}) AS value,
        struct_pack(part_id, line, "row" := r.place) AS place
    FROM ({rows}) r
    JOIN parts USING (part_id)
    JOIN loads USING (load_id)
    WHERE entry = {entry} AND {days}
    QUALIFY count(*) OVER (PARTITION BY {key}, rank) > 1
)
GROUP BY {key}, rank
