"""One report's prices, a day at a time."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import pairwise

import polars as pl
from polars import col

from ercot_credit.market.clock import DAY, hour_count, interval_count
from ercot_credit.reading.fetch.client import Client, FetchError, NotServedError
from ercot_credit.reading.fetch.reports import (
    PriceReport,
    archive_rows,
    last_words,
    no_rows,
    table_rows,
)
from ercot_credit.reading.tables import price_key

# A few points are asked for one by one. Many are picked from whole days.
FEW_POINTS = 25
# A year of one point fits in a page, and requests are scarcer than rows.
WINDOW = 366 * DAY
# When to look for a day's files, from its midnight: first when they are due, then later.
REAL_TIME_POSTED = (timedelta(0), timedelta(hours=25), timedelta(days=3))
DAY_AHEAD_POSTED = (-DAY, timedelta(0), timedelta(days=2))


@dataclass(frozen=True)
class PriceDay:
    """First prices and corrections. A day is `whole` when each series has all its prices."""

    day: date
    rows: pl.DataFrame
    whole: bool


@dataclass
class Prices:
    """`points` is None for all of them."""

    client: Client
    report: PriceReport
    points: list[str] | None
    today: date
    say: Callable[[str], None]
    fault: FetchError | None = None
    """Why the archives failed. They are then left alone, and the table's days still come."""

    def days(self, wanted: list[date], corrections: pl.DataFrame) -> Iterator[PriceDay]:
        few = self.points is not None and len(self.points) <= FEW_POINTS
        window = WINDOW if few or not self.report.has_points else DAY
        left, corrections = sorted(wanted), self._kept([corrections])
        while some := [day for day in left if day < left[0] + window]:
            rows = self._table(some[0], some[-1], self.points if few else None)
            for day in some:
                yield self._day(day, rows.filter(day=day), corrections.filter(day=day))
            left = left[len(some) :]

    def _day(self, day: date, rows: pl.DataFrame, corrections: pl.DataFrame) -> PriceDay:
        feed, midnight = self.report.feed, datetime.combine(day, time())
        marks = REAL_TIME_POSTED if self.report.is_real_time else DAY_AHEAD_POSTED
        found = self._agreed(day, rows, corrections)
        for start, end in pairwise(marks):
            if found.whole or day >= self.today or self.fault:
                break
            self.say(f"Fetching {feed.name} for {day} from the archives")
            posted = archive_rows(
                self.client, feed, self.report.path, midnight + start, midnight + end
            )
            try:
                rows = pl.concat([rows, self._kept(posted).filter(day=day)])
            except NotServedError:
                pass
            except FetchError as fault:
                self.fault = fault
            found = self._agreed(day, rows, corrections)
        return found

    def _agreed(self, day: date, rows: pl.DataFrame, corrections: pl.DataFrame) -> PriceDay:
        # A price given twice with two values is left out: the archives say which is later.
        first, disputed = last_words(self.report.feed, rows)
        rows, key = pl.concat([first, corrections]), price_key(self.report.feed)
        periods = interval_count(day) if self.report.is_real_time else hour_count(day)
        series = rows.filter(pl.struct(key).is_first_distinct()).group_by(
            key[4 if self.report.is_real_time else 3 :]
        )
        is_whole = first.height and (series.len()["len"] == periods).all()
        return PriceDay(day, rows, bool(is_whole) and disputed.is_empty())

    def _table(self, first: date, last: date, points: list[str] | None) -> pl.DataFrame:
        feed, path = self.report.feed, self.report.path
        frames = [no_rows(feed)]
        with suppress(NotServedError):
            for point in points or [""]:
                self.say(f"Fetching {feed.name} from {first}" + (f" at {point}" if point else ""))
                frames.append(self._kept(table_rows(self.client, feed, path, first, last, point)))
        return pl.concat(frames)

    def _kept(self, frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
        if self.points is not None:
            frames = (frame.filter(col("settlement_point").is_in(self.points)) for frame in frames)
        return pl.concat([no_rows(self.report.feed), *frames])
