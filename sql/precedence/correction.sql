-- The latest price counts. If ERCOT has corrected that very value, it counts as the correction.
-- A rank over 0 is a correction, and one over 1 its time. `age` is 1 for a key's latest row.
WITH aged AS (
    SELECT
        *, row_number() OVER (PARTITION BY {key} ORDER BY {newest_first}) AS age,
        rank > 0 AS corrects, origin = 'fetch' AS is_fetched, entry >= cleared_in AS is_live
    FROM ({told})
    LEFT JOIN (SELECT part_id, line, list(price) AS was FROM first_prices GROUP BY ALL)
        USING (part_id, line)
),
compared AS (
    SELECT
        *,
        max({{'rank': rank, 'price': {price}}}) FILTER (rank > 1) OVER (
            its_key ORDER BY entry RANGE BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
        ) AS timed,
        arg_min(
            {{'age': age, 'price': {price}, 'rank': if(rank > 1, rank, epoch(written) - {epoch})}}, age
        ) FILTER (is_live AND NOT is_fetched) OVER its_key AS own,
        coalesce(
            nullif(flatten(list(was) FILTER (was IS NOT NULL) OVER its_key), []),
            -- Where no correction says what it corrects, that is the first value to have come.
            [arg_max({price}, age) FILTER (NOT corrects) OVER its_key]
        ) AS first_values,
        -- The API's corrections may lack a time. Such a one follows only the value that it names.
        coalesce(corrects AND NOT is_forced AND if(
            rank > 1, rank < timed['rank'], is_fetched AND timed['price'] NOT IN coalesce(was, [])
        ), false) AND timed IS NOT NULL AS is_older
    FROM aged
    WINDOW its_key AS (PARTITION BY {key})
),
-- A fetch replaces a price of one's own only with a correction of that value, or one made since.
admitted AS (
    SELECT *, coalesce(is_fetched AND age < own.age AND NOT bool_or(
        is_fetched AND corrects AND age < own.age
        AND (is_forced OR rank > own.rank OR own.price IN coalesce(was, []))
    ) OVER (PARTITION BY {key}), false) AS yields
    FROM compared
),
weighed AS (
    SELECT
        *,
        min({{'age': age, 'entry': entry, 'price': {price}}})
            FILTER (corrects AND NOT (is_older OR yields)) OVER (PARTITION BY {key}) AS correction,
        coalesce({price} <> correction['price'] AND (is_older OR NOT corrects AND (
            is_fetched OR {price} IN first_values OR min(entry) OVER its_value <= correction['entry']
        )) AND NOT bool_or(is_forced) OVER since_then, false) AS is_corrected
    FROM (
        SELECT *, age < min(age) FILTER (corrects AND NOT (is_older OR yields))
            OVER (PARTITION BY {key}) AS is_since
        FROM admitted
    )
    WINDOW its_value AS (PARTITION BY {key}, {price}),
        since_then AS (PARTITION BY {key}, {price}, is_since)
),
judged AS (
    SELECT *, arg_min(if(is_corrected, correction['age'], age), age) FILTER (is_live AND NOT yields)
        OVER (PARTITION BY {key}) AS winner
    FROM weighed
)
SELECT
    *, coalesce(age = winner, false) AS counts,
    max(part_id) FILTER (age = winner) OVER its_key AS by_part,
    CASE
        WHEN yields THEN 'own'
        WHEN winner = correction['age'] AND {price} <> correction['price'] THEN 'corrected'
        WHEN NOT is_live THEN 'cleared'
        WHEN age = correction['age'] AND bool_or(age = winner AND is_forced AND {price} <> correction['price'])
            OVER its_key THEN 'overruled'
        ELSE 'replaced'
    END AS why
FROM judged
WINDOW its_key AS (PARTITION BY {key})
