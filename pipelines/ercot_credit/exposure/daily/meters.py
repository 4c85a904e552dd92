"""Load and generation, and the days that stand in for missing ones."""

from collections.abc import Container
from datetime import date

import numpy as np
import polars as pl
from polars import col

from ercot_credit.exposure.daily.grid import HOURS, QUARTERS, Grid, dot, hours_on, total
from ercot_credit.exposure.daily.ledger import MWH, USD, Ledger
from ercot_credit.market.clock import DAY, hours_of
from ercot_credit.market.holdings import Holdings

COPY_LAGS = (7, 14)
METER_DAY = ["feed", "account", "day"]
_HOUR_2, _HOUR_3, _REPEATED = 1, 2, HOURS - 1


def stand_in_day(missing: date, delivered: Container[date]) -> date | None:
    """The day from which a missing one is copied, if any."""
    return next((day for lag in COPY_LAGS if (day := missing - lag * DAY) in delivered), None)


def stand_in_days(delivered: pl.DataFrame) -> pl.DataFrame:
    """The same for every (feed, account, day) that could be `copied_from` one of these."""
    offers = pl.concat(
        delivered.select("feed", "account", col("day") + pl.duration(days=lag), copied_from="day")
        for lag in COPY_LAGS
    )
    return offers.group_by(METER_DAY).max()


def copies_needed(
    delivered: pl.DataFrame, priced_days: pl.Series, holdings: Holdings
) -> pl.DataFrame:
    """The `stand_in_days` of the meter days that are owed and are not among those `delivered`."""
    missing = stand_in_days(delivered).join(delivered, METER_DAY, "anti")
    missing = missing.filter(col("day").is_in(priced_days.implode()), ~holdings.is_retired(missing))
    return holdings.of_qses.held(missing).select(missing.columns)


def moved(rows: pl.DataFrame, source: date, day: date) -> pl.DataFrame:
    """One day's rows as another's. An hour that the source lacks takes its hour ending 2."""
    had = hours_of(source)
    if had == hours_of(day):
        return rows.with_columns(day=day)
    hours = pl.DataFrame(
        [(h if not again and (h, False) in had else 2, h, again) for h, again in hours_of(day)],
        {"hour_ending": pl.Int8, "hour": pl.Int8, "again": pl.Boolean},
        orient="row",
    )
    return (
        rows.filter(~col("repeated_hour"))
        .join(hours, on="hour_ending", maintain_order="left_right")
        .with_columns(day=day, hour_ending="hour", repeated_hour="again")
        .select(rows.columns)
    )


def copied(earlier: Grid, copies: pl.DataFrame) -> Grid:
    """The lines of `earlier` that `copies` asks for, moved to the clock of the missing day."""
    series = (
        earlier.series.with_row_index("line")
        .rename({"day": "copied_from"})
        .join(copies.select("day", "copied_from", qse="account"), ["copied_from", "qse"])
    )
    sources = np.tile(np.arange(HOURS), (series.height, 1))
    sources[:, _REPEATED] = _HOUR_2
    lacks_it = ~hours_on(series["copied_from"])[:, _HOUR_3]
    sources[lacks_it, _HOUR_3] = _HOUR_2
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
