"""Years of day-ahead prices at some points, read from their rows straight into an array."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl
from polars import col

from ercot_credit.exposure.daily.grid import HOURS, SHAPES
from ercot_credit.exposure.fce.prices import HourlyPrices
from ercot_credit.market.clock import DAY
from ercot_credit.store.database import Database, among, between, listed

ROWS_AT_ONCE = 2_000_000


def read(db: Database, points: Sequence[str], first: date, last: date) -> HourlyPrices:
    prices = HourlyPrices.blank(points, first, last)
    if not points:
        return prices
    ids = db.frame("SELECT id, name FROM names").filter(col("name").is_in(points))
    lines = dict(zip(ids["id"], prices.lines(ids["name"].to_list()), strict=True))
    live = db.frame(
        f"SELECT part_id, day FROM live_days WHERE feed = 'dam_prices' AND {between(first, last)}"
    )
    days, step = live["day"].unique().sort(), max(1, ROWS_AT_ONCE // (len(points) * HOURS))
    for at in range(0, len(days) if lines else 0, step):
        some = live.filter(col("day").is_in(days[at : at + step].implode()))
        # Usually no delivered row has been replaced, and the view's sorting can be spared.
        if repeated := _put_delivered(db, prices, lines, some):
            prices.put(
                db.frame(
                    f"SELECT {listed(SHAPES['dam_prices'].columns)} FROM current_dam_prices "
                    f"WHERE {among(repeated)} AND settlement_point IN (SELECT unnest(?))",
                    prices.points,
                )
            )
    return prices


def _put_delivered(
    db: Database, prices: HourlyPrices, lines: dict[int, int], live: pl.DataFrame
) -> list[date]:
    """Puts in every row of some live parts and days, and gives the days that have a price twice.

    `lines` has the line in `prices` of each point's id.
    """
    first, last = min(live["day"]), max(live["day"])
    with db.lent("live", live):
        rows = db.frame(
            f"""
            SELECT settlement_point AS id, price, (day - DATE '{prices.first}') * {HOURS} - 1
                + CASE WHEN repeated_hour THEN {HOURS} ELSE hour_ending END AS cell
            FROM (
                FROM dam_prices_rows
                WHERE {between(first, last)} AND settlement_point IN ({", ".join(map(str, lines))})
            ) SEMI JOIN live USING (part_id, day)
            """
        )
    begins = np.zeros(max(lines) + 1, np.int64)
    begins[list(lines)] = np.array(list(lines.values())) * prices.values[0].size
    cells = begins.take(rows["id"].to_numpy()) + rows["cell"].to_numpy()
    prices.values.ravel()[cells] = rows["price"].to_physical().cast(pl.Int64).to_numpy()
    prices.present.ravel()[cells] = True
    days = prices.days(first, last)
    if np.count_nonzero(prices.present[:, days]) == rows.height:
        return []
    delivered = np.bincount(rows["cell"].to_numpy() // HOURS, minlength=days.stop)[days]
    repeated = np.flatnonzero(delivered > prices.present[:, days].sum(axis=(0, 2)))
    return [first + day * DAY for day in repeated.tolist()]
