"""The day-ahead prices of the points that CRRs name, as one block of integers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars import col

from ercot_credit.exposure.daily.grid import HOURS, Integers, Mask, grid_of
from ercot_credit.market.blocks import PEAK_HOURS
from ercot_credit.market.clock import DAY

_IS_PEAK = np.isin(np.arange(1, HOURS + 1), PEAK_HOURS)
# So many prices stay in the processor's cache.
_CELLS_AT_ONCE = 2**16


def hours_of_block(block: str) -> Integers:
    """A grid's columns that belong to a block, on the days that have it."""
    return np.flatnonzero(~_IS_PEAK if block == "7x8" else _IS_PEAK)


def numbered(point: pl.Expr, points: Sequence[str]) -> pl.Expr:
    return point.cast(pl.Enum(points)).to_physical().cast(pl.Int64)


@dataclass(frozen=True, eq=False)
class HourlyPrices:
    """Point × day × hour, with a grid's hours and unit. A day is counted from `first`."""

    points: list[str]
    first: date
    values: Integers
    """0 where there is no price."""
    present: Mask

    @classmethod
    def blank(cls, points: Sequence[str], first: date, last: date) -> Self:
        shape = len(points), max(0, (last - first).days + 1), HOURS
        return cls(list(points), first, np.zeros(shape, np.int64), np.zeros(shape, np.bool_))

    @property
    def last(self) -> date:
        return self.first + int(self.values.shape[1] - 1) * DAY

    def put(self, rows: pl.DataFrame) -> Self:
        """Takes in those rows of `dam_prices` that are of its points and days."""
        point = col("settlement_point")
        ours = point.is_in(self.points) & col("day").is_between(self.first, self.last)
        grid = grid_of("dam_prices", rows.filter(ours))
        at = grid.series.select(numbered(point, self.points), col("day") - self.first)
        lines, days = at.to_series().to_numpy(), at["day"].dt.total_days().to_numpy()
        self.values[lines, days], self.present[lines, days] = grid.values, grid.present
        return self

    def of(self, points: Sequence[str], first: date, last: date) -> Self:
        """A copy for some of its points. Days that it does not reach have no prices."""
        found, lines = self.blank(points, first, last), self.lines(points)
        start, stop = max(first, self.first), min(last, self.last)
        if start <= stop:
            ours, theirs = self.days(start, stop), found.days(start, stop)
            for at, line in enumerate(lines):
                found.values[at, theirs] = self.values[line, ours]
                found.present[at, theirs] = self.present[line, ours]
        return found

    def lines(self, points: Sequence[str]) -> list[int]:
        places = {point: line for line, point in enumerate(self.points)}
        return [places[point] for point in points]

    def days(self, first: date, last: date) -> slice:
        return slice((first - self.first).days, (last - self.first).days + 1)


def by_hour_and_day(cells: NDArray[Any], block: str, days: Integers, kind: type) -> NDArray[Any]:
    """Point × hour × day of one block, so that a sum over the hours adds whole rows of days."""
    hours = hours_of_block(block)
    found: NDArray[Any] = np.empty((len(cells), len(hours), len(days)), kind)
    for line, of_point in enumerate(cells):
        found[line] = of_point[days].T[hours]
    return found


def batches(count: int, cells_each: int) -> Iterator[slice]:
    step = max(1, _CELLS_AT_ONCE // max(1, cells_each))
    return (slice(start, start + step) for start in range(0, count, step))
