"""What a layout is. ERCOT's reports, analysts' tables and a user's own export are each one.

A layout declares the file's own columns as its `shape`, which is read and checked like any feed,
and `onto` turns those typed rows into the feed's.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from decimal import Decimal

import polars as pl

from ercot_credit.feeds.declaration import Feed
from ercot_credit.reading.results import Problems
from ercot_credit.reading.values.dates import Order
from ercot_credit.reading.values.numbers import Mark

Mapper = Callable[[pl.DataFrame], pl.DataFrame]


@dataclass(frozen=True)
class Across:
    """A column for each point, service or interval: headers give `heads`, and cells `cells`."""

    heads: str
    cells: str
    # A header's value of `heads`, or None if it is not one of these columns.
    read: Callable[[str], str | None]
    # Whether a table with these values across is of the layout.
    fits: Callable[[list[str]], bool] = bool
    # If no other column may stand beside them: what such a one is told that it is not.
    sole: str = ""


@dataclass(frozen=True, eq=False)
class Layout:
    """One way in which a feed's rows arrive."""

    feed: Feed
    shape: Feed
    onto: Mapper | None = None
    # Headers that show the file to be something else, in lower-case letters and digits.
    forbids: frozenset[str] = frozenset()
    # Optional columns of which the file needs one.
    needs_one: tuple[str, ...] = ()
    # ERCOT's reports carry many columns that we have no use for; these go unremarked.
    is_report: bool = False
    across: Across | None = None
    # Headers that stand for a column only if the table has none of its usual ones.
    fallbacks: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # Given the values across, why the table could be something else unless its feed is named.
    doubt: Callable[[list[str]], str | None] | None = None
    # A step that needs all of the table's typed rows at once, before `onto`.
    whole: Callable[[pl.DataFrame, Problems], pl.DataFrame] | None = None
    # A second feed that the same rows give, and the way onto it.
    besides: tuple[Feed, Mapper] | None = None
    # The rows are everyone's, so only those of a workspace's accounts are positions.
    is_auction: bool = False

    # The rest is what a user's file can say. `name` is that file's, and is empty if built in.
    name: str = ""
    # It was passed with the call, and not merely kept in the workspace.
    is_given: bool = False
    files: str = ""
    # The header of each column or time stamp that does not go by a usual one.
    headers: Mapping[str, str] = field(default_factory=dict)
    constants: Mapping[str, str] = field(default_factory=dict)
    # By column, what the file's values stand for. Keys here and in `only` are case-folded.
    names: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    # By header, the values of the rows that count.
    only: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    unit: str = ""
    # By column, what turns its unit and sign into the feed's.
    factors: Mapping[str, Decimal] = field(default_factory=dict)
    zone: tzinfo | None = None
    order: Order | None = None
    mark: Mark | None = None

    @property
    def feeds(self) -> tuple[str, ...]:
        return (self.feed.name, self.besides[0].name) if self.besides else (self.feed.name,)
