"""A new point's stand-in, for the days before its own first day-ahead price. §16.11.4.5."""

import polars as pl
from polars import col


def points_to_price(positions: pl.DataFrame, proxies: pl.DataFrame) -> list[str]:
    """The `source` and `sink` of each CRR, and the points that could stand in for them."""
    ends = [*positions["source"].unique(), *positions["sink"].unique()]
    return sorted({*ends, *proxies.filter(col("settlement_point").is_in(ends))["proxy"]})
