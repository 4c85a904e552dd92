"""Load and generation, and the days that stand in for missing ones."""

import numpy as np
import polars as pl
from polars import col

from ercot_credit.exposure.daily.grid import HOURS, QUARTERS, Grid, dot, hours_on, total
from ercot_credit.exposure.daily.ledger import MWH, USD, Ledger, holders
from ercot_credit.exposure.retirement import is_retired

COPY_LAGS = (7, 14)
_HOUR_2, _HOUR_3, _REPEATED = 1, 2, HOURS - 1


def copies_needed(
    delivered: pl.DataFrame, priced_days: pl.Series, accounts: pl.DataFrame
) -> pl.DataFrame:
    """(feed, account, day, copied_from) for each missing meter day that has a stand-in.

    `delivered` has a (feed, account, day) for every meter day with rows.
    """
    key = ["feed", "account", "day"]
    offers = pl.concat(
        delivered.select("feed", "account", col("day") + pl.duration(days=lag), copied_from="day")
        for lag in COPY_LAGS
    )
    missing = (
        offers.filter(col("day").is_in(priced_days.implode()))
        .join(delivered, key, "anti")
        .group_by(key)
        .agg(col("copied_from").max())
    )
    missing = missing.filter(~is_retired(missing, accounts))
    return holders(accounts, missing).drop_nulls("counter_party").drop("counter_party")


def copied(earlier: Grid, copies: pl.DataFrame) -> Grid:
    """The lines of `earlier` that `copies` asks for, moved to the clock of the missing day."""
    series = (
        earlier.series.with_row_index("line")
        .rename({"day": "copied_from"})
        .join(copies.select("day", "copied_from", qse="account"), ["copied_from", "qse"])
    )
    sources = np.tile(np.arange(HOURS), (series.height, 1))
    sources[:, _REPEATED] = _HOUR_2
    sources[~hours_on(series["copied_from"])[:, _HOUR_3], _HOUR_3] = _HOUR_2
    cells = sources.repeat(QUARTERS, axis=1) * QUARTERS + np.tile(np.arange(QUARTERS), HOURS)
    lines = series["line"].to_numpy()[:, None]
    exists = hours_on(series["day"]).repeat(QUARTERS, axis=1)
    return Grid(
        series.drop("line"),
        earlier.values[lines, cells] * exists,
        earlier.present[lines, cells] & exists,
    )


def post_meters(ledger: Ledger, feed: str, grid: Grid, plain: Grid, weighted: Grid) -> None:
    grid = ledger.known(feed, grid)
    series, mwh = grid.series, grid.values
    absent = hours_on(series["day"]).repeat(QUARTERS, axis=1) & ~grid.present
    ledger.gap("partial_meter", feed, series, absent, "settlement_point")
    prices = plain.at(series, "settlement_point")
    ledger.unpriced(feed, grid.present, "rt_prices", prices, "settlement_point")
    usd, net = dot(mwh, prices.values, USD), total(mwh, MWH)
    ledger.to_parties(series, **{f"{feed}_usd": usd, f"{feed}_mwh": net})
    if feed == "load":
        zones = weighted.at(series, "settlement_point")
        usd = dot(mwh, np.where(zones.present, zones.values, prices.values), USD)
    else:
        usd, net = dot(mwh, prices.values, -USD), total(mwh, -MWH)
    ledger.to_accounts(feed, series, rtl_usd=usd, net_mwh=net, gross_mwh=total(np.abs(mwh), MWH))
