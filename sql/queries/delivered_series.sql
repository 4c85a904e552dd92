-- What each part holds of each series on each day, whether or not it still counts.
-- A row that comes an even number of times drops out of `unpaired`.
-- It is hashed twice, since DuckDB only XORs in the last value, and a flat one would cancel.
SELECT
    day, part_id, {names}, {has_id} AS has_id, counts,
    sum(mwh) AS mwh,
    sum(mwh * hour_ending * hour_ending) AS shape,
    bit_or((mwh <> 0)::INTEGER << hour_ending) AS hours,
    min({value}) = max({value}) AS is_flat,
    bit_xor(hash(hash(hour_ending, repeated_hour, {interval}, {value}))) AS unpaired
FROM (SELECT *, {value}::DOUBLE * {hours_each} AS mwh FROM ({rows}) WHERE {where})
GROUP BY ALL
