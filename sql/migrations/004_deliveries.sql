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
