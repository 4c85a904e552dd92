-- Which rows count. These views are made again after every migration.
-- After `SET VARIABLE as_of = 12`, they show the store as entry 12 left it.

CREATE OR REPLACE MACRO is_visible(entry) AS entry <= coalesce(getvariable('as_of'), entry);

CREATE OR REPLACE VIEW live_loads AS
SELECT * FROM loads
WHERE is_visible(entry)
    AND load_id NOT IN (SELECT load_id FROM withdrawals WHERE is_visible(entry));

-- Each part's days that no later entry cleared. For one key, the lowest precedence wins.
CREATE OR REPLACE VIEW live_days AS
SELECT
    feed, day, part_id, part, load_id, entry, d.rows,
    CASE duplicates WHEN 'last' THEN -1::BIGINT ELSE 1 END AS direction,
    dense_rank() OVER (ORDER BY entry DESC, rank DESC, direction * part_id) AS precedence
FROM load_days d
JOIN parts USING (part_id)
JOIN live_loads USING (load_id)
JOIN entries USING (entry)
QUALIFY entry >= max(CASE WHEN clears THEN entry ELSE 0 END) OVER (PARTITION BY feed, day);

CREATE OR REPLACE VIEW coverage AS
SELECT feed, day, rows, checksum FROM feed_days
WHERE is_visible(entry)
QUALIFY entry = max(entry) OVER (PARTITION BY feed, day) AND rows IS NOT NULL;

CREATE OR REPLACE VIEW current_counter_parties AS
SELECT
    r.counter_party, r.name, r.valid_from, r.started, r.nucadj, r.esi_ids, r.discount_factor,
    r.m1, r.independent_amount, r.daily_load_mwh, r.daily_generation_mwh, r.rt_factor_load,
    r.rt_factor_generation, d.part AS file, r.line, d.load_id, r.valid_to
FROM counter_parties_rows r
JOIN live_days d USING (part_id)
QUALIFY 1 = row_number() OVER (
    PARTITION BY r.counter_party, r.valid_from
    ORDER BY d.precedence, d.direction * r.line, d.direction * r.rowid
);

CREATE OR REPLACE VIEW current_accounts AS
SELECT
    r.account, r.counter_party, r.kind, r.represents_load, r.represents_generation,
    r.valid_from, r.valid_to, d.part AS file, r.line, d.load_id
FROM accounts_rows r
JOIN live_days d USING (part_id)
QUALIFY 1 = row_number() OVER (
    PARTITION BY r.account, r.valid_from
    ORDER BY d.precedence, d.direction * r.line, d.direction * r.rowid
);

CREATE OR REPLACE VIEW current_security AS
SELECT
    r.counter_party, r.form, r.amount, r.valid_from, d.part AS file, r.line, d.load_id,
    r.instrument, r.valid_to
FROM security_rows r
JOIN live_days d USING (part_id)
QUALIFY 1 = row_number() OVER (
    PARTITION BY r.counter_party, r.form, r.instrument, r.valid_from
    ORDER BY d.precedence, d.direction * r.line, d.direction * r.rowid
);

-- Prices are partitioned by the point's name, so that a filter on it is applied before the sort.
CREATE OR REPLACE VIEW current_rt_prices AS
SELECT
    r.day, r.hour_ending, r.repeated_hour, r."interval",
    settlement_point.name AS settlement_point, point_type.name AS point_type, r.price,
    d.part AS file, r.line, d.load_id
FROM rt_prices_rows r
JOIN live_days d USING (part_id, day)
LEFT JOIN names settlement_point ON settlement_point.id = r.settlement_point
LEFT JOIN names point_type ON point_type.id = r.point_type
QUALIFY 1 = row_number() OVER (
    PARTITION BY r.day, r.hour_ending, r.repeated_hour, r."interval", settlement_point.name, r.energy_weighted
    ORDER BY d.precedence, d.direction * r.line, d.direction * r.rowid
);

CREATE OR REPLACE VIEW current_dam_prices AS
SELECT
    r.day, r.hour_ending, r.repeated_hour, settlement_point.name AS settlement_point, r.price,
    d.part AS file, r.line, d.load_id
FROM dam_prices_rows r
JOIN live_days d USING (part_id, day)
LEFT JOIN names settlement_point ON settlement_point.id = r.settlement_point
QUALIFY 1 = row_number() OVER (
    PARTITION BY r.day, r.hour_ending, r.repeated_hour, settlement_point.name
    ORDER BY d.precedence, d.direction * r.line, d.direction * r.rowid
);

CREATE OR REPLACE VIEW current_generation AS
SELECT
    r.day, r.hour_ending, r.repeated_hour, r."interval", qse.name AS qse,
    settlement_point.name AS settlement_point, resource.name AS resource, r.generation_mwh,
    d.part AS file, r.line, d.load_id
FROM generation_rows r
JOIN live_days d USING (part_id, day)
LEFT JOIN names qse ON qse.id = r.qse
LEFT JOIN names settlement_point ON settlement_point.id = r.settlement_point
LEFT JOIN names resource ON resource.id = r.resource
QUALIFY 1 = row_number() OVER (
    PARTITION BY r.day, r.hour_ending, r.repeated_hour, r."interval", r.qse, r.settlement_point, r.resource
    ORDER BY d.precedence, d.direction * r.line, d.direction * r.rowid
);

CREATE OR REPLACE VIEW current_load AS
SELECT
    r.day, r.hour_ending, r.repeated_hour, r."interval", qse.name AS qse,
    settlement_point.name AS settlement_point, r.load_mwh, d.part AS file, r.line, d.load_id
FROM load_rows r
JOIN live_days d USING (part_id, day)
LEFT JOIN names qse ON qse.id = r.qse
LEFT JOIN names settlement_point ON settlement_point.id = r.settlement_point
QUALIFY 1 = row_number() OVER (
    PARTITION BY r.day, r.hour_ending, r.repeated_hour, r."interval", r.qse, r.settlement_point
    ORDER BY d.precedence, d.direction * r.line, d.direction * r.rowid
);

CREATE OR REPLACE VIEW current_trades AS
SELECT
    r.day, r.hour_ending, r.repeated_hour, r."interval", seller_qse.name AS seller_qse,
    buyer_qse.name AS buyer_qse, settlement_point.name AS settlement_point, r.mw,
    d.part AS file, r.line, d.load_id
FROM trades_rows r
JOIN live_days d USING (part_id, day)
LEFT JOIN names seller_qse ON seller_qse.id = r.seller_qse
LEFT JOIN names buyer_qse ON buyer_qse.id = r.buyer_qse
LEFT JOIN names settlement_point ON settlement_point.id = r.settlement_point
QUALIFY d.entry = max(d.entry) OVER (PARTITION BY r.day, r.seller_qse, r.buyer_qse);

CREATE OR REPLACE VIEW current_dam_awards AS
SELECT
    r.day, r.hour_ending, r.repeated_hour, qse.name AS qse, kind.name AS kind,
    settlement_point.name AS settlement_point, sink.name AS sink, r.mw, d.part AS file, r.line,
    d.load_id
FROM dam_awards_rows r
JOIN live_days d USING (part_id, day)
LEFT JOIN names qse ON qse.id = r.qse
LEFT JOIN names kind ON kind.id = r.kind
LEFT JOIN names settlement_point ON settlement_point.id = r.settlement_point
LEFT JOIN names sink ON sink.id = r.sink
QUALIFY d.entry = max(d.entry) OVER (PARTITION BY r.day, r.qse, r.kind);

CREATE OR REPLACE VIEW current_as_awards AS
SELECT
    r.day, r.hour_ending, r.repeated_hour, qse.name AS qse, service.name AS service, r.mw,
    d.part AS file, r.line, d.load_id
FROM as_awards_rows r
JOIN live_days d USING (part_id, day)
LEFT JOIN names qse ON qse.id = r.qse
LEFT JOIN names service ON service.id = r.service
QUALIFY d.entry = max(d.entry) OVER (PARTITION BY r.day, r.qse);

CREATE OR REPLACE VIEW current_dam_as_prices AS
SELECT
    r.day, r.hour_ending, r.repeated_hour, service.name AS service, r.mcpc, d.part AS file,
    r.line, d.load_id
FROM dam_as_prices_rows r
JOIN live_days d USING (part_id, day)
LEFT JOIN names service ON service.id = r.service
QUALIFY 1 = row_number() OVER (
    PARTITION BY r.day, r.hour_ending, r.repeated_hour, r.service
    ORDER BY d.precedence, d.direction * r.line, d.direction * r.rowid
);

CREATE OR REPLACE VIEW current_rt_as_prices AS
SELECT
    r.day, r.hour_ending, r.repeated_hour, r."interval", service.name AS service, r.mcpc,
    d.part AS file, r.line, d.load_id
FROM rt_as_prices_rows r
JOIN live_days d USING (part_id, day)
LEFT JOIN names service ON service.id = r.service
QUALIFY 1 = row_number() OVER (
    PARTITION BY r.day, r.hour_ending, r.repeated_hour, r."interval", r.service
    ORDER BY d.precedence, d.direction * r.line, d.direction * r.rowid
);

CREATE OR REPLACE VIEW current_statements AS
SELECT
    r.account, r.day, r.statement, r.amount, d.part AS file, r.line, d.load_id, r.excluded
FROM statements_rows r
JOIN live_days d USING (part_id, day)
QUALIFY 1 = row_number() OVER (
    PARTITION BY r.account, r.day, r.statement
    ORDER BY d.precedence, d.direction * r.line, d.direction * r.rowid
);

CREATE OR REPLACE VIEW current_invoices AS
SELECT
    r.account, r.invoice, r.issued, r.amount, r.paid, r.kind, d.part AS file, r.line, d.load_id
FROM invoices_rows r
JOIN live_days d USING (part_id)
QUALIFY 1 = row_number() OVER (
    PARTITION BY r.account, r.invoice
    ORDER BY d.precedence, d.direction * r.line, d.direction * r.rowid
);

CREATE OR REPLACE VIEW current_charges AS
SELECT
    r.account, r.day, r.market, r.charge, r.amount, d.part AS file, r.line, d.load_id
FROM charges_rows r
JOIN live_days d USING (part_id, day)
QUALIFY 1 = row_number() OVER (
    PARTITION BY r.account, r.day, r.market, r.charge
    ORDER BY d.precedence, d.direction * r.line, d.direction * r.rowid
);

CREATE OR REPLACE VIEW current_crr_positions AS
SELECT
    r.account, r.crr_id, r.hedge_type, r.source, r.sink, r.time_of_use, r."start", r."end",
    r.mw, r.clearing_price, r.awarded, d.part AS file, r.line, d.load_id
FROM crr_positions_rows r
JOIN live_days d USING (part_id)
QUALIFY 1 = row_number() OVER (
    PARTITION BY r.crr_id
    ORDER BY d.precedence, d.direction * r.line, d.direction * r.rowid
);

CREATE OR REPLACE VIEW current_crr_prices AS
SELECT
    r.source, r.sink, r.time_of_use, r."start", r."end", r.clearing_price, r.awarded,
    d.part AS file, r.line, d.load_id
FROM crr_prices_rows r
JOIN live_days d USING (part_id)
QUALIFY 1 = row_number() OVER (
    PARTITION BY r.source, r.sink, r.time_of_use, r."start", r."end", r.awarded
    ORDER BY d.precedence, d.direction * r.line, d.direction * r.rowid
);

CREATE OR REPLACE VIEW current_proxies AS
SELECT
    r.settlement_point, r.proxy, d.part AS file, r.line, d.load_id
FROM proxies_rows r
JOIN live_days d USING (part_id)
QUALIFY 1 = row_number() OVER (
    PARTITION BY r.settlement_point
    ORDER BY d.precedence, d.direction * r.line, d.direction * r.rowid
);

CREATE OR REPLACE VIEW current_adjustments AS
SELECT
    r.counter_party, r.adjustment, r.amount, r.valid_from, r.valid_to, d.part AS file, r.line,
    d.load_id
FROM adjustments_rows r
JOIN live_days d USING (part_id)
QUALIFY 1 = row_number() OVER (
    PARTITION BY r.counter_party, r.adjustment, r.valid_from
    ORDER BY d.precedence, d.direction * r.line, d.direction * r.rowid
);

CREATE OR REPLACE VIEW current_forward_factors AS
SELECT
    r.day, r.rfaf, r.dfaf, d.part AS file, r.line, d.load_id
FROM forward_factors_rows r
JOIN live_days d USING (part_id, day)
QUALIFY 1 = row_number() OVER (
    PARTITION BY r.day
    ORDER BY d.precedence, d.direction * r.line, d.direction * r.rowid
);

CREATE OR REPLACE VIEW current_futures AS
SELECT
    r.marked, r."start", r."end", r.time_of_use, r.price, d.part AS file, r.line, d.load_id
FROM futures_rows r
JOIN live_days d USING (part_id)
QUALIFY 1 = row_number() OVER (
    PARTITION BY r.marked, r."start", r."end", r.time_of_use
    ORDER BY d.precedence, d.direction * r.line, d.direction * r.rowid
);

CREATE OR REPLACE VIEW current_holidays AS
SELECT
    r.day, r.calendar, r.closed, d.part AS file, r.line, d.load_id
FROM holidays_rows r
JOIN live_days d USING (part_id, day)
QUALIFY 1 = row_number() OVER (
    PARTITION BY r.day, r.calendar
    ORDER BY d.precedence, d.direction * r.line, d.direction * r.rowid
);

CREATE OR REPLACE VIEW current_settlement_calendar AS
SELECT
    r.day, r.statement, r.issued, d.part AS file, r.line, d.load_id
FROM settlement_calendar_rows r
JOIN live_days d USING (part_id, day)
QUALIFY 1 = row_number() OVER (
    PARTITION BY r.day, r.statement
    ORDER BY d.precedence, d.direction * r.line, d.direction * r.rowid
);
