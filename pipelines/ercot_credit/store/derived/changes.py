"""Which runs can see what an entry changed."""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date

import polars as pl

from ercot_credit.feeds import Feed
from ercot_credit.feeds.reach import Row, Scope, Setting, Span
from ercot_credit.market.clock import DAY, days_between, describe_days, spans
from ercot_credit.rulebook import Rulebook
from ercot_credit.rulebook.effects import differing_span
from ercot_credit.rulebook.parameters import parameters_of
from ercot_credit.store.state import Change, ParameterChange, RuleChange, State, with_changes


def interval_changes(entry: int, feed: Feed, days: Iterable[date]) -> list[Change]:
    return [
        Change(
            entry,
            f"{feed.name} of {describe_days(days_between(first, last))}",
            first + feed.lag,
            last,
            feed.reach.scope,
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


def reference_changes(
    entry: int, feed: Feed, before: pl.DataFrame, after: pl.DataFrame, setting: Setting
) -> list[Change]:
    """Compares a feed without hours before and after an entry."""
    reach, key = feed.reach, feed.reach.dated_by or feed.key
    gone, come = (
        {
            tuple(row[name] for name in key): row
            for row in one.join(other, one.columns, "anti", nulls_equal=True).unique(key).to_dicts()
        }
        for one, other in ((before, after), (after, before))
    )

    def series(row: Row) -> tuple[object, ...]:
        return tuple(row[name] for name in reach.series or ())

    starts: dict[tuple[object, ...], list[date]] = defaultdict(list)
    for row in after.to_dicts() if reach.series is not None else ():
        insort(starts[series(row)], reach.span(row, setting)[0])

    def span(row: Row) -> Span:
        first, last = reach.span(row, setting)
        its = starts[series(row)]
        later = bisect_right(its, first)
        return first, its[later] - DAY if later < len(its) else last

    found: set[Span] = set()
    for identity in gone | come:
        old, new = gone.get(identity), come.get(identity)
        if old and new and reach.end and old | {reach.end: None} == new | {reach.end: None}:
            earlier = min(date.max - DAY, *(row[reach.end] or date.max for row in (old, new)))
            found.add((earlier + DAY, max(reach.span(row, setting)[1] for row in (old, new))))
        else:
            found.update(span(row) for row in (old, new) if row)
    return [
        Change(
            entry,
            feed.name,
            None if first == date.min else first,
            None if last == date.max else last,
            reach.scope,
        )
        for first, last in _merged(found)
    ]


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
