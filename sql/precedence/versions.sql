-- Trades or awards with ids, times or cancellations, or that came again.
-- Every window is within a day, so a filter on the day is applied first. A trade is judged hour by
-- hour, each a `slot`. An award has its hour in its identity, and one slot.
WITH told AS {materialized} (
    SELECT
        *, known_as({id}) AS id, mw IS NULL AS cancels,
        coalesce(is_addition, false) OR mode = 'add' AS adds,
        -- The times of a message from before format 7 were not kept, so it names its rows' hours.
        if(is_of_old(entry) AND rank > 0 AND NOT (cancels OR is_before_7()), 0, {named}) AS named,
        if(cancels, bit_count((named & -named) - 1), {slot}) AS slot,
        CASE WHEN rank < {untimed} AND entry >= cleared_in AND (id NOT NULL OR cancels OR NOT adds)
            THEN nullif(rank, 0) END AS time
    FROM ({told}) LEFT JOIN returns USING (part_id)
    WHERE entry >= cleared_in OR {id} IS NULL
),
-- What one part tells of one trade, in each hour that it names or has rows in. Where the part came
-- again, that also stands in each `home`, the call whose other rows it brings back.
tellings AS (
    SELECT *, unnest(list_distinct(list_append(homes, entry))) AS home FROM (
        SELECT * EXCLUDE (slots), unnest(list_filter(range(25), lambda bit: slots >> bit & 1)) AS slot
        FROM (
            SELECT
                {telling}, entry, rank, version, is_forced, cleared_in, id IS NOT NULL AS has_id,
                adds, time, homes, bit_or(named | (1 << slot::INTEGER)) AS slots
            FROM told GROUP BY ALL
        )
    )
),
-- A rejection changes nothing, but for ending what was still pending.
valid AS (
    SELECT *, coalesce({has_status} AND (status = 'rejected' OR status = 'pending' AND coalesce(
        time <= max(time) FILTER (status = 'rejected') OVER its_id,
        version > min(version) FILTER (status = 'rejected') OVER its_id
    )), false) AS is_rejected, if(is_rejected, NULL, time) AS sent
    FROM tellings
    WINDOW its_id AS (PARTITION BY {identity}, slot)
),
-- A message that is older than one already stored changes nothing.
aged AS (
    SELECT
        *,
        coalesce(NOT is_forced AND sent < greatest(
            max(sent) FILTER (NOT has_id) OVER (PARTITION BY {group}, slot {earlier}),
            if(
                has_id,
                max(sent) OVER (PARTITION BY {identity}, slot {earlier}),
                max(sent) OVER (PARTITION BY {series}, slot {earlier})
            ),
            if(
                {is_anywhere},
                max(sent) OVER (PARTITION BY {anywhere} {earlier}),
                max(sent) FILTER ({is_anywhere}) OVER (PARTITION BY {anywhere} {earlier})
            )
        ), false) AS is_outdated,
        NOT (is_outdated OR is_rejected) AS speaks,
        speaks AND NOT has_id AND (cancels OR NOT adds) AS ends_group,
        speaks AND has_id AND (NOT adds OR bool_and(cancels) OVER (PARTITION BY {series}, entry))
            AS ends_series,
        -- What was added belongs to the call that it was added to.
        if(adds AND home = entry, max(entry) FILTER (NOT (has_id OR adds))
            OVER (PARTITION BY {group}, slot {earlier}), home) AS call
    FROM valid
),
recalled AS (
    SELECT
        *, max(entry) FILTER (home <> entry AND ends_group) OVER its_call AS call_back_in,
        max(entry) FILTER (home <> entry) OVER its_call AS call_met_in
    FROM aged
    WINDOW its_call AS (PARTITION BY {group}, slot, call)
),
judged AS (
    SELECT
        *,
        max(call_back_in) OVER (PARTITION BY {group}, slot, part_id) AS back_in,
        coalesce(
            back_in > greatest(entry, cleared_in)
            AND back_in = max(entry) FILTER (ends_group) OVER its_group, false
        ) AS is_back,
        -- By a later load without ids, unless that is an older message.
        NOT is_back AND (entry < cleared_in OR coalesce(
            max(if(is_forced, {untimed}, coalesce(sent, {untimed}))) FILTER (ends_group)
                OVER (PARTITION BY {group}, slot {later}) >= coalesce(sent, 0), false
        )) AS is_replaced,
        -- By a later telling of its id, or by a cancellation.
        coalesce(if(
            has_id,
            version > min(version) FILTER (speaks) OVER its_id
            OR version > min(version) FILTER ({is_anywhere} AND speaks) OVER (PARTITION BY {anywhere}),
            greatest(entry, back_in) < max(entry) FILTER (ends_series AND homes IS NULL) OVER its_series
            OR greatest(entry, back_in, call_met_in) < max(entry) FILTER (ends_series) OVER its_series
        ) OR rank < max(rank) FILTER (cancels AND ends_group)
            OVER (PARTITION BY {group}, slot, entry), false) AS is_superseded,
        coalesce(
            CASE
                WHEN is_replaced THEN NULL
                WHEN has_id THEN nullif(arg_min(part_id, version) FILTER (speaks) OVER its_id, part_id)
                ELSE arg_max(part_id, entry) FILTER (ends_series) OVER its_series
            END,
            arg_max(part_id, (entry, rank)) FILTER (ends_group) OVER its_group
        ) AS by_part
    FROM recalled
    WINDOW its_id AS (PARTITION BY {identity}, slot), its_series AS (PARTITION BY {series}, slot),
        its_group AS (PARTITION BY {group}, slot)
),
-- Of the rows that one version has for an id's interval, the last counts.
rowwise AS (
    SELECT
        t.*, has_id, sent, speaks, is_rejected, is_outdated, is_back, is_replaced, by_part,
        is_superseded OR has_id AND 1 < row_number() OVER (
            PARTITION BY {key_of_t}, t.id, t.slot ORDER BY NOT speaks, {newest_first}
        ) AS is_revised
    FROM told t JOIN judged j ON j.day = t.day AND j.slot = t.slot AND {same_telling}
    WHERE home = j.entry
)
SELECT
    *,
    speaks AND NOT (cancels OR is_replaced OR is_revised OR coalesce(is_repeated, false)) AS counts,
    CASE
        WHEN is_rejected THEN 'rejected'
        WHEN is_outdated THEN 'outdated'
        WHEN cancels THEN 'cancellation'
        WHEN is_repeated THEN 'again'
        WHEN is_replaced THEN if(entry < cleared_in, 'cleared', 'replaced')
        WHEN is_revised THEN 'revised'
        WHEN is_back THEN 'back'
    END AS why
FROM rowwise
