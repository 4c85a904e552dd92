"""Prices from ERCOT's Public API into the store."""

from collections.abc import Iterable
from contextlib import closing
from datetime import date
from hashlib import sha256

from ercot_credit.arguments import Progress, current_user
from ercot_credit.errors import InputError
from ercot_credit.market.clock import DAY, days_between, today
from ercot_credit.reading.fetch import reports
from ercot_credit.reading.fetch.client import Client, FetchError
from ercot_credit.reading.fetch.credentials import Credentials
from ercot_credit.reading.fetch.fetched import Fetched, FetchedFeed
from ercot_credit.reading.fetch.prices import Prices
from ercot_credit.reading.fetch.reports import NODAL_START
from ercot_credit.store import Store
from ercot_credit.store.loading import ingest_frames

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
    outcome = Fetched()
    with closing(Client(credentials, say)) as client:
        for report in reports.REPORTS:
            start = max(first, report.since)
            end = min(last, now) if report.is_real_time else last
            if start > end:
                continue
            try:
                prices = Prices(client, report, start, end, names, now, say)
                outcome.feeds.append(_fetch_report(store, prices, again))
            except FetchError as fault:
                raise FetchError(
                    f"{fault}\nThe days fetched so far are stored. Fetch again to go on."
                ) from None
    return outcome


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


def _fetch_report(store: Store, prices: Prices, again: bool) -> FetchedFeed:
    feed = prices.report.feed.name
    points = prices.points if prices.report.has_points else None
    scope = "all"
    if points:
        scope = f"{len(points)} points {sha256(' '.join(points).encode()).hexdigest()[:8]}"

    # A load's name is the record that a day was fetched whole, and a withdrawal undoes it.
    def name(day: date, what: str = scope) -> str:
        return f"ERCOT API {feed} {day} ({what})"

    loads = set() if again else set(store.state().loads.filter(withdrawn=False)["file"])
    days = days_between(prices.first, prices.last)
    kept = [day for day in days if not loads.isdisjoint((name(day), name(day, "all")))]
    done = FetchedFeed(feed, kept=kept)
    for day in kept:
        rows = prices.corrections(day)
        if rows.height:
            stored = store.rows(feed, day, day)
            rows = rows.join(stored, on=rows.columns, how="anti", nulls_equal=True)
        if rows.height:
            load = name(day, "corrections")
            ingest_frames(store, {feed: rows}, load, current_user(), corrections=rows)
            done.corrected += rows.height
    for found in prices.days(sorted(set(days) - set(kept))):
        day, rows = found.day, found.rows
        absent = set(points) - set(rows["settlement_point"]) if points and found.whole else ()
        for point in absent:
            done.absent_points.setdefault(point, []).append(day)
        if not found.whole:
            is_due = day <= prices.report.feed.last_seen(prices.today)
            (done.missing if is_due else done.pending).append(day)
        if rows.height:
            whole = found.whole and not absent
            load = name(day, scope if whole else "part")
            ingest_frames(store, {feed: rows}, load, current_user(), corrections=found.corrections)
            done.fetched.append(day)
            done.rows += rows.height
            done.corrected += found.corrections.height
    return done
