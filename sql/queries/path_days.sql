-- For users' queries: sums of sink less source in 1/10,000 $, over the hours in which both have a
-- price, for the paths of the current CRRs and those that could stand in. The points are ids.
CREATE OR REPLACE VIEW path_days AS
WITH ends AS (
    SELECT name, id FROM names
    UNION
    SELECT settlement_point, id FROM current_proxies JOIN names ON name = proxy
),
paths AS (
    SELECT DISTINCT a.id AS source, b.id AS sink
    FROM current_crr_positions crr
    JOIN ends a ON a.name = crr.source
    JOIN ends b ON b.name = crr.sink
),
prices AS NOT MATERIALIZED (
    SELECT day, hour_ending, repeated_hour, id, (price * 10000)::BIGINT AS price
    FROM current_dam_prices JOIN names ON name = settlement_point
    WHERE id IN (SELECT source FROM paths UNION SELECT sink FROM paths)
),
hours AS (
    SELECT a.day, source, sink, a.hour_ending BETWEEN 7 AND 22 AS is_peak, b.price - a.price AS spread
    FROM paths
    JOIN prices a ON a.id = source
    JOIN (SELECT DISTINCT id, day FROM prices) priced ON priced.id = sink AND priced.day = a.day
    LEFT JOIN prices b ON b.id = sink AND b.day = a.day
        AND b.hour_ending = a.hour_ending AND b.repeated_hour = a.repeated_hour
)
SELECT
    day, source, sink,
    coalesce(sum(spread) FILTER (is_peak), 0)::BIGINT AS peak_obligation,
    coalesce(sum(spread) FILTER (is_peak AND spread > 0), 0)::BIGINT AS peak_option,
    coalesce(sum(spread) FILTER (NOT is_peak), 0)::BIGINT AS offpeak_obligation,
    coalesce(sum(spread) FILTER (NOT is_peak AND spread > 0), 0)::BIGINT AS offpeak_option,
    count(spread) FILTER (is_peak) = 16 AS peak_complete,
    -- Clocks go forward on March's second Sunday, and back on November's first.
    count(spread) FILTER (NOT is_peak) = CASE
        WHEN isodow(day) = 7 AND month(day) = 3 AND dayofmonth(day) BETWEEN 8 AND 14 THEN 7
        WHEN isodow(day) = 7 AND month(day) = 11 AND dayofmonth(day) <= 7 THEN 9
        ELSE 8
    END AS offpeak_complete
FROM hours
GROUP BY day, source, sink;
