-- The loads that stand. These views are made again after every migration, and with them a view
-- current_FEED from each feed's rule in sql/precedence.
-- After `SET VARIABLE as_of = 12`, they show the store as entry 12 left it.

CREATE OR REPLACE MACRO is_visible(entry) AS entry <= coalesce(getvariable('as_of'), entry);

-- Whether we are shown an entry from before format 7, whose publications rest on the rules of then.
CREATE OR REPLACE MACRO is_of_old(entry) AS coalesce(entry <= $last_copying_entry, false);
CREATE OR REPLACE MACRO is_before_7() AS is_of_old(getvariable('as_of'));

-- A trade's mRID starts with the QSE that was told of it, so its buyer and seller have one each.
-- It may end in some of the trade's hours: .18, .03-06, or .2R for the repeated one.
CREATE OR REPLACE MACRO known_as(id) AS if(
    is_before_7(),
    regexp_replace(id, '^[^.]+\.(\d{8}\.ET\.)', '\1'),
    regexp_replace(id, '^[^.]+\.(\d{8}\.ET(?:\.[^.]+){3})\.\d\d?R?(?:-\d\d?R?)?$|^[^.]+\.(\d{8}\.ET\.)', '\1\2')
);

CREATE OR REPLACE MACRO hour_in(id, at_end) AS replace(regexp_extract(
    id, if(at_end, '(\d+R?)$', '(\d+R?)(?:-\d+R?)?$'), 1
), 'R', '.5')::DOUBLE;

-- The hours that a trade's row speaks of. Hour ending h is bit h - 1, and the repeated hour bit 24.
CREATE OR REPLACE MACRO named_hours(id, hours) AS coalesce(
    CASE WHEN NOT is_before_7() AND regexp_matches(id, '\.\d{8}\.ET(\.[^.]+){3}\.\d\d?R?(-\d\d?R?)?$')
    THEN list_sum([
        1 << bit FOR bit IN range(25)
        IF if(bit = 24, 2.5, bit + 1) BETWEEN hour_in(id, false) AND hour_in(id, true)
    ])::INTEGER END,
    hours, (1 << 25) - 1
);

CREATE OR REPLACE MACRO folded(name) AS replace(lower(name), 'ß', 'ss');

CREATE OR REPLACE VIEW live_loads AS
SELECT * FROM loads
WHERE is_visible(entry)
    AND load_id NOT IN (SELECT load_id FROM withdrawals WHERE is_visible(entry));

-- Each part's days, of the loads that stand. For one key, the lowest precedence is the latest.
-- The parts of one `version` have nothing to order them. A plain day needs no more than that order.
CREATE OR REPLACE VIEW standing_days AS
SELECT
    feed, day, part_id, part, coalesce(carried_from, load_id) AS load_id, entry, d.rows,
    CASE duplicates WHEN 'last' THEN -1::BIGINT ELSE 1 END AS direction,
    dense_rank() OVER (its_day ORDER BY entry DESC, rank DESC, direction * part_id) AS precedence,
    left_out, rank, is_forced,
    dense_rank() OVER (
        its_day ORDER BY entry DESC, rank DESC, if(duplicates IS NULL, 0, direction * part_id)
    ) AS version,
    NOT bool_or(is_versioned) OVER its_day AND (is_before_7() OR NOT (
        bool_or(rank > 0 OR is_forced) OVER its_day
        OR max(if(origin = 'fetch', entry, 0)) OVER its_day > min(entry) OVER its_day
    )) AS is_plain,
    mode, origin, written, is_reply, max(if(clears, entry, 0)) OVER its_day AS cleared_in
FROM load_days d
JOIN parts USING (part_id)
JOIN live_loads USING (load_id)
JOIN entries USING (entry)
WHERE carried_from IS NULL OR is_before_7() AND carried_from IN (SELECT load_id FROM live_loads)
WINDOW its_day AS (PARTITION BY feed, day);

-- Less those that a later --replace-day set aside.
CREATE OR REPLACE VIEW live_days AS FROM standing_days WHERE entry >= cleared_in;

-- Trades and awards that came with --again take the place of their earlier parts, back to the last
-- that came without it. `homes` are the entries of those. A file that was added stays an addition.
CREATE OR REPLACE VIEW returns AS
WITH standing AS NOT MATERIALIZED (FROM parts JOIN live_loads USING (load_id)),
pairs AS (
    SELECT s.*, e.entry, e.mode AS was, n.mode
    FROM same_rows s JOIN standing n USING (part_id) JOIN standing e ON e.part_id = s.earlier
    WHERE NOT is_before_7()
    QUALIFY e.entry >= max(if(e.is_forced, 0, e.entry)) OVER (PARTITION BY s.part_id)
)
SELECT
    member AS part_id, list(entry) FILTER (member = part_id) AS homes,
    bool_or(member = earlier) AS is_repeated,
    bool_or(mode = 'add' OR member = part_id AND mode = 'replace' AND was = 'add') AS is_addition
FROM (SELECT *, unnest([part_id, earlier]) AS member FROM pairs)
GROUP BY member;

-- A counter-party is matched whatever its case, and is spelt as the first load that stands has it.
CREATE OR REPLACE VIEW spellings AS
SELECT folded(counter_party) AS party, arg_min(counter_party, (entry, turn, part_id, line)) AS spelt
FROM ($parties) JOIN parts USING (part_id) JOIN live_loads USING (load_id)
GROUP BY ALL;

CREATE OR REPLACE VIEW coverage AS
SELECT feed, day, rows, checksum FROM feed_days
WHERE is_visible(entry)
QUALIFY entry = max(entry) OVER (PARTITION BY feed, day) AND rows IS NOT NULL;
