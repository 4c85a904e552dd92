"""QSEs that have stopped representing load or generation, and so owe no meters of it."""

import polars as pl
from polars import col

from ercot_credit.exposure.daily.sums import METER_FEEDS
from ercot_credit.exposure.items import DAWN, latest_in_force


def retirements(accounts: pl.DataFrame) -> pl.DataFrame:
    """(feed, account, first, last): its row in force lacks a side that an earlier row had."""
    since = col("valid_from").fill_null(DAWN)
    flagged = accounts.with_columns(
        (~col(side) & (since > since.filter(side).min().over("account"))).alias(feed)
        for feed in METER_FEEDS
        for side in [f"represents_{feed}"]
    )
    spans = latest_in_force(
        flagged.filter(pl.any_horizontal(METER_FEEDS).any().over("account")), ["account"]
    )
    return pl.concat(
        spans.filter(feed).select(pl.lit(feed).alias("feed"), "account", "first", "last")
        for feed in METER_FEEDS
    ).sort("feed", "account", "first")


def is_retired(meter_days: pl.DataFrame, accounts: pl.DataFrame) -> pl.Series:
    """For each row's `feed`, `account` and `day`."""
    rows = meter_days.select(col("feed", "account").cast(pl.String), "day").with_row_index()
    retired = rows.join(retirements(accounts), ["feed", "account"])
    found = retired.filter(col("day").is_between("first", "last"))["index"]
    return rows["index"].is_in(found.implode())
