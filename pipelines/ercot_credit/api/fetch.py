"""Prices from ERCOT's Public API."""

from collections.abc import Iterable
from contextlib import closing
from datetime import date
from hashlib import sha256
from typing import TYPE_CHECKING

from ercot_credit.api.data import Data
from ercot_credit.arguments import Day, Progress, as_day
from ercot_credit.errors import InputError
from ercot_credit.market.clock import DAY, days_between, today
from ercot_credit.reading.fetch.credentials import Credentials
from ercot_credit.reading.fetch.fetched import Fetched, FetchedFeed

if TYPE_CHECKING:
    from ercot_credit.reading.fetch.prices import Prices

IEL_POINT = "HB_HUBAVG"


class Fetching(Data):
    def fetch(
        self,
        first: Day,
        last: Day | None = None,
        points: Iterable[str] | None = None,
        all_points: bool = False,
        credentials: Credentials | None = None,
        progress: Progress | None = None,
        again: bool = False,
    ) -> Fetched:
        """Store real-time, DAM and AS prices, with their corrections, for the points in use.

        Each feed's day is stored on its own, so a call that fails can be repeated and goes on
        from there. Of a day already fetched whole, only corrections are sought, unless `again`.
        """
        from ercot_credit.reading.fetch.client import Client, FetchError
        from ercot_credit.reading.fetch.prices import Prices
        from ercot_credit.reading.fetch.reports import NODAL_START, REPORTS

        now, first = today(), as_day(first)
        last = first if last is None else as_day(last)
        if last < first:
            raise InputError(f"{last} is before {first}. Give the earlier day first.")
        if first < NODAL_START or last > now + DAY:
            raise InputError(f"ERCOT has prices from {NODAL_START} to {now + DAY} at the latest.")
        credentials = credentials or Credentials.from_environment()
        names = self._points_to_fetch(points, all_points)
        say = progress or (lambda _: None)
        outcome = Fetched()
        with closing(Client(credentials, say)) as client:
            for report in REPORTS:
                start = max(first, report.since)
                end = min(last, now) if report.is_real_time else last
                if start > end:
                    continue
                try:
                    prices = Prices(client, report, start, end, names, now, say)
                    outcome.feeds.append(self._fetch_report(prices, again))
                except FetchError as fault:
                    raise FetchError(
                        f"{fault}\nThe days fetched so far are stored. Fetch again to go on."
                    ) from None
        return outcome

    def _points_to_fetch(self, points: Iterable[str] | None, everything: bool) -> list[str] | None:
        given = [points] if isinstance(points, str) else points or ()
        names = {point.strip().upper() for point in given}
        if everything and names:
            raise InputError("Name some points or ask for all of them, not both.")
        if everything:
            return None
        if "" in names:
            raise InputError("A point's name is empty.")
        if not names and not (names := set(self.points_in_use())):
            raise InputError(
                "No settlement point is in use yet. Ingest meters, trades, awards or CRRs first, "
                "or pass --point NAME or --all-points."
            )
        return sorted(names if given else names | {IEL_POINT})

    def _fetch_report(self, prices: "Prices", again: bool) -> FetchedFeed:
        feed = prices.report.feed.name
        points = prices.points if prices.report.has_points else None
        scope = "all"
        if points:
            scope = f"{len(points)} points {sha256(' '.join(points).encode()).hexdigest()[:8]}"

        # A load's name is the record that a day was fetched whole, and a withdrawal undoes it.
        def name(day: date, what: str = scope) -> str:
            return f"ERCOT API {feed} {day} ({what})"

        loads = set() if again else set(self.loads().filter(withdrawn=False)["file"])
        days = days_between(prices.first, prices.last)
        kept = [day for day in days if not loads.isdisjoint((name(day), name(day, "all")))]
        done = FetchedFeed(feed, kept=kept)
        for day in kept:
            rows = prices.corrections(day)
            if rows.height:
                stored = self.rows(feed, day, day)
                rows = rows.join(stored, on=rows.columns, how="anti", nulls_equal=True)
            if rows.height:
                self.ingest_frames({feed: rows}, name=name(day, "corrections"))
                done.corrected += rows.height
        for found in prices.days(sorted(set(days) - set(kept))):
            day, rows = found.day, found.rows
            absent = set(points) - set(rows["settlement_point"]) if points and found.whole else ()
            for point in absent:
                done.absent_points.setdefault(point, []).append(day)
            if not found.whole:
                is_due = day < prices.today + (DAY * (not prices.report.is_real_time))
                (done.missing if is_due else done.pending).append(day)
            if rows.height:
                whole = found.whole and not absent
                self.ingest_frames({feed: rows}, name=name(day) if whole else name(day, "part"))
                done.fetched.append(day)
                done.rows += rows.height
                done.corrected += found.corrected
        return done
