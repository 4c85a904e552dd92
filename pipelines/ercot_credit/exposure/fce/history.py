"""The day-ahead value of CRR paths over the years, and its rolling mean R. §16.11.4.5.

A day is a column, counted from `History.start`. Values are whole ten-thousandths of a dollar.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property
from math import lcm

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ercot_credit.market.blocks import BLOCKS, block_hours
from ercot_credit.market.clock import DAY, days_between
from ercot_credit.rulebook import Rulebook

Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]

PRICE_SCALE = 10**4
PATH = ["source", "sink"]
_ROWS_AT_ONCE = 500_000
# Two means over at most 1,920 hours each are equal, or differ by more than 2**-22.
_RANK_BITS = 22

hours_in = cache(block_hours)


def first_t(day: date, rulebook: Rulebook) -> date:
    years = rulebook.count("fce_years", day)
    if not rulebook.rules.calendar_years:
        return day - (365 * years - 1) * DAY
    is_leap_day = (day.month, day.day) == (2, 29)
    return (day - DAY * is_leap_day).replace(year=day.year - years) + DAY


def window_lengths(day: date, rulebook: Rulebook) -> tuple[int, ...]:
    return tuple(rulebook.count(f"fce_days_{block}", day) for block in BLOCKS)


def history_start(day: date, rulebook: Rulebook) -> date:
    """The first day whose day-ahead prices the FCE of a run can use."""
    starts = []
    for block, length in zip(BLOCKS, window_lengths(day, rulebook), strict=True):
        start = first_t(day, rulebook) + DAY
        while length:
            start -= DAY
            length -= hours_in(block, start) > 0
        starts.append(start)
    return min(starts)


def part_of_day(block: str) -> str:
    return "offpeak" if block == "7x8" else "peak"


@dataclass(frozen=True)
class Rolling:
    """R(path, t) = sums[row, t] / hours[t] wherever it `exists`, for one block and hedge type."""

    paths: Integers
    """The path of each row, in rising order."""
    sums: Integers
    hours: Integers
    exists: Booleans

    def rows(self, paths: Integers) -> Integers:
        return np.searchsorted(self.paths, paths)

    @cached_property
    def common_hours(self) -> int:
        return lcm(*np.unique(self.hours).tolist())

    def rising_order(self) -> NDArray[np.int32]:
        """Each row's days from its least R up: of equals the earliest first, those without last."""
        whole, rest = np.divmod(self.sums, self.hours)
        ranks = (whole << _RANK_BITS) + (rest << _RANK_BITS) // self.hours
        ranks[~self.exists] = np.iinfo(np.int64).max
        return np.argsort(ranks, axis=1, kind="stable").astype(np.int32)


class History:
    """`path_days` as arrays of path × day, for the numbered `paths`."""

    def __init__(
        self,
        paths: pl.DataFrame,
        stand_ins: pl.DataFrame,
        path_days: pl.DataFrame,
        start: date,
        last: date,
    ):
        """`stand_ins` says whose values each path takes on which days: as a rule, its own."""
        self.start, self.days = start, days_between(start, last)
        self.paths: Sequence[tuple[str, str]] = paths.select(PATH).rows()
        shape = (paths.height, len(self.days))
        parts, hedges = ("peak", "offpeak"), ("obligation", "option")
        self._values = {f"{p}_{h}": np.zeros(shape, np.int64) for p in parts for h in hedges}
        self._complete = {f"{part}_complete": np.zeros(shape, np.bool_) for part in parts}
        # The store gives names as enums, which join much sooner than text.
        keys = stand_ins.cast({end: path_days.schema[end] for end in PATH}, strict=False)
        for rows in path_days.iter_slices(_ROWS_AT_ONCE):
            ours = rows.filter(pl.col("day").is_between(start, last)).join(keys, on=PATH)
            if stand_ins.height > paths.height:
                ours = ours.filter(pl.col("day").is_between("since", "until", closed="left"))
            columns = ours.select((pl.col("day") - start).dt.total_days()).to_series()
            at = ours["path"].cast(pl.Int64).to_numpy() * len(self.days) + columns.to_numpy()
            for name, values in self._values.items():
                values.ravel()[at] = ours[name].fill_null(0).to_numpy()
            for name, complete in self._complete.items():
                complete.ravel()[at] = ours[name].fill_null(False).to_numpy()
        self.whole: Booleans = self._complete["peak_complete"] & self._complete["offpeak_complete"]

    def column(self, day: date) -> int:
        return max(0, (day - self.start).days)

    def rolling(self, paths: Integers, hedge: str, block: str, length: int) -> Rolling:
        hours = np.array([hours_in(block, day) for day in self.days], np.int64)
        block_days = np.flatnonzero(hours)
        through = np.cumsum(hours > 0)
        since = np.maximum(through - length, 0)

        def windows(daily: NDArray[np.generic]) -> Integers:
            totals = np.zeros((len(daily), len(block_days) + 1), np.int64)
            # `take` keeps each path's days together in memory, which indexing does not.
            np.cumsum(daily.take(block_days, axis=1), axis=1, out=totals[:, 1:])
            return np.asarray(totals.take(through, axis=1) - totals.take(since, axis=1))

        part = part_of_day(block)
        return Rolling(
            paths,
            sums=windows(self._values[f"{part}_{hedge}"][paths]),
            # The first days have no R, and their hours would only swell the common denominator.
            hours=np.where(through >= length, windows(hours[None])[0], 1),
            exists=windows(self._complete[f"{part}_complete"][paths]) == length,
        )
