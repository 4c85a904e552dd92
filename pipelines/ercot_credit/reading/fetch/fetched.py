"""What a fetch did."""

from dataclasses import dataclass, field
from datetime import date

from ercot_credit.market.clock import describe_days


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
