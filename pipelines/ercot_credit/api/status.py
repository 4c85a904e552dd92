"""Where a workspace stands. Nothing here waits for a load."""

from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, NamedTuple

import polars as pl

from ercot_credit.arguments import WorkspaceBase
from ercot_credit.market.clock import days_between, today

if TYPE_CHECKING:
    from ercot_credit.publication.blocked import Blocked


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
    blocked: dict[date, "Blocked"]
    outdated: dict[date, list[str]] = field(default_factory=dict)


class Standing(WorkspaceBase):
    def stale_days(self) -> dict[date, list[str]]:
        """The published days whose inputs or parameters have changed, each with what changed."""
        from ercot_credit.publication.staleness import stale_days

        return stale_days(self.publications.index(), self.store.state().changes)

    def outdated_days(self) -> dict[date, list[str]]:
        """The days published before a release corrected the rules, each with what may change it.

        They are not stale: only a backfill that a person starts takes the corrections.
        """
        from ercot_credit.publication.corrections import outdated_days

        return outdated_days(self.publications.index(), self.store.state())

    def status(self) -> Status:
        from ercot_credit.feeds import FEEDS
        from ercot_credit.publication.blocked import blocked_days

        state, index = self.store.state(), self.publications.index()
        covered = dict(state.coverage.group_by("feed").agg("day").iter_rows())
        feeds = []
        for feed in FEEDS:
            days = set(covered.get(feed, ()))
            first, last = min(days, default=None), max(days, default=None)
            expected = days_between(first, last) if first and last and FEEDS[feed].is_timed else []
            missing = [day for day in expected if day not in days]
            feeds.append(FeedStatus(feed, state.counts.get(feed, 0), first, last, missing))
        blocked = blocked_days(self.path, index)
        standing = index.days, self.stale_days(), blocked, self.outdated_days()
        return Status(state.rules_on(today()), state.coverage, feeds, *standing)
