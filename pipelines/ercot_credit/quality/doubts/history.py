"""One feed's series as matrices, with a line for each series and a column for each day.

A day is judged by the weeks before it alone, so that a backfill doubts what each day's run would.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars import col

from ercot_credit.exposure.daily.grid import Integers, Mask, number_groups
from ercot_credit.exposure.daily.series import NAMES
from ercot_credit.feeds.catalog import ACTIVITY_FEEDS, METER_FEEDS
from ercot_credit.market.clock import DAY, days_between, hour_count
from ercot_credit.quality.evidence import Evidence

Floats = NDArray[np.floating[Any]]

Found = Iterator[tuple[pl.DataFrame, pl.Expr | str, str]]
"""What a rule gives: `Suspects.stretches`, with their cause and the way to mend it."""

USUAL_DAYS, WEEK, LEAST_DAYS = 28, 7, 5
DAYS_NEEDED = USUAL_DAYS + 2 * WEEK
"""The usual days; a week for the first of them to be compared with; a week to find an onset."""
_REGULAR = 0.8
_MOST_CELLS = 1_000_000
_SCARCE_PRICE = 200
"""A day whose mean price is above this, in $/MWh, is a storm, in which volumes do odd things."""


class SeriesHistory:
    def __init__(
        self, evidence: Evidence, feed: str, rows: pl.DataFrame, prices: pl.DataFrame
    ) -> None:
        self.feed, self.is_meter, self._rows = feed, feed in METER_FEEDS, rows
        first, last = evidence.days["day"][0], evidence.days["day"][-1]
        self.days = days_between(first - DAYS_NEEDED * DAY, last)
        self.series, lines = number_groups(rows.select(NAMES))
        self._cells = lines, (rows["day"] - self.days[0]).dt.total_days().to_numpy()
        self._matrices: dict[tuple[str, type], Floats] = {}
        calendar = evidence.calendar
        self.is_workday = np.array([calendar.is_working_day(day) for day in self.days])
        self.day_hours = np.array(list(map(hour_count, self.days)))
        self.month = np.array([day.month for day in self.days])
        delivered = evidence.state.coverage.filter(col("rows") > 0, feed=feed)["day"]
        self.is_delivered = pl.Series(self.days).is_in(delivered.implode()).to_numpy()
        self.is_first = np.array([day.day == 1 for day in self.days])
        self.is_first |= np.array(self.days) == delivered.min()
        by_day = pl.DataFrame({"day": self.days}).join(prices, "day", "left", maintain_order="left")
        self.market_price = by_day["price"].to_numpy()
        self.is_storm = self.market_price > _SCARCE_PRICE

    def matrix(self, name: str, dtype: type = np.float32) -> Floats:
        """NaN where a series has no rows. The rules share it, so it cannot be written to."""
        if (name, dtype) not in self._matrices:
            cells: Floats = np.full((self.series.height, len(self.days)), np.nan, dtype)
            cells[self._cells] = self._rows[name].to_numpy()
            cells.flags.writeable = False
            self._matrices[name, dtype] = cells
        return self._matrices[name, dtype]

    @cached_property
    def gross(self) -> Floats:
        """As if every day had 24 hours."""
        gross: Floats = self.matrix("gross") * (24 / self.day_hours).astype(np.float32)
        return gross

    @cached_property
    def is_active(self) -> Mask:
        return self.gross > 0

    @cached_property
    def hours(self) -> Floats:
        """Leaves out the days on which the clocks change."""
        return np.where(self.is_active & (self.day_hours == 24), self.matrix("hours"), np.nan)

    @cached_property
    def is_judged(self) -> Mask:
        """A feed's or a QSE's missing day is for the checks that block, or is declared empty."""
        if not self.is_meter:
            return np.broadcast_to(self.is_delivered, self.gross.shape)
        accounts, places = number_groups(self.series.select("account"))
        is_metered = np.zeros((accounts.height, len(self.days)), bool)
        is_metered[places[self._cells[0]], self._cells[1]] = True
        return is_metered[places]

    def latest(self, values: Floats, alike: bool = False) -> Floats:
        """The last value of the week before each day; if `alike`, from the same kind of day."""
        found = np.full_like(values, np.nan)
        for back in range(WEEK, 0, -1):
            counts = ~np.isnan(values[:, :-back])
            if alike:
                counts &= self.is_workday[back:] == self.is_workday[:-back]
            np.copyto(found[:, back:], values[:, :-back], where=counts)
        return found

    def suspects(self, where: Mask) -> Suspects:
        """Some days of some series, to be looked at with the weeks before them."""
        lines, days = np.nonzero(where)
        judged = days >= USUAL_DAYS
        return Suspects(self, lines[judged], days[judged])


@dataclass(frozen=True, eq=False)
class Suspects:
    history: SeriesHistory
    lines: Integers
    days: Integers

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, keep: Mask) -> Self:
        return type(self)(self.history, self.lines[keep], self.days[keep])

    def on(self, values: NDArray[Any]) -> NDArray[Any]:
        """From a matrix, or from a value for each day."""
        return np.asarray(values[self.lines, self.days] if values.ndim > 1 else values[self.days])

    def before(self, values: NDArray[Any]) -> NDArray[Any]:
        """The same for the usual days before each."""
        days = self.days[:, None] + np.arange(-USUAL_DAYS, 0)
        return np.asarray(values[self.lines[:, None], days] if values.ndim > 1 else values[days])

    @cached_property
    def is_alike(self) -> Mask:
        """Which of the days before are working days if it is one, and not if it is not."""
        is_workday = self.history.is_workday
        alike: Mask = self.before(is_workday) == self.on(is_workday)[:, None]
        return alike

    def was_due(self, goes_on: Mask) -> Mask:
        """Which of the days before are judged, from the first on which the series went on."""
        has_begun = np.logical_or.accumulate(self.before(goes_on), axis=1)
        due: Mask = has_begun & self.before(self.history.is_judged)
        return due

    @cached_property
    def is_daily(self) -> Mask:
        """It has run on nearly every working day. Who trades now and then does so in any size."""
        is_active = self.history.is_active
        was_due = self.was_due(is_active)
        workdays = was_due & self.before(self.history.is_workday)
        ran = (workdays & self.before(is_active)).sum(axis=1)
        daily: Mask = (was_due.sum(axis=1) >= LEAST_DAYS) & (ran >= 0.9 * workdays.sum(axis=1))
        return daily

    @cached_property
    def range_of_hours(self) -> tuple[Floats, Floats]:
        hours = np.where(self.is_alike, self.before(self.history.hours), np.nan)
        return quantile(hours, 0), quantile(hours, 1)

    @cached_property
    def is_regular(self) -> Mask:
        """It has about as many hours on each like day, and on each working day."""
        history, (least, most) = self.history, self.range_of_hours
        hours = np.where(self.before(history.is_workday), self.before(history.hours), np.nan)
        on_workdays = quantile(hours, 0) >= _REGULAR * quantile(hours, 1)
        regular: Mask = history.is_meter | (on_workdays & (least >= _REGULAR * most))
        return regular

    def is_new_term(self, among: Mask | bool = True) -> Mask:
        """Whether it is a deal's first day in a month. Deals end, begin and change with it."""
        history = self.history
        is_this_month = self.before(history.month) == self.on(history.month)[:, None]
        has_run = (self.before(history.is_active) & is_this_month & among).any(axis=1)
        is_new: Mask = (history.feed == "trades") & ~has_run
        return is_new

    def usual(self, values: Floats) -> Floats:
        """The median of the like days on which the series had any volume."""
        counts = self.is_alike & self.before(self.history.is_active)
        return quantile(np.where(counts, self.before(values), np.nan), 0.5)

    def stretches(
        self, is_odd: Mask, is_normal: Mask, lacking_mwh: Floats, **facts: NDArray[Any]
    ) -> pl.DataFrame:
        """A row for each odd day from a suspect's own until the next normal one.

        The matrices have a line for each suspect, and `facts` a value. `lacking_mwh` is how far
        each day is off; it is valued at the day's prices, or at a `price` among the facts.
        """
        if not len(self):
            return self.history.series.clear().with_columns(since=date.min, day=date.min)
        history, columns = self.history, np.arange(len(self.history.days))
        has_begun = columns >= self.days[:, None]
        lasts = has_begun & ~np.logical_or.accumulate(is_normal & has_begun, axis=1)
        which, days = np.nonzero(lasts & is_odd)
        lines, prices = self.lines[which], history.matrix("price")
        # Where it has no rows, its last price moves with the market's.
        relative = quantile(self.before(prices) / self.before(history.market_price), 0.5)
        price = facts["price"][which] if "price" in facts else prices[lines, days]
        for stand_in in (relative[which] * history.market_price[days], self.usual(prices)[which]):
            price = np.where(np.isnan(price), stand_in, price)
        dates = pl.Series(history.days)
        rows = history.series[lines].with_columns(
            since=dates.gather(self.days[which]),
            day=dates.gather(days),
            dollars=pl.Series(
                np.abs(np.broadcast_to(lacking_mwh, lasts.shape)[which, days]) * price,
                nan_to_null=True,
            ),
            mark=pl.Series(history.matrix("checksum", np.float64)[lines, days], nan_to_null=True)
            .cast(pl.Int64)
            .cast(pl.String)
            .fill_null("none"),
            **{name: values[which] for name, values in facts.items()},
        )
        # An onset within a stretch of the week before is that stretch going on.
        age = (col("day") - col("since")).dt.total_days()
        within = rows.filter(age.is_between(1, WEEK)).select(*NAMES, since="day")
        return rows.join(within, [*NAMES, "since"], "anti", nulls_equal=True)


def quantile(values: Floats, share: float) -> Floats:
    """Of each line, leaving out NaN. NumPy's own works a line at a time, and warns."""
    known = (~np.isnan(values)).sum(axis=1)
    places = np.rint((known - 1).clip(0) * share).astype(int)
    found: Floats = np.sort(values, axis=1)[np.arange(len(values)), places]
    return found


def histories(evidence: Evidence) -> Iterator[SeriesHistory]:
    """A few QSEs at a time, to bound memory."""
    first, last = evidence.days["day"][0], evidence.days["day"][-1]
    judged = evidence.series.days.filter(col("day").is_between(first - DAYS_NEEDED * DAY, last))
    feeds = judged["feed"].unique().to_list()
    for feed in ACTIVITY_FEEDS:
        rows = judged.filter(feed=feed) if feed in feeds else judged.clear()
        if rows.is_empty():
            continue
        energy = rows.filter(col("other").cast(pl.String).ne_missing("ptp_obligation"))
        prices = energy.group_by("day").agg(col("price").median())
        cells = rows.n_unique(NAMES) * (evidence.days.height + DAYS_NEEDED)
        _, accounts = number_groups(rows.select("account"))
        parts = -(-cells // _MOST_CELLS)
        for part in range(parts):
            if (some := rows.filter(accounts % parts == part)).height:
                yield SeriesHistory(evidence, feed, some, prices)
