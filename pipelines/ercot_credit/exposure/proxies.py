"""A new point's stand-in, for the days before its own first day-ahead price. §16.11.4.5."""

from collections.abc import Mapping
from datetime import date

import polars as pl
from polars import col

_ENDS = ("source", "sink")


def stand_in_paths(
    paths: pl.DataFrame, proxies: pl.DataFrame, first_days: Mapping[str, date]
) -> pl.DataFrame:
    """Each path as the ones that stand in for it, from `since` and before `until`.

    `first_days` has each point's first day with a day-ahead price. Other columns are kept.
    """
    begins = col("settlement_point").replace_strict(first_days, default=None, return_dtype=pl.Date)
    proxies = proxies.select("settlement_point", "proxy", begins=begins.fill_null(date.max))
    paths = paths.with_columns(since=date.min, until=date.max)
    for end in _ENDS:
        both = paths.join(proxies, left_on=end, right_on="settlement_point", how="left")
        own = both.with_columns(since=pl.max_horizontal("since", "begins"))
        early = both.drop_nulls("proxy").with_columns(
            col("proxy").alias(end), until=pl.min_horizontal("until", "begins")
        )
        paths = pl.concat([own, early]).drop("proxy", "begins")
    return paths


def paths_to_value(positions: pl.DataFrame, proxies: pl.DataFrame) -> pl.DataFrame:
    """The `source` and `sink` of each CRR, and of each path that could stand in for one."""
    return stand_in_paths(positions.select(_ENDS).unique(), proxies, {}).select(_ENDS).unique()
