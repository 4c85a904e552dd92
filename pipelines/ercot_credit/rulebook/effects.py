"""What a change of a parameter does to the days after it starts."""

from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise

from ercot_credit.rulebook.book import Rulebook
from ercot_credit.rulebook.parameters import DatedValue

_DAY = timedelta(days=1)
_YEAR = 366


def _days_ahead(name: str, since: date, *books: Rulebook) -> list[date]:
    """Through a whole year past the last date that any of them names, after which all repeats."""
    named = (d for book in books for v in book.values[name] for d in (v.valid_from, v.valid_to))
    last = max([since, *(day for day in named if day < date.max)])
    return [since + ahead * _DAY for ahead in range((last - since).days + _YEAR + 1)]


def differing_span(
    before: Rulebook, after: Rulebook, name: str, since: date
) -> tuple[date, date | None] | None:
    """The first and last day on which two rulebooks differ. The last is None if there is none."""
    days = _days_ahead(name, since, before, after)
    differing = [day for day in days if before.value(name, day) != after.value(name, day)]
    if not differing:
        return None
    return differing[0], differing[-1] if differing[-1] < days[-_YEAR] else None


def surprises(
    before: Rulebook, name: str, value: Decimal, valid_from: date, valid_to: date | None
) -> list[str]:
    """Where a change stops short of what its author may expect, and what it hides."""
    after, shipped = before.changed(name, value, valid_from, valid_to), before.reset(name, date.min)
    own, shown = DatedValue(value, valid_from, None, valid_to or date.max), before.parameters[name]
    days = _days_ahead(name, valid_from, after, shipped)
    holds = {day: after.dated_value(name, day) == own for day in days}
    held, said = [day for day in days if holds[day]], []
    if valid_to is None and (end := next((day for day in days if not holds[day]), None)):
        then = shown.format(after.value(name, end))
        again = "".join(f" It holds again from {day}." for day in [d for d in held if d > end][:1])
        said.append(f"It lasts through {end - _DAY}: {then} is set from {end}.{again}")

    hidden: dict[DatedValue, str] = {}
    for earlier, day in pairwise(held):
        for book, whose in ((shipped, "the shipped value"), (before, "the change to")):
            dated = book.dated_value(name, day)
            is_news = dated.value not in (value, book.value(name, earlier))
            if is_news and dated.is_shipped == (book is shipped):
                season = " (each year, {} to {})".format(*dated.season) if dated.season else ""
                hidden.setdefault(dated, f"{whose} {shown.format(dated.value)} from {day}{season}")
    if hidden:
        way_out = " End it with --to, or take it back with `params reset`." * (valid_to is None)
        said.append(f"It hides {' and '.join(hidden.values())}.{way_out}")
    return said
