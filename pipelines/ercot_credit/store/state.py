"""What the store holds, in brief, and what a write did to it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from functools import cache, cached_property
from typing import Any, Literal, Self

import polars as pl

from ercot_credit.feeds import FEEDS
from ercot_credit.feeds.reach import Scope
from ercot_credit.market.calendar import Calendar
from ercot_credit.market.clock import today
from ercot_credit.reading.results import Skipped
from ercot_credit.rulebook import Rulebook, Rulebooks

Duplicates = Literal["first", "last"]
Mode = Literal["replace", "add", "replace-day"]
Origin = Literal["file", "inbox", "frames", "fetch", "empty"]
Withdrawal = Literal["mistake", "changed", "reread"]
"""Only the first is a verdict on the rows: the others' files may come back unasked."""


@dataclass(frozen=True)
class ParameterChange:
    entry: int
    name: str
    value: Decimal | None
    """None returns to the rule set's own values."""
    valid_from: date
    reason: str
    author: str
    at: datetime
    warnings: tuple[str, ...] = ()
    valid_to: date | None = None

    def ends(self, earlier: ParameterChange) -> bool:
        """Giving a change again, with a last day, ends it there."""
        return self.valid_to is not None and all(
            getattr(self, fact) == getattr(earlier, fact)
            for fact in ("name", "value", "valid_from")
        )


def with_changes(book: Rulebook, changes: Sequence[ParameterChange]) -> Rulebook:
    """With those of the changes, in their order, that are to parameters that it has."""
    for at, change in enumerate(changes, 1):
        if change.name not in book.parameters or any(c.ends(change) for c in changes[at:]):
            continue
        if change.value is None:
            book = book.reset(change.name, change.valid_from)
        else:
            book = book.changed(change.name, change.value, change.valid_from, change.valid_to)
    return book


@dataclass(frozen=True)
class RuleChange:
    entry: int
    rules: str
    valid_from: date
    reason: str
    author: str
    at: datetime


@dataclass(frozen=True)
class Change:
    """Something that an entry really changed, which makes some published days stale."""

    entry: int
    what: str
    seen_from: date | None
    """The first run day that can see it; None is any."""
    last_day: date | None
    """The last day that it touches; None is unbounded."""
    scope: Scope


@dataclass(frozen=True)
class Load:
    load_id: int
    file: str
    sha256: str
    rows: int
    feeds: tuple[str, ...]


@dataclass(frozen=True)
class Tally:
    """A feed's rows on the days that an entry touched, or all of them if it has no days."""

    feed: str
    added: int
    """Count now, and did not before."""
    replaced: int
    """Counted before, and do not now."""
    standing: int
    """Counted before, and still do."""


@dataclass(frozen=True)
class Moved:
    """A counter-party's total in a feed, where rows were replaced."""

    counter_party: str
    feed: str
    measure: str
    """`MWh`, `dollars`, `dollars unpaid`, or the name of a column."""
    before: Decimal
    after: Decimal


@dataclass(frozen=True)
class Kept:
    """Stored values that stand although the entry brought their keys again."""

    feed: str
    rows: int
    reason: str


@dataclass(frozen=True)
class Ingested:
    """What an ingest or a withdrawal did. `entry` is None if it stored nothing."""

    entry: int | None = None
    loads: list[Load] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    days: list[date] = field(default_factory=list)
    """The Operating Days whose sums were computed again."""
    changes: list[Change] = field(default_factory=list)
    repeats: int = 0
    """Rows that do not count, because the same call gave their key again."""
    tallies: list[Tally] = field(default_factory=list)
    moved: list[Moved] = field(default_factory=list)
    kept: list[Kept] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    stale: list[date] = field(default_factory=list)
    """The published days that it makes stale."""
    dry_run: bool = False
    """Nothing was stored, and the rest says what would have been."""
    withdrawn: list[Skipped] = field(default_factory=list)
    """Those of `skipped` that stay withdrawn."""
    stored_as: list[int] = field(default_factory=list)
    """The loads that hold the rows of the files that were skipped as stored."""

    @property
    def rows(self) -> int:
        return sum(load.rows for load in self.loads)


_ID, _COUNT, _TEXT, _DAY = pl.Int32(), pl.Int64(), pl.String(), pl.Date()
_TIME = pl.Datetime("us", "UTC")
_CHANGES = {"entry": _ID, "what": _TEXT, "seen_from": _DAY, "last_day": _DAY, "scope": _TEXT}
AT_HAND = "accounts", "holidays", "settlement_calendar"
"""The small feeds that every write and run needs, whose rows the snapshot has."""
TABLES: dict[str, dict[str, pl.DataType]] = {
    "coverage": {"feed": _TEXT, "day": _DAY, "rows": _COUNT},
    "loads": {"load_id": _ID, "entry": _ID, "file": _TEXT, "sha256": _TEXT, "at": _TIME}
    | {"author": _TEXT, "rows": _COUNT, "feeds": _TEXT, "withdrawn": pl.Boolean()}
    | {"mode": _TEXT, "again": pl.Boolean(), "origin": _TEXT, "layout": _TEXT}
    | {"only_feed": _TEXT, "duplicates": _TEXT, "day_of_award": _DAY},
    "parameter_changes": {"entry": _ID, "name": _TEXT, "value": _TEXT, "valid_from": _DAY}
    | {"reason": _TEXT, "author": _TEXT, "at": _TIME, "warnings": pl.List(_TEXT)}
    | {"valid_to": _DAY},
    "rule_changes": {"entry": _ID, "rules": _TEXT, "valid_from": _DAY}
    | {"reason": _TEXT, "author": _TEXT, "at": _TIME},
    "changes": _CHANGES,
    "recounts": _CHANGES,
    **{feed: FEEDS[feed].schema for feed in AT_HAND},
}


def calendar_of(holidays: pl.DataFrame, settlement_calendar: pl.DataFrame) -> Calendar:
    return Calendar(
        {(name, day): closed for day, name, closed in holidays.iter_rows()},
        {(name, day): issued for day, name, issued in settlement_calendar.iter_rows()},
    )


@dataclass(frozen=True, eq=False)
class State:
    rules: str
    """The rule set that the workspace was made with."""
    entry: int
    """The latest write; 0 in a new workspace."""
    tables: dict[str, pl.DataFrame] = field(repr=False)

    @property
    def coverage(self) -> pl.DataFrame:
        """Current rows by feed and day. A day that was declared empty has 0."""
        return self.tables["coverage"].drop_nulls("day")

    @property
    def counts(self) -> dict[str, int]:
        held = self.tables["coverage"].group_by("feed").agg(pl.col("rows").sum())
        return dict.fromkeys(FEEDS, 0) | dict(held.iter_rows())

    @property
    def loads(self) -> pl.DataFrame:
        return self.tables["loads"].clone()

    @property
    def changes(self) -> list[Change]:
        return [Change(*row) for row in self.tables["changes"].iter_rows()]

    @property
    def recounts(self) -> list[Change]:
        """Where a release changed which rows count. These make no day stale, but outdated."""
        return [Change(*row) for row in self.tables["recounts"].iter_rows()]

    @property
    def parameter_changes(self) -> list[ParameterChange]:
        rows = self.tables["parameter_changes"].to_dicts()
        for row in rows:
            row["value"] = None if row["value"] is None else Decimal(row["value"])
            row["warnings"] = tuple(row["warnings"])
        return [ParameterChange(**row) for row in rows]

    @property
    def rule_changes(self) -> list[RuleChange]:
        return [RuleChange(*row) for row in self.tables["rule_changes"].iter_rows()]

    @cached_property
    def rule_sets(self) -> dict[date, str]:
        """The workspace's rule sets by their first days, in order."""
        dated = {change.valid_from: change.rules for change in self.rule_changes}
        return {date.min: self.rules} | dict(sorted(dated.items()))

    def rules_on(self, day: date) -> str:
        return next(rules for first, rules in reversed(self.rule_sets.items()) if first <= day)

    def calendar(self) -> Calendar:
        return calendar_of(self.tables["holidays"], self.tables["settlement_calendar"])

    def rulebook(self, rules: str | None = None) -> Rulebook:
        """A rule set's shipped values, with this workspace's changes to the parameters it has.

        By default the set that is in force today.
        """
        shipped = Rulebook.shipped(rules or self.rules_on(today()))
        return with_changes(shipped, self.parameter_changes)

    def rulebooks(self, days: Iterable[date], rules: str | None = None) -> Rulebooks:
        """For the runs of some days; by default each under the workspace's set of that day."""
        book = cache(self.rulebook)
        return Rulebooks.of({day: book(rules or self.rules_on(day)).on(day) for day in days})

    def rulebooks_from(self, day: date) -> list[Rulebook]:
        """Those of the rule sets that are in force on a day or later, in order."""
        later = [rules for first, rules in self.rule_sets.items() if first > day]
        return list(map(self.rulebook, [self.rules_on(day), *later]))

    def rules_as_of(self, entry: int) -> Self:
        """Without the changes of parameters and rule sets that came after an entry."""
        earlier = {
            name: self.tables[name].filter(pl.col("entry") <= entry)
            for name in ("parameter_changes", "rule_changes")
        }
        return type(self)(self.rules, entry, self.tables | earlier)

    def to_json(self) -> dict[str, Any]:
        tables = {
            name: frame.with_columns(pl.col(pl.Date, pl.Datetime).to_physical()).to_dict(
                as_series=False
            )
            for name, frame in self.tables.items()
        }
        return {"rules": self.rules, "entry": self.entry, "tables": tables}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> Self:
        tables = {name: pl.DataFrame(saved["tables"][name], TABLES[name]) for name in TABLES}
        return cls(saved["rules"], saved["entry"], tables)
