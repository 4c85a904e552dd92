-- Trades and awards have ids, and versions. A row with no mw is a cancellation.

-- Ids are too many for `names`, so they are kept as text.
ALTER TABLE trades_rows ADD trade_id VARCHAR;
ALTER TABLE dam_awards_rows ADD bid_id VARCHAR;
ALTER TABLE as_awards_rows ADD bid_id VARCHAR;

-- Set on a part whose trades or awards have ids; and if they have those, a cancellation or a rank,
-- which is their message's time.
ALTER TABLE parts ADD has_ids BOOLEAN DEFAULT false;
ALTER TABLE parts ADD is_versioned BOOLEAN DEFAULT false;
-- Set on a part that came with --again, and so counts even if a newer message is stored.
ALTER TABLE parts ADD is_forced BOOLEAN DEFAULT false;
