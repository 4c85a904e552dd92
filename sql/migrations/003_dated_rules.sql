-- Dated rule sets, parameter changes that end, and the inputs that the nodal rules read.

CREATE TABLE rule_changes (
    entry INTEGER NOT NULL, rules VARCHAR NOT NULL, valid_from DATE NOT NULL,
    reason VARCHAR NOT NULL
);

-- A change with no value returns to the shipped ones.
ALTER TABLE parameter_changes ALTER value DROP NOT NULL;
ALTER TABLE parameter_changes ADD valid_to DATE;

ALTER TABLE counter_parties_rows ADD valid_to DATE;
ALTER TABLE security_rows ADD instrument VARCHAR;
ALTER TABLE security_rows ADD valid_to DATE;
ALTER TABLE statements_rows ADD excluded BOOLEAN DEFAULT false;
ALTER TABLE crr_positions_rows ALTER clearing_price TYPE DECIMAL(18, 6);

CREATE TABLE crr_prices_rows (
    source VARCHAR, sink VARCHAR, time_of_use VARCHAR, "start" DATE, "end" DATE,
    clearing_price DECIMAL(18, 6), awarded DATE, part_id INTEGER, line UINTEGER
);

CREATE TABLE proxies_rows (settlement_point VARCHAR, proxy VARCHAR, part_id INTEGER, line UINTEGER);

CREATE TABLE futures_rows (
    marked DATE, "start" DATE, "end" DATE, time_of_use VARCHAR, price DECIMAL(18, 4),
    part_id INTEGER, line UINTEGER
);
