"""What reading a file gives: rows, parts passed over, or problems."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date, datetime

import polars as pl

from ercot_credit.errors import InputError
from ercot_credit.feeds.declaration import Feed
from ercot_credit.market.clock import TEXAS

MOST_SHOWN = 10
RANK_EPOCH = datetime(2010, 1, 1, tzinfo=TEXAS)
"""A correction's rank is its time, in seconds from this day before the nodal market began."""
UNTIMED_RANK = 1
"""That of a correction which does not say when it was made."""
UNTIMED_CANCELLATION = 2**62
"""The rank of a message that only cancels and has no time. It is the last of its call."""


@dataclass(frozen=True)
class Page:
    """One page of a reply of the Public API. Pages of one reply have the same `reply`."""

    reply: str
    number: int
    of: int


@dataclass(frozen=True, eq=False)
class Rows:
    """Checked rows of one feed: its schema, perhaps its marks, and `line`, the line in `part`.

    Within one ingest a higher `rank` wins, which is how a correction beats the first price. For
    trades and awards it is their message's time, and a row with no `mw` is a cancellation.
    """

    feed: Feed
    part: str
    frame: pl.DataFrame
    rank: int = 0
    given: Collection[str] | None = None
    """The columns that the file has; None is all. The others hold what an empty cell means."""
    first_prices: pl.DataFrame | None = None
    """For corrections: `line`, and as text the `price` that it says was first posted."""
    notes: tuple[str, ...] = ()
    """What was assumed in reading them, or gives reason to doubt them."""
    page: Page | None = None
    layout: str = ""
    """The user's layout that read them, if any."""
    is_auction: bool = False
    """They are the whole market's, and may lack their day of award."""
    empty_days: tuple[date, ...] = ()
    """Days on which the sender had no trades or awards."""
    starts_feed: bool = True
    """False if those days are to be recorded only for a feed that is in use."""
    is_reply: bool = False
    """They answer a request for trades, which shows a cancellation only as an absence."""


@dataclass(frozen=True)
class Skipped:
    """A file, sheet, column or footer that holds no rows of a feed."""

    part: str
    reason: str


class Unneeded(Skipped):
    """A message that was understood and has nothing to store, which is no fault even if named."""


class NotAFeedError(Exception):
    """A part is plainly no feed. It is skipped, unless the user named it.

    A note added to it is advice for the user who did.
    """


@dataclass
class Problems:
    """The faults of one part, gathered so that a user can mend several at a time."""

    part: str
    unit: str = "line"
    found: list[tuple[int, str]] = field(default_factory=list)
    count: int = 0

    def add(self, line: int, cause: str) -> None:
        self.found.append((line, cause))
        self.count += 1

    def add_rows(self, rows: pl.DataFrame) -> None:
        """Add a frame of `line` and `cause`. A cause that repeats is told once, with its count."""
        causes = rows.group_by("cause").agg(pl.col("line").min(), pl.len()).sort("line", "cause")
        for cause, line, times in causes.head(MOST_SHOWN).iter_rows():
            plural = "s" if times > 2 else ""
            again = f" The same on {times - 1:,} more {self.unit}{plural}." if times > 1 else ""
            self.found.append((line, cause + again))
        self.count += causes.height

    def raise_any(self) -> None:
        if not self.found:
            return
        shown = sorted(self.found, key=lambda problem: problem[0])[:MOST_SHOWN]
        lines = [f"{self.part} {self.unit} {line}: {cause}" for line, cause in shown]
        if self.count > len(shown):
            lines.append(f"{self.part}: and at least {self.count - len(shown):,} more problems.")
        raise InputError("\n".join(lines))


def quote(text: str) -> str:
    """A user's value, short and safe to print on a terminal."""
    return repr(text if len(text) <= 40 else text[:40] + "...")


def printable(name: str) -> str:
    """A file's or sheet's name without control characters or undecodable bytes."""
    return "".join(char if char.isprintable() else "?" for char in name)
