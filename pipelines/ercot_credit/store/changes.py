"""Which runs can see what an entry changed."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from ercot_credit.feeds import FEEDS
from ercot_credit.market.calendar import Calendar
from ercot_credit.market.clock import DAY, days_between, describe_days, spans
from ercot_credit.rulebook import Rulebook
from ercot_credit.rulebook.effects import differing_span
from ercot_credit.rulebook.parameters import parameters_of
from ercot_credit.store.state import Change, ParameterChange, RuleChange, Scope, State, with_changes

Row = dict[str, Any]
Starts = dict[tuple[object, ...], list[date]]
"""The first days of a series' rows, each of which holds until the next."""
Span = tuple[date, date]
"""The first run day that sees a change, and the last day that it touches."""

_DAY_AHEAD = ("dam_prices", "dam_awards", "as_awards", "dam_as_prices")
_FOR_THE_DAY = ("security", "adjustments", "invoices", "counter_parties", "crr_prices", "proxies")
_END_COLUMNS = {"invoices": "paid"} | dict.fromkeys(
    ("accounts", "adjustments", "counter_parties", "security"), "valid_to"
)
# A row of these holds until the next of its series: the series' columns, and the date's.
_UNTIL_THE_NEXT: dict[str, tuple[tuple[str, ...], str]] = {
    "security": (("counter_party", "form", "instrument"), "valid_from"),
    "forward_factors": ((), "day"),
}
# In these long feeds, one changed row can speak for all that share these columns.
_DATED_BY: dict[str, tuple[str, ...]] = {
    "statements": ("day", "statement"),
    "charges": ("day", "market"),
}
_WEEK = 7 * DAY


def interval_changes(entry: int, feed: str, days: Iterable[date]) -> list[Change]:
    lag = DAY * (feed not in _DAY_AHEAD)
    scope: Scope = "history" if feed == "dam_prices" else "window"
    return [
        Change(
            entry, f"{feed} of {describe_days(days_between(first, last))}", first + lag, last, scope
        )
        for first, last in spans(list(days))
    ]


def parameter_changes(before: State, change: ParameterChange) -> list[Change]:
    """Under each rule set that the workspace uses, since they ship different values."""
    name, found = change.name, []
    what = f"{name}{' reset' * (change.value is None)} from {change.valid_from}"
    for rules in dict.fromkeys(before.rule_sets.values()):
        old, parameter = before.rulebook(rules), parameters_of(rules).get(name)
        if parameter and parameter.group == "exposure":
            new = with_changes(Rulebook.shipped(rules), [*before.parameter_changes, change])
            if span := differing_span(old, new, name, change.valid_from):
                scope: Scope = "window" if parameter.looks_back else "day"
                found.append(Change(change.entry, what, *span, scope))
    return list(dict.fromkeys(found))


def rule_changes(before: State, change: RuleChange) -> list[Change]:
    first = change.valid_from
    if before.rules_on(first) == change.rules:
        return []
    last = next((day - DAY for day in before.rule_sets if day > first), None)
    return [Change(change.entry, f"the rules {change.rules} from {first}", first, last, "day")]


@dataclass(frozen=True)
class Comparison:
    """Compares a feed of reference data before and after an entry."""

    entry: int
    calendars: tuple[Calendar, Calendar]
    rulebook: Rulebook

    def changes(self, feed: str, before: pl.DataFrame, after: pl.DataFrame) -> list[Change]:
        key = _DATED_BY.get(feed, FEEDS[feed].key)
        gone, come = (
            {
                tuple(row[name] for name in key): row
                for row in one.join(other, one.columns, "anti", nulls_equal=True)
                .unique(key)
                .to_dicts()
            }
            for one, other in ((before, after), (after, before))
        )
        starts: Starts = defaultdict(list)
        if feed in _UNTIL_THE_NEXT:
            series, dated = _UNTIL_THE_NEXT[feed]
            for day, *names in after.select(dated, *series).sort(dated).iter_rows():
                starts[tuple(names)].append(day)
        found: set[Span] = set()
        for identity in gone | come:
            old, new = gone.get(identity), come.get(identity)
            if old and new and (span := _moved_end(feed, old, new)):
                found.add(span)
            else:
                found.update(self._span(feed, row, starts) for row in (old, new) if row)
        scope: Scope = "day" if feed in _FOR_THE_DAY else "window"
        return [
            Change(
                self.entry,
                feed,
                None if first == date.min else first,
                None if last == date.max else last,
                scope,
            )
            for first, last in _merged(found)
        ]

    def _span(self, feed: str, row: Row, starts: Starts) -> Span:
        day: date = row.get("day", date.min)
        match feed:
            case "security" | "forward_factors":
                series, dated = _UNTIL_THE_NEXT[feed]
                its = starts[tuple(row[name] for name in series)]
                later = bisect_right(its, row[dated])
                return row[dated], its[later] - DAY if its[later:] else date.max
            case "futures":
                return row["marked"] + DAY, row["end"]
            case "proxies":
                return date.min, date.max
            case "adjustments":
                return row["valid_from"], row["valid_to"] or date.max
            case "counter_parties" | "accounts":
                return row["valid_from"] or date.min, date.max
            case "invoices":
                # One settlement invoice ends the assumed ones for good.
                return row["issued"] + DAY, date.max
            case "crr_positions" | "crr_prices":
                return row["awarded"] or date.min, _month_end(row["end"])
            case "charges":
                return day + DAY * (row["market"] == "rt"), day
            case "statements" | "settlement_calendar":
                issued = [calendar.issued(row["statement"], day) for calendar in self.calendars]
                is_late = feed == "settlement_calendar" or row["statement"] in ("final", "true_up")
                return min(issued) + DAY, max(issued) if is_late else day
            case "holidays":
                # M1 counts Bank Business Days ahead, and a holiday moves the next week's dates.
                ahead = int(max(dated.value for dated in self.rulebook.values["m1d"]))
                return day - 2 * ahead * DAY - _WEEK, day + _WEEK
        return day, day


def _month_end(day: date) -> date:
    """An obligation counts in FCE for the whole of its last month."""
    if day.year == date.max.year:
        return date.max
    return (day.replace(day=28) + 4 * DAY).replace(day=1) - DAY


def _moved_end(feed: str, old: Row, new: Row) -> Span | None:
    """If only a row's end was moved, no run up to the earlier end can tell."""
    end = _END_COLUMNS.get(feed)
    if end is None or old | {end: None} != new | {end: None}:
        return None
    earlier, later = sorted(row[end] or date.max for row in (old, new))
    return min(earlier, date.max - DAY) + DAY, later if feed == "adjustments" else date.max


def _merged(found: set[Span]) -> Iterator[Span]:
    """Spans that touch, as one. A statement is first seen some days after the day it touches."""
    ordered = sorted(found)
    while ordered:
        first, last = ordered[0]
        reach, taken = max(first, last), 1
        while taken < len(ordered) and (ordered[taken][0] - reach).days <= 1:
            last = max(last, ordered[taken][1])
            reach = max(reach, *ordered[taken])
            taken += 1
        yield first, last
        ordered = ordered[taken:]
