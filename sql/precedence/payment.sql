-- The latest row counts, unless it is a paid invoice's original: that counts as the payment.
WITH aged AS (
    SELECT *, row_number() OVER (PARTITION BY {key} ORDER BY {newest_first}) AS age FROM ({told})
),
weighed AS (
    SELECT *, min(age) FILTER ({paid} IS NOT NULL) OVER its_key AS payment, coalesce(
        NOT is_before_7()
        -- Its amount is one that the invoice had by the time of the payment.
        AND max(age) OVER (PARTITION BY {key}, amount) >= payment
        AND payment < coalesce(min(age) FILTER (is_forced AND {paid} IS NULL) OVER its_key, age + payment),
        false
    ) AS is_original
    FROM aged
    WINDOW its_key AS (PARTITION BY {key})
),
judged AS (
    SELECT *, arg_min(if(is_original, payment, 1), age) OVER (PARTITION BY {key}) AS winner
    FROM weighed
)
SELECT
    *, age = winner AS counts, max(part_id) FILTER (age = winner) OVER its_key AS by_part,
    CASE
        WHEN {paid} IS NULL AND winner = payment THEN 'paid'
        WHEN age = payment AND bool_or(age = winner AND is_forced) OVER its_key THEN 'overruled'
        ELSE 'replaced'
    END AS why
FROM judged
WINDOW its_key AS (PARTITION BY {key})
