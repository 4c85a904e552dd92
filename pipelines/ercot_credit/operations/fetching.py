"""Prices from ERCOT's Public API into the store."""

from collections.abc import Iterable
from contextlib import closing
from datetime import date

import polars as pl

from ercot_credit.arguments import Progress
from ercot_credit.errors import InputError
from ercot_credit.market.clock import DAY, days_between, today
from ercot_credit.operations.fetch_record import CORRECTIONS, PART, FetchRecord
from ercot_credit.operations.fetch_storing import Offer, Taken, store_offer
from ercot_credit.reading.fetch import reports
from ercot_credit.reading.fetch.client import Client, FetchError, ForbiddenError
from ercot_credit.reading.fetch.corrections import seek_corrections
from ercot_credit.reading.fetch.credentials import Credentials
from ercot_credit.reading.fetch.fetched import Fetched, FetchedFeed, PartlyFetchedError
from ercot_credit.reading.fetch.prices import Prices
from ercot_credit.reading.fetch.reports import NODAL_START
from ercot_credit.store import Store

IEL_POINT = "HB_HUBAVG"


def fetch(
    store: Store,
    first: date,
    last: date,
    points: Iterable[str] | None,
    all_points: bool,
    credentials: Credentials | None,
    say: Progress,
    again: bool,
) -> Fetched:
    now = today()
    if last < first:
        raise InputError(f"{last} is before {first}. Give the earlier day first.")
    if first < NODAL_START or last > now + DAY:
        raise InputError(f"ERCOT has prices from {NODAL_START} to {now + DAY} at the latest.")
    credentials = credentials or Credentials.from_environment()
    names = _points_to_fetch(store, points, all_points)
    outcome, faults = Fetched(), []
    with closing(Client(credentials, say)) as client:
        for report in reports.REPORTS:
            days = days_between(
                max(first, report.since), min(last, now) if report.is_real_time else last
            )
            if days:
                prices = Prices(client, report, names if report.has_points else None, now, say)
                job = _ReportFetch(store, prices, again)
                outcome.feeds.append(job.run(days))
                faults += [(report.feed.name, fault) for fault in job.faults]
    if not faults:
        return outcome
    is_idle = not any(feed.rows or feed.corrected for feed in outcome.feeds)
    refused = {feed for feed, fault in faults if isinstance(fault, ForbiddenError)}
    if is_idle and len(refused) == len(outcome.feeds):
        raise InputError(str(faults[0][1]))
    lines = dict.fromkeys(f"{feed}: {fault}" for feed, fault in faults)
    rest = "Whatever else was fetched is stored. Fetch again to go on."
    raise PartlyFetchedError("\n".join([*lines, rest]), outcome)


def _points_to_fetch(
    store: Store, points: Iterable[str] | None, everything: bool
) -> list[str] | None:
    given = [points] if isinstance(points, str) else points or ()
    names = {point.strip().upper() for point in given}
    if everything and names:
        raise InputError("Name some points or ask for all of them, not both.")
    if everything:
        return None
    if "" in names:
        raise InputError("A point's name is empty.")
    if not names and not (names := set(store.points_in_use())):
        raise InputError(
            "No settlement point is in use yet. Ingest meters, trades, awards or CRRs first, "
            "or pass --point NAME or --all-points."
        )
    return sorted(names if given else names | {IEL_POINT})


class _ReportFetch:
    """Corrects all that is stored of a feed, and then stores the days that it lacks."""

    def __init__(self, store: Store, prices: Prices, again: bool) -> None:
        self.store, self.prices, self.again = store, prices, again
        self.feed = prices.report.feed
        with store.reading() as reader:
            self.record = FetchRecord(reader.fetches(self.feed.name), prices.points)
        self.done = FetchedFeed(self.feed.name)
        self.faults: list[FetchError] = []

    def run(self, days: list[date]) -> FetchedFeed:
        self.done.kept = [day for day in days if self.record.is_whole(day) and not self.again]
        try:
            self._fetch(days, self._correct(days))
        except FetchError as fault:
            self.faults.append(fault)
        self.faults += filter(None, [self.prices.fault])
        self._find_absent_points()
        return self.done

    def _correct(self, days: list[date]) -> pl.DataFrame:
        """Gives the corrections that it found, for `days` too."""
        client, report, now = self.prices.client, self.prices.report, self.prices.today
        held = set(self.store.state().coverage.filter(feed=self.feed.name)["day"])
        self.prices.say(f"Seeking corrections of {self.feed.name}")
        since = self.record.corrections_since(days[0])
        found, faults = seek_corrections(client, report, sorted({*held, *days}), since, now)
        self.faults += [FetchError(f"Some corrections may be missing. {f}") for f in faults]
        for day in sorted(held.intersection(found["day"].unique())):
            stored = self._store(Offer(self.feed, day, found.filter(day=day), CORRECTIONS))
            if stored and stored.corrected and day not in days:
                self.done.other_days.append(day)
        return found

    def _fetch(self, days: list[date], corrections: pl.DataFrame) -> None:
        now, done, is_sure = self.prices.today, self.done, not self.faults
        for found in self.prices.days(sorted(set(days) - set(done.kept)), corrections):
            day, rows = found.day, found.rows
            if not found.whole:
                (done.missing if day <= self.feed.last_seen(now) else done.pending).append(day)
            if rows.is_empty():
                continue
            scope = self.record.scope if found.whole else PART
            offer = Offer(self.feed, day, rows, scope, now if is_sure else None)
            # Even rows that are all stored make a load, if that is to record the day as whole.
            is_record = found.whole and not self.record.is_whole(day)
            if stored := self._store(offer, is_record):
                done.fetched.append(day)
                done.rows += stored.prices

    def _store(self, offer: Offer, is_record: bool = False) -> Taken | None:
        try:
            stored = store_offer(self.store, offer, is_record)
        except FetchError as fault:
            self.faults.append(fault)
            return None
        self.done.corrected += stored.corrected
        self.done.differing[offer.day] = stored.differing
        return stored

    def _find_absent_points(self) -> None:
        """ERCOT posts all points together, so one that a whole day lacks is not sought again."""
        done, points = self.done, self.prices.points
        days = sorted({*done.kept, *done.fetched} - {*done.missing, *done.pending})
        if not (points and days):
            return
        with self.store.reading() as reader:
            rows = reader.rows(self.feed.name, days[0], days[-1], {"hour_ending": [1]})
        priced = set(rows.select("day", "settlement_point").iter_rows())
        for point in points:
            if absent := [day for day in days if (day, point) not in priced]:
                done.absent_points[point] = absent
