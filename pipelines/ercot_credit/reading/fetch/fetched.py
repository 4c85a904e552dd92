"""What a fetch did."""

from dataclasses import dataclass, field
from datetime import date

from ercot_credit.errors import CreditError
from ercot_credit.market.clock import describe_days
from ercot_credit.text.words import count, listed


@dataclass
class FetchedFeed:
    """`kept` days were whole already. `pending` days are not over; `missing` ones are."""

    feed: str
    rows: int = 0
    corrected: int = 0
    fetched: list[date] = field(default_factory=list)
    kept: list[date] = field(default_factory=list)
    pending: list[date] = field(default_factory=list)
    missing: list[date] = field(default_factory=list)
    absent_points: dict[str, list[date]] = field(default_factory=dict)
    other_days: list[date] = field(default_factory=list)
    """Days that were not asked for, and whose stored prices were corrected."""
    differing: dict[date, list[int]] = field(default_factory=dict)
    """By day, the load of each ingested price that stands although the API's may be right."""


@dataclass
class Fetched:
    feeds: list[FetchedFeed] = field(default_factory=list)

    @property
    def complete(self) -> bool:
        """Whether ERCOT gave every day that is over."""
        return not any(feed.missing for feed in self.feeds)

    @property
    def notes(self) -> list[str]:
        notes = []
        for feed in self.feeds:
            if feed.missing:
                notes.append(
                    f"{feed.feed}: ERCOT gave none or only part of {describe_days(feed.missing)}. "
                    "Fetch again later, or ingest ERCOT's files."
                )
            if feed.pending:
                notes.append(f"{feed.feed}: not all of {describe_days(feed.pending)} is out yet.")
            if days := describe_days(feed.other_days):
                notes.append(f"{feed.feed}: ERCOT corrected prices of {days}.")
            if loads := [load for some in feed.differing.values() for load in some]:
                numbers = list(map(str, sorted(set(loads))))
                days = describe_days([day for day, some in feed.differing.items() if some])
                notes.append(
                    f"{feed.feed}: on {days}, ERCOT's API differs from "
                    f"{count(len(loads), 'price')} of load{'s' * (len(numbers) > 1)} "
                    f"{listed(numbers)}. What was ingested stands, until you `withdraw` it."
                )
            absent = sorted(feed.absent_points.items())
            notes += [
                f"{feed.feed}: ERCOT has no price at {point} on {describe_days(days)}."
                for point, days in absent[:10]
            ]
            if absent[10:]:
                notes.append(f"{feed.feed}: the same for {len(absent) - 10:,} more points.")
        return notes

    def describe(self) -> str:
        lines = [
            f"{feed.feed}: {feed.rows:,} prices fetched, {feed.corrected:,} corrected"
            + (f"; {describe_days(feed.kept)} fetched before." if feed.kept else ".")
            for feed in self.feeds
        ]
        return "\n".join([*lines, *self.notes])


class PartlyFetchedError(CreditError):
    """Some reports failed. `outcome` is what was stored all the same."""

    def __init__(self, message: str, outcome: Fetched | None = None) -> None:
        super().__init__(message)
        self.outcome = outcome or Fetched()
