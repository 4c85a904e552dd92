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
        "SELECT part_id, day, precedence::INTEGER AS precedence FROM live_days "
        f"WHERE feed = 'dam_prices' AND {between(first, last)}"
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
    # Only where one file has a price twice is the view's sorting needed.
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
    """Every row of some live parts and days, with its `precedence` if a day has several parts.

    A `cell` counts a grid's hours from `first`.
    """
    with db.lent("live", live):
        return db.frame(
            f"""
            SELECT settlement_point AS id, price, (day - DATE '{first}')::INTEGER * {HOURS} - 1
                + CASE WHEN repeated_hour THEN {HOURS} ELSE hour_ending END AS cell
                {", precedence" * live["day"].is_duplicated().any()}
            FROM (
                FROM dam_prices_rows
                WHERE {between(first, last)} AND settlement_point IN ({", ".join(map(str, ids))})
            ) JOIN live USING (part_id, day)
            """
        )


def _put(
    prices: HourlyPrices, lines: Integers, rows: pl.DataFrame, first: date, last: date
) -> tuple[list[str], list[date]]:
    """Gives the points and days that are left in doubt. `lines` has the line of each point's id."""
    days = prices.days(first, last)
    filled = prices.present[:, days]

    def places(rows: pl.DataFrame, begins: Integers) -> Integers:
        return np.asarray(begins.take(rows["id"].to_numpy()) + rows["cell"].to_numpy())

    def put_each_once(rows: pl.DataFrame) -> bool:
        cells = places(rows, lines * prices.values[0].size + days.start * HOURS)
        prices.values.ravel()[cells] = rows["price"].to_physical().cast(pl.Int64).to_numpy()
        prices.present.ravel()[cells] = True
        return bool(np.count_nonzero(filled) == rows.height)

    if put_each_once(rows):
        return [], []
    if "precedence" in rows.columns:
        cells, precedence = places(rows, lines * filled[0].size), rows["precedence"].to_numpy()
        lowest = np.full(filled.size, precedence.max())
        np.minimum.at(lowest, cells, precedence)
        if put_each_once(rows := rows.filter(precedence == lowest[cells])):
            return [], []
    twice = rows.filter(pl.len().over("id", "cell") > 1)
    points = [prices.points[lines[point]] for point in twice["id"].unique()]
    return points, [first + day * DAY for day in (twice["cell"] // HOURS).unique()]
