"""Interval rows in, daily sums out."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from polars import col

from ercot_credit.exposure.daily.grid import SHAPES, Grid, grid_of, total
from ercot_credit.exposure.daily.ledger import Ledger
from ercot_credit.exposure.daily.meters import copied, copies_needed, post_meters
from ercot_credit.exposure.daily.sums import Sums
from ercot_credit.exposure.daily.trades_and_awards import post_awards, post_services, post_trades
from ercot_credit.feeds.catalog import METER_FEEDS
from ercot_credit.market.holdings import Holdings

HUB_AVERAGE = "HB_HUBAVG"
_PRICE_UNIT = 10**8


def reduce_days(feeds: Mapping[str, pl.DataFrame], accounts: pl.DataFrame) -> Sums:
    """The sums of every day in `feeds`, which holds current rows in each feed's schema.

    A missing meter day is copied only from a day that is among the rows.
    """
    grids = {feed: grid_of(feed, feeds.get(feed)) for feed in SHAPES}
    holdings = Holdings(accounts)
    copies = copies_needed(meter_days(grids), grids["rt_prices"].series["day"], holdings)
    stand_ins = {feed: copied(grids[feed], copies.filter(feed=feed)) for feed in METER_FEEDS}
    return reduce_grids(grids, stand_ins, holdings)


def meter_days(grids: Mapping[str, Grid]) -> pl.DataFrame:
    return pl.concat(
        grids[feed].series.select("day", account="qse").unique().with_columns(feed=pl.lit(feed))
        for feed in METER_FEEDS
    )


def reduce_grids(
    grids: Mapping[str, Grid], stand_ins: Mapping[str, Grid], holdings: Holdings
) -> Sums:
    ledger = Ledger(holdings)
    real_time = grids["rt_prices"].where(~col("energy_weighted"))
    weighted = grids["rt_prices"].where(col("energy_weighted"))
    for feed, grid in [*((feed, grids[feed]) for feed in METER_FEEDS), *stand_ins.items()]:
        if grid:
            post_meters(ledger, feed, grid, real_time, weighted)
    for part in grids["trades"].in_parts():
        post_trades(ledger, part, real_time)
    for part in grids["dam_awards"].in_parts():
        post_awards(ledger, part, real_time, grids["dam_prices"])
    if grids["as_awards"]:
        post_services(ledger, grids["as_awards"], grids["rt_as_prices"], grids["dam_as_prices"])
    for feed in ("rt_prices", "dam_prices"):
        if grids[feed]:
            ledger.posted["price_days"].append(_price_days(feed, grids[feed]))
    return ledger.sums()


def _price_days(feed: str, grid: Grid) -> pl.DataFrame:
    bound = np.iinfo(np.int64).max
    is_hub = pl.lit(False)
    if feed == "rt_prices":
        is_hub = (col("settlement_point") == HUB_AVERAGE) & ~col("energy_weighted")
    point = col("settlement_point")
    return (
        grid.series.with_columns(
            rows=grid.present.sum(axis=1),
            least=grid.values.min(axis=1, where=grid.present, initial=bound),
            most=grid.values.max(axis=1, where=grid.present, initial=-bound),
            total=total(grid.values),
            is_hub=is_hub,
        )
        .group_by("day")
        .agg(
            col("rows").sum(),
            col("least").min(),
            col("most").max(),
            least_point=point.filter(col("least") == col("least").min()).min(),
            most_point=point.filter(col("most") == col("most").max()).min(),
            hub_sum=col("total").filter("is_hub").sum(),
            hub_count=col("rows").filter("is_hub").sum(),
        )
        .with_columns(
            col("least", "most", "hub_sum").cast(pl.Int128) * _PRICE_UNIT, feed=pl.lit(feed)
        )
        .join(grid.fingerprints(), "day")
    )
