-- The trades or awards of days that are not plain, and what became of each.
-- Every window is within a day, so a filter on the day is applied first.
WITH delivered AS (
    SELECT
        r.*, known_as({id}) AS id, r.rowid AS place,
        part, load_id, entry, rank, version, precedence, direction,
        is_forced, {id} IS NOT NULL AS has_id, mw IS NULL AS cancels,
        CASE WHEN rank < {untimed} THEN nullif(rank, 0) END AS sent
    FROM {feed}_rows r JOIN live_days USING (part_id, day)
    WHERE NOT is_plain
),
-- A message that is older than one already stored changes nothing.
aged AS (
    SELECT *, coalesce(NOT is_forced AND sent < greatest(
        max(sent) FILTER (NOT has_id) OVER (PARTITION BY {replaces} {earlier}),
        if(
            has_id,
            max(sent) OVER (PARTITION BY {identity} {earlier}),
            max(sent) OVER (PARTITION BY {series} {earlier})
        ),
        if(
            {is_anywhere},
            max(sent) OVER (PARTITION BY {anywhere} {earlier}),
            max(sent) FILTER ({is_anywhere}) OVER (PARTITION BY {anywhere} {earlier})
        )
    ), false) AS is_outdated
    FROM delivered
),
judged AS (
    SELECT
        *,
        -- By a later load without ids, unless that is an older message.
        coalesce(max(if(is_forced, {untimed}, coalesce(sent, {untimed})))
            FILTER (NOT has_id AND NOT is_outdated) OVER (PARTITION BY {replaces} {later})
            >= coalesce(sent, 0), false) AS is_replaced,
        -- By a later telling of its id, or by a cancellation.
        coalesce(if(
            has_id,
            version > min(version) FILTER (NOT is_outdated) OVER (PARTITION BY {identity})
            OR version > min(version) FILTER ({is_anywhere} AND NOT is_outdated)
                OVER (PARTITION BY {anywhere})
            OR 1 < row_number() OVER (
                PARTITION BY {key}, id
                ORDER BY is_outdated, precedence, direction * line, direction * place
            ),
            entry < max(entry) FILTER (has_id AND NOT is_outdated) OVER (PARTITION BY {series})
        ) OR rank < max(rank) FILTER (cancels AND NOT has_id AND NOT is_outdated)
            OVER (PARTITION BY {replaces}, entry), false) AS is_revised
    FROM aged
)
SELECT *, NOT (cancels OR is_outdated OR is_replaced OR is_revised) AS counts FROM judged
