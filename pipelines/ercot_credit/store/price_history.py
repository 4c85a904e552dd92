"""Years of day-ahead prices at some points, read from their rows straight into an array."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import date

import numpy as np
import polars as pl
from polars import col

from ercot_credit.exposure.daily.grid import HOURS, Integers
from ercot_credit.exposure.fce.prices import HourlyPrices
from ercot_credit.market.clock import days_between
from ercot_credit.store.current.quick import Current
from ercot_credit.store.database import Database

ROWS_AT_ONCE = 1_500_000


def read(db: Database, points: Sequence[str], first: date, last: date) -> HourlyPrices:
    """One chunk of days is put in place on another thread while the next is read."""
    prices = HourlyPrices.blank(points, first, last)
    if not points:
        return prices
    names = db.frame("SELECT id, name FROM names").filter(col("name").is_in(points))
    ids = names["id"].to_list()
    lines = np.zeros(max(ids, default=0) + 1, np.int64)
    lines[ids] = prices.lines(names["name"].to_list())
    current = Current(db)
    days = current.parts("dam_prices", days_between(first, last))["day"].unique().sort().to_list()
    step = max(1, ROWS_AT_ONCE // (len(points) * HOURS))
    jobs: list[Future[None]] = []
    with ThreadPoolExecutor(1) as pool:
        for at in range(0, len(days) if ids else 0, step):
            rows = current.rows("dam_prices", days[at : at + step], {"settlement_point": ids})
            if jobs:
                jobs[-1].result()
            jobs.append(pool.submit(_put, prices, lines, rows))
    if jobs:
        jobs[-1].result()
    return prices


def _put(prices: HourlyPrices, lines: Integers, rows: pl.DataFrame) -> None:
    """`lines` has the line of each point's id."""
    hour = pl.when("repeated_hour").then(HOURS).otherwise("hour_ending")
    day = col("day").to_physical() - pl.lit(prices.first).to_physical()
    cells = (lines * prices.values[0].size).take(rows["settlement_point"].to_numpy())
    cells += rows.select(day * HOURS + hour - 1).to_series().to_numpy()
    prices.values.ravel()[cells] = rows["price"].to_physical().cast(pl.Int64).to_numpy()
    prices.present.ravel()[cells] = True
