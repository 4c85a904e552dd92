"""Which columns and elements mean what: in our tables, and in ERCOT's."""
