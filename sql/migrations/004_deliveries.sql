-- What a delivery left out, left standing, or only repeated.

-- The columns that a part's file did not have, and that its rows take from earlier ones.
ALTER TABLE parts ADD left_out VARCHAR[];
-- Set on a part that repeats rows of that earlier load, so that they stand. It ends with either load.
ALTER TABLE parts ADD carried_from INTEGER;

-- Files whose rows, or some of them, were not stored because the file `original` has them.
CREATE TABLE copies (
    entry INTEGER NOT NULL, file VARCHAR NOT NULL, sha256 VARCHAR NOT NULL, only_feed VARCHAR,
    original VARCHAR NOT NULL
);

-- The price that each line of a correction says it corrects.
CREATE TABLE first_prices (part_id INTEGER NOT NULL, line UINTEGER NOT NULL, price DECIMAL(18, 4));

-- Each series of meters, trades or awards by day, for the gate. The names are ids.
CREATE TABLE series_days (
    day DATE, feed INTEGER, account INTEGER, other INTEGER, point INTEGER, mwh FLOAT, gross FLOAT,
    peak FLOAT, hours TINYINT, is_flat BOOLEAN, checksum INTEGER, price FLOAT, least_price FLOAT,
    price_gap FLOAT
);

-- Where deliveries seem to tell of the same rows twice, or one to have pushed out another.
CREATE TABLE clashes (
    day DATE, clash VARCHAR, feed VARCHAR, account VARCHAR, other VARCHAR, point VARCHAR,
    sink VARCHAR, load_id INTEGER, mwh DOUBLE, account_2 VARCHAR, other_2 VARCHAR,
    point_2 VARCHAR, sink_2 VARCHAR, load_id_2 INTEGER, mwh_2 DOUBLE
);

CREATE TABLE confirmations_rows (
    doubt VARCHAR, day DATE, mark VARCHAR, subject VARCHAR, reason VARCHAR, part_id INTEGER,
    line UINTEGER
);
