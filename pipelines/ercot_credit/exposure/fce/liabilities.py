"""The day-ahead liability of CRR accounts. §16.11.4.3.1."""

from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl
from polars import col

from ercot_credit.exposure.daily.grid import hours_on
from ercot_credit.exposure.fce.history import PATH, Booleans, Integers, hours_in
from ercot_credit.exposure.fce.positions import unscaled
from ercot_credit.exposure.fce.prices import (
    HourlyPrices,
    batches,
    by_hour_and_day,
    hours_of_block,
    numbered,
)
from ercot_credit.market.blocks import BLOCKS
from ercot_credit.market.clock import days_between

LIABILITIES = pl.Schema({"day": pl.Date(), "account": pl.String(), "dal_usd": pl.Decimal(38, 12)})
UNPRICED = pl.Schema({"day": pl.Date(), "account": pl.String(), "point": pl.String()})
_POSITION_DAYS_AT_ONCE = 2_000_000


def crr_liabilities(
    positions: pl.DataFrame,
    prices: HourlyPrices,
    first: date,
    last: date,
    first_dam_day: date | None,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """DAL = − Σ MW × the path's value in the position's hours; and where a price is lacking.

    A position earns from the latest of its start, its award and the first day with DAM prices.
    """
    amounts, unpriced = [LIABILITIES.to_frame()], [UNPRICED.to_frame()]
    if first_dam_day and positions.height:
        first = max(first, first_dam_day)
        earning = positions.select(
            *("account", *PATH, "time_of_use", "hedge_type", "mw"),
            start=pl.max_horizontal("start", "awarded", pl.lit(first)),
            end=pl.min_horizontal("end", pl.lit(last)),
        ).filter(col("start") <= col("end"), col("mw") != 0)
        earning = earning.with_columns(numbered(col(PATH), prices.points))
        prices = prices.of(prices.points, first, last)
        for block in BLOCKS:
            its = earning.filter(time_of_use=block)
            days = [day for day in days_between(first, last) if hours_in(block, day)]
            step = max(1, _POSITION_DAYS_AT_ONCE // max(1, its.height))
            for at in range(0, len(days) if its.height else 0, step):
                owed, lacking = _of_block(its, prices, block, days[at : at + step])
                amounts.append(owed)
                unpriced.append(lacking)
    totals = pl.concat(amounts).group_by("day", "account").sum().cast(LIABILITIES)
    return totals.sort("day", "account"), pl.concat(unpriced).unique().sort(UNPRICED.names())


def _of_block(
    positions: pl.DataFrame, prices: HourlyPrices, block: str, days: list[date]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    positions = positions.filter(col("start") <= days[-1], col("end") >= days[0])
    columns = np.array([(day - prices.first).days for day in days])
    values = by_hour_and_day(prices.values, block, columns, np.int64)
    present = by_hour_and_day(prices.present, block, columns, np.bool_)
    lacks = np.asarray((hours_on(days).T[hours_of_block(block)] & ~present).any(axis=1))
    earned = _path_values(positions, values, present if lacks.any() else None)

    dates = np.array(days, "datetime64[D]")
    start, end = (positions[name].to_numpy()[:, None] for name in ("start", "end"))
    rows, on = np.nonzero((start <= dates) & (dates <= end))
    accounts = positions["account"].unique()
    held = positions.select(numbered(col("account"), accounts.to_list()), *PATH, unscaled("mw"))
    held = held[rows].with_columns(day=pl.Series(dates[on]), value=earned[rows, on])
    named = pl.lit(accounts).gather(col("account")).alias("account")
    # Millionths of a MW times ten-thousandths of a dollar.
    total = (col("mw") * col("value").cast(pl.Int128)).sum()
    owed = held.group_by("day", "account").agg(dal_usd=total)
    dollars = col("dal_usd").cast(pl.Decimal(38, 0)) * Decimal("-0.0000000001")
    lacking = pl.concat(
        held.filter(lacks[held[end].to_numpy(), on]).select("day", "account", point=end).unique()
        for end in PATH
    )
    point = pl.lit(pl.Series(prices.points, dtype=pl.String)).gather(col("point"))
    return (
        owed.select("day", named, dollars).cast(LIABILITIES),
        lacking.select("day", named, point=point),
    )


def _path_values(positions: pl.DataFrame, values: Integers, present: Booleans | None) -> Integers:
    """Position × day, over the hours in which both points have a price."""
    sources, sinks = (positions[end].to_numpy() for end in PATH)
    is_option = (positions["hedge_type"] == "option").to_numpy()
    least = np.where(is_option, 0, np.iinfo(np.int64).min)[:, None, None]
    found = np.empty((positions.height, values.shape[2]), np.int64)
    for some in batches(positions.height, values[0].size):
        spreads = values[sinks[some]] - values[sources[some]]
        if present is not None:
            spreads *= present[sinks[some]] & present[sources[some]]
        np.maximum(spreads, least[some], out=spreads).sum(axis=1, out=found[some])
    return found
