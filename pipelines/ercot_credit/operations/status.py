"""Where a workspace stands. Nothing here waits for a load."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import polars as pl

from ercot_credit.feeds import FEEDS
from ercot_credit.market.clock import days_between, today
from ercot_credit.publication.blocked import Blocked, blocked_days
from ercot_credit.publication.corrections import outdated_days
from ercot_credit.publication.publications import Publications
from ercot_credit.publication.staleness import stale_days
from ercot_credit.store import Store


class FeedStatus(NamedTuple):
    feed: str
    rows: int
    first: date | None
    last: date | None
    missing: list[date]


@dataclass(frozen=True, eq=False)
class Status:
    rules: str
    coverage: pl.DataFrame
    """`feed`, `day` and `rows`."""
    feeds: list[FeedStatus]
    published: list[date]
    stale: dict[date, list[str]]
    blocked: dict[date, Blocked]
    outdated: dict[date, list[str]] = field(default_factory=dict)


def status(store: Store, publications: Publications) -> Status:
    state, index = store.state(), publications.index()
    covered = dict(state.coverage.group_by("feed").agg("day").iter_rows())
    feeds = []
    for feed in FEEDS:
        days = set(covered.get(feed, ()))
        first, last = min(days, default=None), max(days, default=None)
        expected = days_between(first, last) if first and last and FEEDS[feed].is_timed else []
        missing = [day for day in expected if day not in days]
        feeds.append(FeedStatus(feed, state.counts.get(feed, 0), first, last, missing))
    blocked = blocked_days(store.folder, index)
    standing = index.days, stale_days(index, state.changes), blocked, outdated_days(index, state)
    return Status(state.rules_on(today()), state.coverage, feeds, *standing)
