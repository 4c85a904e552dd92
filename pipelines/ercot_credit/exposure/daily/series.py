"""Each series of meters, trades or awards, a day at a time. These floats decide no money."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl
from polars import col

from ercot_credit.exposure.daily.grid import HOURS, QUARTERS, Grid, by_hour, netted
from ercot_credit.feeds.catalog import ACTIVITY_FEEDS, METER_FEEDS

NAMES = ["feed", "account", "other", "point"]
"""`other` is a trade's buyer, a unit, a kind of award or a service."""
AWARD_POINT = pl.when((col("other") == "energy_bid") & col("point").str.starts_with("LZ_")).then(
    "point"
)
"""Bidders move between points, so only a bid for a load zone is a series of its own."""
ROLES = {
    **dict.fromkeys(("qse", "seller_qse"), "account"),
    **dict.fromkeys(("buyer_qse", "resource", "kind", "service"), "other"),
    "settlement_point": "point",
    "sink": "sink",
}
SERIES_DAYS: dict[str, pl.DataType] = {
    "day": pl.Date(),
    **dict.fromkeys(NAMES, pl.String()),
    **dict.fromkeys(("mwh", "gross", "peak"), pl.Float32()),
    "hours": pl.Int8(),
    "is_flat": pl.Boolean(),
    "checksum": pl.Int32(),
    **dict.fromkeys(("price", "least_price", "price_gap"), pl.Float32()),
}
_SIDE = dict.fromkeys(("account", "other", "point", "sink"), pl.String()) | {
    "load_id": pl.Int32(),
    "mwh": pl.Float64(),
}
CLASHES: dict[str, pl.DataType] = {
    "day": pl.Date(),
    **dict.fromkeys(("clash", "feed"), pl.String()),
    **_SIDE,
    **{f"{name}_2": dtype for name, dtype in _SIDE.items()},
}
_QUANTITY, _PRICE = 1e6, 1e4
# In 2021 no zone's two prices were more than 2% apart in any interval, beyond a few dollars.
_TWINS_APART, _TWINS_APART_SHARE = 2 * _PRICE, 0.03


@dataclass(frozen=True, eq=False)
class SeriesSums:
    """What the gate knows of the rows behind the sums."""

    days: pl.DataFrame
    """`gross` is in MWh and `peak` in MW; `hours` counts those that are not 0. `price` is the mean
    size of the day's prices, `least_price` that of its cheapest point, and `price_gap` how far a
    zone's two prices are oddly apart."""
    clashes: pl.DataFrame

    @classmethod
    def empty(cls) -> Self:
        return cls(pl.DataFrame(schema=SERIES_DAYS), pl.DataFrame(schema=CLASHES))


def series_days(grids: Mapping[str, Grid]) -> pl.DataFrame:
    plain = grids["rt_prices"].where(~col("energy_weighted"))
    real_time = _mean_sizes(plain).join(
        _gaps(plain, grids["rt_prices"].where(col("energy_weighted"))), ["day", "point"], "left"
    )
    found = [pl.DataFrame(schema=SERIES_DAYS)]
    for feed in ACTIVITY_FEEDS:
        if grid := grids[feed]:
            grid = grid.labelled(grid.series.rename(ROLES, strict=False))
            if feed == "dam_awards":
                rows = _awards(grid, _mean_sizes(grids["dam_prices"]), real_time)
            elif feed == "as_awards":
                prices = _mean_sizes(grids["dam_as_prices"]).rename({"point": "other"})
                rows = _measured(grid, feed).join(prices, ["day", "other"], "left")
            else:
                rows = _measured(grid, feed).join(real_time, ["day", "point"], "left")
                rows = rows.with_columns(least_price="price")
            rows = rows.with_columns(feed=pl.lit(feed))
            found.append(rows.cast({n: t for n, t in SERIES_DAYS.items() if n in rows}))
    return pl.concat(found, how="diagonal")


def _measured(grid: Grid, feed: str) -> pl.DataFrame:
    values, sizes = grid.values, np.abs(grid.values)
    cells = values.shape[1] // HOURS
    hours_each = 1 if feed in METER_FEEDS else 1 / cells
    gross, peak = sizes.sum(axis=1), sizes.max(axis=1)
    return grid.series.with_columns(
        mwh=values.sum(axis=1) * (hours_each / _QUANTITY),
        gross=gross * (hours_each / _QUANTITY),
        peak=peak * (hours_each * cells / _QUANTITY),
        hours=np.count_nonzero(by_hour(sizes) if cells == QUARTERS else sizes, axis=1),
        is_flat=gross == peak * np.count_nonzero(sizes, axis=1),
        checksum=(grid.checksums() >> np.uint64(33)).astype(np.int32),
    )


def _awards(grid: Grid, day_ahead: pl.DataFrame, real_time: pl.DataFrame) -> pl.DataFrame:
    key = ["day", "account", "other", "point"]
    prices = day_ahead.join(real_time, ["day", "point"], "left").select(
        "day", "point", "price", least=pl.min_horizontal("price", "price_right")
    )
    lines = (
        grid.series.with_columns(mwh=grid.values.sum(axis=1))
        .join(prices, ["day", "point"], "left")
        .join(prices.rename({"point": "sink"}), ["day", "sink"], "left", suffix="_sink")
        .with_columns(
            point=AWARD_POINT, price=(col("price") - col("price_sink").fill_null(0)).abs()
        )
    )
    priced = lines.group_by(key).agg(
        price=((col("price") * col("mwh")).sum() / col("mwh").sum()).fill_nan(None),
        least_price=pl.min_horizontal("least", "least_sink").min(),
    )
    series, values = netted(grid.series.with_columns(point=AWARD_POINT).select(key), grid.values)
    measured = _measured(Grid(series, values, values != 0), "dam_awards")
    return measured.join(priced, key, nulls_equal=True)


def _mean_sizes(prices: Grid) -> pl.DataFrame:
    sizes = np.abs(prices.values).sum(axis=1) / prices.present.sum(axis=1) / _PRICE
    return prices.series.select("day", pl.nth(1).alias("point")).with_columns(price=sizes)


def _gaps(plain: Grid, weighted: Grid) -> pl.DataFrame:
    twin = plain.at(weighted.series, "settlement_point")
    gap = np.abs(twin.values - weighted.values) * (twin.present & weighted.present)
    size = np.maximum(np.abs(twin.values), np.abs(weighted.values))
    odd = gap * (gap > _TWINS_APART + _TWINS_APART_SHARE * size)
    return _mean_sizes(Grid(weighted.series, odd, weighted.present)).rename({"price": "price_gap"})
