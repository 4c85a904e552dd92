"""Reasons to think a figure wrong. The gate raises them, and a basis keeps them."""

import polars as pl

_TEXT, _DAY = pl.String(), pl.Date()
DOUBTS = pl.Schema(
    {"day": _DAY}
    | dict.fromkeys(("counter_party", "doubt", "check", "subject", "cause"), _TEXT)
    | {"first": _DAY, "last": _DAY, "dollars": pl.Float64(), "mend": _TEXT}
    | {"marks": pl.List(pl.Struct({"day": _DAY, "mark": _TEXT}))}
)
"""`day` is the run's. The rows in doubt are of `first` to `last` and worth roughly `dollars`, which
is empty if nobody can tell. `marks` has a checksum for each of their days."""


def is_doubted(doubts: pl.DataFrame) -> pl.Expr:
    """Of rows with a `day` and a `counter_party`."""
    key = pl.struct("day", "counter_party")
    return key.is_in(doubts.select(key).to_series().implode())
