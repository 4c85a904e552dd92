-- What counts is derived from the loads that stand. How each came is a column, and no row is copied.

-- Entries up to this one copied rows that were to stand, and are still read that way `as_of` them.
ALTER TABLE workspace ADD last_copying_entry INTEGER DEFAULT -1;

-- `mode` is replace, add or replace-day. `origin` is file, inbox, frames, fetch or empty.
ALTER TABLE loads ADD mode VARCHAR DEFAULT 'replace';
ALTER TABLE loads ADD origin VARCHAR DEFAULT 'file';
-- The day that an auction's results were given.
ALTER TABLE loads ADD day_of_award DATE;
-- `kind` is mistake, or one that is no verdict on the rows: changed (while read) or reread.
ALTER TABLE withdrawals ADD kind VARCHAR DEFAULT 'mistake';
-- The user's layout that read a part, or 'auction results'; and its page of a reply of the API.
ALTER TABLE parts ADD layout VARCHAR;
ALTER TABLE parts ADD page STRUCT(reply VARCHAR, number INTEGER, "of" INTEGER);
-- It answers a request for trades, and so has all that stood at its time.
ALTER TABLE parts ADD is_reply BOOLEAN DEFAULT false;

-- The hours that a message names, a bit each, where null is all; and 'pending' or 'rejected'.
ALTER TABLE trades_rows ADD hours INTEGER;
ALTER TABLE trades_rows ADD status VARCHAR;

-- A part of trades or awards that came with --again, and each earlier part with the same rows.
CREATE TABLE same_rows (part_id INTEGER NOT NULL, earlier INTEGER NOT NULL);

-- What a fetch asked for. `searched` vouches for the feed's corrections up to that day.
CREATE TABLE fetches (
    load_id INTEGER NOT NULL, feed VARCHAR NOT NULL, day DATE NOT NULL, scope VARCHAR NOT NULL,
    searched DATE
);

-- Earlier formats kept all this in names and reasons.
UPDATE workspace SET last_copying_entry = coalesce((SELECT max(entry) FROM entries), -1);

INSERT INTO fetches
SELECT load_id, said.feed, said.day::DATE, said.scope, nullif(said.searched, '')::DATE
FROM (
    SELECT load_id, regexp_extract(
        file, '^ERCOT API (\w+) (\d{4}-\d\d-\d\d) \(([^)]+)\)(?:, corrected to (\d{4}-\d\d-\d\d))?$',
        ['feed', 'day', 'scope', 'searched']
    ) AS said FROM loads
)
WHERE said.feed <> '';

UPDATE loads SET
    mode = if(load_id IN (SELECT load_id FROM parts JOIN load_days USING (part_id) WHERE clears),
        'replace-day', 'replace'),
    -- Any other fetch may have stored corrections as plain prices, so it stands as a file does.
    origin = if(load_id IN (
        SELECT load_id FROM fetches JOIN parts USING (load_id)
        WHERE searched IS NOT NULL OR rank > 0
    ), 'fetch', 'file');

UPDATE withdrawals SET kind = CASE reason
    WHEN 'The file changed while it was read.' THEN 'changed'
    WHEN 'The file was read again, and gave other rows.' THEN 'reread'
    ELSE kind END;

UPDATE parts SET
    layout = nullif(regexp_extract(part, ' \((?:layout (.*)|(auction results))\)$', 1)
        || regexp_extract(part, ' \((auction results)\)$', 1), ''),
    page = CASE WHEN regexp_matches(part, ' \(page \d+ of \d+ of reply \w+\)$') THEN regexp_extract(
        part, '(\d+) of (\d+) of reply (\w+)\)$', ['number', 'of', 'reply']
    ) END,
    -- Where no row was copied to stand against it, a fetched correction had won, and a stored
    -- file had come with --again.
    is_forced = is_forced OR load_id NOT IN (
        SELECT load_id FROM parts
        WHERE carried_from IS NOT NULL AND feed NOT IN ('trades', 'dam_awards', 'as_awards')
    ) AND (rank > 0 AND load_id IN (SELECT load_id FROM fetches) OR load_id IN (
        SELECT l.load_id FROM loads l
        JOIN loads e ON (e.sha256, e.only_feed) IS NOT DISTINCT FROM (l.sha256, l.only_feed)
        LEFT JOIN withdrawals w ON w.load_id = e.load_id
        WHERE e.entry < l.entry AND coalesce(w.entry > l.entry, true)
            AND l.mode = 'replace' AND l.load_id NOT IN (SELECT load_id FROM fetches)
    ));
