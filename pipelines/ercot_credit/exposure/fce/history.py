"""The day-ahead prices of CRRs' points over the years, and their rolling mean R. §16.11.4.5.

A day is a column, counted from `History.start`. Values are whole ten-thousandths of a dollar.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache, cached_property
from math import lcm
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ercot_credit.exposure.daily.grid import HOURS, hours_on, peak
from ercot_credit.exposure.fce.prices import HourlyPrices, by_hour_and_day, hours_of_block
from ercot_credit.market.blocks import BLOCKS, block_hours
from ercot_credit.market.clock import DAY, days_between
from ercot_credit.rulebook import Rulebook

Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]

PRICE_SCALE = 10**4
PATH = ["source", "sink"]
SAFE_BITS = 62
_HOUR_BITS = 1 << np.arange(HOURS)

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


class History:
    """The prices of the numbered `points`, each with its proxy's before its own first day."""

    def __init__(
        self,
        points: Sequence[str],
        prices: HourlyPrices,
        proxies: Mapping[str, str],
        first_days: Mapping[str, date],
        start: date,
        last: date,
    ):
        self.points, self.start, self.days = points, start, days_between(start, last)
        own = prices.of(points, start, last)
        self.values = own.values
        new = {line: point for line, point in enumerate(points) if point in proxies}
        lent = prices.of([proxies[point] for point in new.values()], start, last)
        for at, (line, point) in enumerate(new.items()):
            before = slice(self.column(first_days.get(point, date.max)))
            own.values[line, before] = lent.values[at, before]
            own.present[line, before] = lent.present[at, before]
        lacking = hours_on(self.days) & ~own.present
        self.lacking_hours: Integers = np.einsum("pdh,h->pd", lacking, _HOUR_BITS)
        """Point × day, with a bit for each hour that has no price."""

    @cached_property
    def ranges(self) -> Integers:
        """Day × hour: how far apart any two prices, or any price and 0, can be."""
        return np.asarray(self.values.max(axis=0, initial=0) - self.values.min(axis=0, initial=0))

    def column(self, day: date) -> int:
        return max(0, (day - self.start).days)


class Rolling:
    """R(point, t) = sums[point, t] / hours[t] wherever it `exists`, for one block.

    An obligation's R is its sink's less its source's.
    """

    def __init__(self, history: History, block: str, length: int):
        self._history, self._block, self._length = history, block, length
        hours = np.array([hours_in(block, day) for day in history.days], np.int64)
        self._days, self._through = np.flatnonzero(hours), np.cumsum(hours > 0)
        # The first days have no R, and their hours would only swell the common denominator.
        self.hours: Integers = np.maximum(self.windows(hours[None, self._days])[0], 1)
        self.common_hours = lcm(*np.unique(self.hours).tolist())
        is_ours = np.isin(np.arange(HOURS), hours_of_block(block)).astype(np.int64)
        self.daily: Integers = (history.values @ is_ours).take(self._days, axis=1)
        """Point × the days that have the block."""
        self.sums = self.windows(self.daily)
        lacking = history.lacking_hours.take(self._days, axis=1) & (is_ours @ _HOUR_BITS)
        self.exists: Booleans = self.windows(lacking == 0) == length

    def windows(self, daily: NDArray[Any]) -> Integers:
        """For each t, the sum over the block's latest days; 0 until there are enough of them."""
        totals = np.zeros((len(daily), len(self._days) + 1), np.int64)
        np.cumsum(daily, axis=1, out=totals[:, 1:])
        sums, length = np.zeros_like(totals), self._length
        np.subtract(totals[:, length:], totals[:, :-length], out=sums[:, length:])
        # `take` keeps each row's days together in memory, which indexing does not.
        return sums.take(self._through, axis=1)

    def hourly(self) -> Integers:
        """Point × hour × day, in 32 bits if they hold any sum or spread of a day's hours."""
        most = peak(self._history.ranges[:, hours_of_block(self._block)].sum(axis=1))
        kind = np.int32 if most < 2**31 else np.int64
        return by_hour_and_day(self._history.values, self._block, self._days, kind)
