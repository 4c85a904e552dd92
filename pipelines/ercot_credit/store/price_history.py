"""Years of day-ahead prices at some points, read from their rows straight into an array."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import date

import numpy as np
import polars as pl
from polars import col

from ercot_credit.exposure.daily.grid import HOURS, SHAPES, Integers
from ercot_credit.exposure.fce.prices import HourlyPrices
from ercot_credit.market.clock import DAY
from ercot_credit.store.database import Database, among, between, listed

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
    live = db.frame(
        f"SELECT part_id, day FROM live_days WHERE feed = 'dam_prices' AND {between(first, last)}"
    )
    days = live["day"].unique().sort().to_list() if ids else []
    step = max(1, ROWS_AT_ONCE // (len(points) * HOURS))
    jobs: list[Future[tuple[list[str], list[date]]]] = []
    with ThreadPoolExecutor(1) as pool:
        for at in range(0, len(days), step):
            span = days[at], days[at : at + step][-1]
            rows = _delivered(db, ids, live.filter(col("day").is_between(*span)), *span)
            if jobs:
                jobs[-1].result()
            jobs.append(pool.submit(_put, prices, lines, rows, *span))
    # Usually no delivered row has been replaced, and the view's sorting can be spared.
    for repeated, on_days in (job.result() for job in jobs):
        if repeated:
            current = db.frame(
                f"SELECT {listed(SHAPES['dam_prices'].columns)} FROM current_dam_prices "
                f"WHERE {among(on_days)} AND list_contains(?, settlement_point)",
                repeated,
            )
            prices.put(current)
    return prices


def _delivered(
    db: Database, ids: list[int], live: pl.DataFrame, first: date, last: date
) -> pl.DataFrame:
    """Every row of some live parts and days. A `cell` counts a grid's hours from `first`."""
    with db.lent("live", live):
        return db.frame(
            f"""
            SELECT settlement_point AS id, price, (day - DATE '{first}')::INTEGER * {HOURS} - 1
                + CASE WHEN repeated_hour THEN {HOURS} ELSE hour_ending END AS cell
            FROM (
                FROM dam_prices_rows
                WHERE {between(first, last)} AND settlement_point IN ({", ".join(map(str, ids))})
            ) SEMI JOIN live USING (part_id, day)
            """
        )


def _put(
    prices: HourlyPrices, lines: Integers, rows: pl.DataFrame, first: date, last: date
) -> tuple[list[str], list[date]]:
    """Gives the points and days that have a price twice. `lines` has the line of each point's id."""
    days, ids, own_cells = prices.days(first, last), rows["id"].to_numpy(), rows["cell"].to_numpy()
    cells = (lines * prices.values[0].size + days.start * HOURS).take(ids)
    cells += own_cells
    prices.values.ravel()[cells] = rows["price"].to_physical().cast(pl.Int64).to_numpy()
    prices.present.ravel()[cells] = True
    filled = prices.present[:, days]
    if np.count_nonzero(filled) == rows.height:
        return [], []
    delivered = np.zeros(filled.shape[:2], np.int64)
    np.add.at(delivered.ravel(), lines.take(ids) * filled.shape[1] + own_cells // HOURS, 1)
    points, on = (np.unique(at).tolist() for at in np.nonzero(delivered > filled.sum(axis=2)))
    return [prices.points[line] for line in points], [first + day * DAY for day in on]
