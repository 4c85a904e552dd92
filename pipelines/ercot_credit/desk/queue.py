"""A day's counter-parties, worst first, each with its trend and where its review stands."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

import polars as pl

from ercot_credit.desk.records.calls import CollateralCall
from ercot_credit.desk.records.decisions import Decision, Row
from ercot_credit.desk.services import Desk

TREND_DAYS = 30
URGENCY = ("call", "doubtful", "warning", "jump", "no_security")
"""The flags that need a person's attention."""
_SHOWN = ("day", "counter_party", "name", "revision", "flags", "driver", "utilisation")
_AMOUNTS = ("tpe", "tpea", "tpes", "security", "shortfall")


@dataclass(frozen=True)
class Entry:
    row: Row
    flags: list[str]
    change: Decimal | None
    """Of TPE, since the calendar day before."""
    trend: list[float]
    acknowledgement: Decision | None
    assignee: str | None
    call: CollateralCall | None

    @property
    def urgency(self) -> int:
        return next((rank for rank, flag in enumerate(URGENCY) if flag in self.flags), len(URGENCY))

    @property
    def needs_attention(self) -> bool:
        return self.urgency < len(URGENCY)

    @property
    def acknowledged(self) -> bool:
        return bool(self.acknowledgement and self.acknowledgement.stands_for(self.row))

    @property
    def unreviewed(self) -> bool:
        return self.needs_attention and not self.acknowledged

    def worst_first(self) -> tuple[int, Decimal]:
        """Calls by shortfall, warnings by utilisation, jumps by size, and the rest by TPE."""
        measures = (self.row["shortfall"], self.row["tpe"], self.row["utilisation"], self.change)
        measure = measures[self.urgency] if self.urgency < len(measures) else self.row["tpe"]
        return self.urgency, -(measure or Decimal(0))


VIEWS: dict[str, tuple[str, Callable[[Entry, str], bool]]] = {
    "attention": ("Needs attention", lambda entry, _: entry.needs_attention),
    "call": ("Calls", lambda entry, _: "call" in entry.flags),
    "doubtful": ("Doubtful", lambda entry, _: "doubtful" in entry.flags),
    "warning": ("Warnings", lambda entry, _: "warning" in entry.flags),
    "jump": ("Jumps", lambda entry, _: "jump" in entry.flags),
    "open": ("Unreviewed", lambda entry, _: entry.unreviewed),
    "mine": ("Mine", lambda entry, user: entry.assignee == user),
    "all": ("All", lambda *_: True),
}
SORTS = ("counter_party", "tpe", "change", "security", "utilisation", "shortfall")


def recent(desk: Desk, day: date) -> pl.DataFrame:
    return desk.trends.through(day, TREND_DAYS).select(*_SHOWN, *_AMOUNTS)


def entries(desk: Desk, day: date, history: pl.DataFrame) -> list[Entry]:
    trends = dict(history.group_by("counter_party").agg(pl.col("tpe").cast(pl.Float64)).rows())
    before = dict(history.filter(day=day - timedelta(1)).select("counter_party", "tpe").rows())
    acknowledgements, assignees = desk.decisions.acknowledgements(day), desk.decisions.assignees()
    calls = {call.party: call for call in reversed(desk.calls.unmet()) if call.day <= day}
    found = []
    for row in history.filter(day=day).iter_rows(named=True):
        party = row["counter_party"]
        found.append(
            Entry(
                row,
                flags=(row["flags"] or "").split(";"),
                change=row["tpe"] - before[party] if party in before else None,
                trend=trends[party],
                acknowledgement=acknowledgements.get(party),
                assignee=assignees.get(party),
                call=calls.get(party),
            )
        )
    return sorted(found, key=Entry.worst_first)


def matching(found: list[Entry], search: str) -> list[Entry]:
    words = search.casefold().split()

    def text(entry: Entry) -> str:
        row = entry.row
        return f"{row['counter_party']} {row['name']} {row['flags'] or ''}".casefold()

    return [entry for entry in found if all(word in text(entry) for word in words)]


def ordered(found: list[Entry], sort: str) -> list[Entry]:
    """By a column, descending if it starts with a minus. Empty cells come last."""
    column = sort.removeprefix("-")
    if column not in SORTS:
        return found
    values = [(e.change if column == "change" else e.row[column], e) for e in found]
    known = [(value, entry) for value, entry in values if value is not None]
    known.sort(key=lambda pair: pair[0], reverse=sort.startswith("-"))
    return [entry for _, entry in known] + [entry for value, entry in values if value is None]


def totals(figures: pl.DataFrame) -> pl.DataFrame:
    """The market's sums by day. Collateral is empty on a day when nobody has any on record."""
    return (
        figures.group_by("day")
        .agg(
            pl.when(pl.col(name).is_not_null().any()).then(pl.col(name).sum()) for name in _AMOUNTS
        )
        .sort("day")
    )
