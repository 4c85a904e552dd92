"""One report's prices, a day at a time, with their corrections applied."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property
from itertools import pairwise

import polars as pl
from polars import col

from ercot_credit.market.clock import DAY, hour_count, interval_count, spans
from ercot_credit.reading.fetch.client import Client, FetchError, NotServedError
from ercot_credit.reading.fetch.reports import PriceReport, archive_rows, no_rows, table_rows
from ercot_credit.reading.tables import price_key

# A few points are asked for one by one, a month at a time. Many are picked from whole days.
FEW_POINTS = 25
MONTH_DAYS = 31
# The tables reach back only so far, so older corrections are sought in the archives too.
RECENT = timedelta(days=90)
# When to look for a day's files, from its midnight: first when they are due, then later.
REAL_TIME_POSTED = (timedelta(0), timedelta(hours=25), timedelta(days=3))
DAY_AHEAD_POSTED = (-DAY, timedelta(0), timedelta(days=2))


@dataclass(frozen=True)
class PriceDay:
    """`rows` are in the feed's schema. A day is `whole` when each series has all its prices."""

    day: date
    rows: pl.DataFrame
    whole: bool
    corrections: pl.DataFrame


@dataclass
class Prices:
    """`points` is None for all of them."""

    client: Client
    report: PriceReport
    first: date
    last: date
    points: list[str] | None
    today: date
    say: Callable[[str], None]

    def days(self, wanted: list[date]) -> Iterator[PriceDay]:
        few = self.points is not None and len(self.points) <= FEW_POINTS
        step = MONTH_DAYS if few or not self.report.has_points else 1
        names = self.points if few and self.report.has_points else None
        for start, end in spans(wanted):
            days = [day for day in wanted if start <= day <= end]
            for at in range(0, len(days), step):
                some = days[at : at + step]
                rows = self._table(some[0], some[-1], names)
                for day in some:
                    yield self._day(day, rows.filter(day=day))

    def corrections(self, day: date, archived: bool = False) -> pl.DataFrame:
        """The latest correction of each of a day's prices."""
        listed = self._listed_corrections
        rows = no_rows(self.report.feed) if listed is None else listed.filter(day=day)
        latest, disputed = self._latest(rows)
        if archived or listed is None or disputed or day < self.today - RECENT:
            rows = pl.concat([rows, self._archived_corrections.filter(day=day)])
            latest, disputed = self._latest(rows)
        if disputed:
            raise FetchError(
                f"ERCOT gives two corrections of one price in {self.report.feed.name} on {day}, "
                "and not which is later. Download the correction's file and ingest it."
            )
        return latest

    def _day(self, day: date, rows: pl.DataFrame) -> PriceDay:
        # A price given twice with two values is left out: the archives say which is later.
        found, disputed = self._latest(rows)
        midnight = datetime.combine(day, time())
        marks = REAL_TIME_POSTED if self.report.is_real_time else DAY_AHEAD_POSTED
        archived = False
        for start, end in pairwise(marks):
            if day >= self.today or (self._is_whole(found, day) and not disputed):
                break
            self.say(f"Fetching {self.report.feed.name} for {day} from the archives")
            with suppress(NotServedError):
                posted = self._archive(self.report.path, midnight + start, midnight + end)
                rows = pl.concat([rows, posted.filter(day=day)])
            (found, disputed), archived = self._latest(rows), True
        corrections = self.corrections(day, archived)
        found = pl.concat([found, corrections])
        found = found.filter(pl.struct(self._key).is_last_distinct()).sort(self._key)
        whole = self._is_whole(found, day) and not disputed
        return PriceDay(day, found, whole, corrections)

    def _table(self, first: date, last: date, points: list[str] | None) -> pl.DataFrame:
        feed, path = self.report.feed, self.report.path
        frames = [no_rows(feed)]
        with suppress(NotServedError):
            for point in points or [""]:
                self.say(f"Fetching {feed.name} from {first}" + (f" at {point}" if point else ""))
                frames.append(self._kept(table_rows(self.client, feed, path, first, last, point)))
        return pl.concat(frames)

    def _archive(self, path: str, start: datetime, end: datetime) -> pl.DataFrame:
        return self._kept(archive_rows(self.client, self.report.feed, path, start, end))

    @cached_property
    def _listed_corrections(self) -> pl.DataFrame | None:
        feed, path = self.report.feed, self.report.corrections
        try:
            return self._kept(table_rows(self.client, feed, path, self.first, self.last))
        except NotServedError:
            return None

    @cached_property
    def _archived_corrections(self) -> pl.DataFrame:
        start, end = (datetime.combine(day, time()) for day in (self.first - DAY, self.today + DAY))
        return self._archive(self.report.corrections, start, end)

    def _kept(self, frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
        wanted = col("day").is_between(self.first, self.last)
        if self.points is not None and self.report.has_points:
            wanted &= col("settlement_point").is_in(self.points)
        return pl.concat([no_rows(self.report.feed), *(frame.filter(wanted) for frame in frames)])

    @property
    def _key(self) -> list[pl.Expr]:
        return price_key(self.report.feed)

    def _latest(self, rows: pl.DataFrame) -> tuple[pl.DataFrame, bool]:
        """Each price's last word, and whether any was left out for having two."""
        for mark in ("rank", "order"):
            rows = rows.filter(col(mark) == col(mark).max().over(self._key))
        rows = rows.drop("rank", "order").unique()
        agreed = rows.filter(pl.struct(self._key).is_unique())
        return agreed, agreed.height < rows.height

    def _is_whole(self, rows: pl.DataFrame, day: date) -> bool:
        periods = interval_count(day) if self.report.is_real_time else hour_count(day)
        series = self._key[4 if self.report.is_real_time else 3 :]
        return bool(rows.height and (rows.group_by(series).len()["len"] == periods).all())
