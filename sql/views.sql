-- Which rows count. These views are made again after every migration, and with them a view
-- current_FEED from each feed's declaration.
-- After `SET VARIABLE as_of = 12`, they show the store as entry 12 left it.

CREATE OR REPLACE MACRO is_visible(entry) AS entry <= coalesce(getvariable('as_of'), entry);

-- A trade's mRID starts with the QSE that was told of it, so its buyer and seller have one each.
CREATE OR REPLACE MACRO known_as(id) AS regexp_replace(id, '^[^.]+\.(\d{8}\.ET\.)', '\1');

CREATE OR REPLACE VIEW live_loads AS
SELECT * FROM loads
WHERE is_visible(entry)
    AND load_id NOT IN (SELECT load_id FROM withdrawals WHERE is_visible(entry));

-- Each part's days that no later entry cleared. For one key, the lowest precedence wins.
-- The parts of one `version` have nothing to order them. A plain day has no versioned part.
CREATE OR REPLACE VIEW live_days AS
SELECT
    feed, day, part_id, part, coalesce(carried_from, load_id) AS load_id, entry, d.rows,
    CASE duplicates WHEN 'last' THEN -1::BIGINT ELSE 1 END AS direction,
    dense_rank() OVER (ORDER BY entry DESC, rank DESC, direction * part_id) AS precedence,
    left_out, rank, is_forced,
    dense_rank() OVER (
        ORDER BY entry DESC, rank DESC, if(duplicates IS NULL, 0, direction * part_id)
    ) AS version,
    NOT bool_or(is_versioned) OVER (PARTITION BY feed, day) AS is_plain
FROM load_days d
JOIN parts USING (part_id)
JOIN live_loads USING (load_id)
JOIN entries USING (entry)
WHERE carried_from IS NULL OR carried_from IN (SELECT load_id FROM live_loads)
QUALIFY entry >= max(CASE WHEN clears THEN entry ELSE 0 END) OVER (PARTITION BY feed, day);

CREATE OR REPLACE VIEW coverage AS
SELECT feed, day, rows, checksum FROM feed_days
WHERE is_visible(entry)
QUALIFY entry = max(entry) OVER (PARTITION BY feed, day) AND rows IS NOT NULL;
