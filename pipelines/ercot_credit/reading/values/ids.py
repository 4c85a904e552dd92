"""The ids of trades and awards, by which a row that is told again counts once."""

import polars as pl
from polars import col

from ercot_credit.feeds.declaration import Feed

_NONE = r"(?i)^(n/?a|nan|none|null|-+)$"
# One bid id may be awarded in several ways of providing a service, which are stored as one.
_WAYS = {
    **dict.fromkeys(("rrsff", "rrsffr"), "FFR"),
    **dict.fromkeys(("rrsuf", "rrsufr"), "UFR"),
    **dict.fromkeys(("ecrsm", "nspnm"), "MANUAL"),
    **dict.fromkeys(("offec", "offnonspin"), "OFFLINE"),
}


def with_ids(feed: Feed, typed: pl.DataFrame, texts: pl.DataFrame) -> pl.DataFrame:
    """A word for "none" is no id, and a service's rarer ways are marked, as in b1/FFR."""
    name = feed.id_column
    if name is None or name not in texts:
        return typed
    ids: pl.Expr = pl.when(~col(name).str.contains(_NONE)).then(name)
    if "service" in texts:
        spelt = texts["service"].str.to_lowercase().str.replace_all("[^a-z]", "")
        way = pl.lit(spelt.replace_strict(_WAYS, default=None, return_dtype=pl.String))
        ids = pl.coalesce(ids + "/" + way, ids)
    return typed.with_columns(ids.alias(name))
