"""One counter-party's terms, a day at a time: what explanations and comparisons rest on.

These are the definitions that `Sheet` evaluates. For one counter-party, working out only the
days that are asked for is several times quicker than a grid.
"""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from functools import cache
from typing import Any

from ercot_credit.exposure import formula as f
from ercot_credit.exposure.basis import Basis
from ercot_credit.exposure.engine.evaluation import Fractions, Walk
from ercot_credit.exposure.terms import TERMS
from ercot_credit.exposure.timeline import Timeline, look_back


@dataclass(frozen=True)
class Item:
    source: str
    amount: Fraction
    mwh: Fraction | None
    note: str


class Cells:
    def __init__(self, basis: Basis) -> None:
        """From the basis of one counter-party."""
        (self.party,) = set(basis.parties["counter_party"])
        self.rulebook, self.timeline = basis.rulebook, Timeline(basis.calendar, basis.rulebook)
        self.formula = cache(lambda name: TERMS[name].under(self.rulebook.rules))
        self._named, self.items = cache(self._work_out), cache(self._items_on)
        walk = Walk(Fractions(), self._leaf)
        self.value, self.winner = walk.value, walk.winner
        self._crr_parts = basis.fce_parts
        self._rows: dict[tuple[str, date | None], list[tuple[Any, ...]]] = defaultdict(list)
        for kind, _, first, last, *item in basis.items.iter_rows():
            self._rows[kind, first if first == last else None].append((first, last, *item))

    def _work_out(self, name: str, day: date) -> Fraction:
        if name in TERMS:
            return self.value(self.formula(name), day)
        return Fraction(self.rulebook.value(name, day))

    def _leaf(self, formula: f.Formula, day: date) -> Fraction:
        match formula:
            case f.Ref(name):
                return self._named(name, day)
            case f.Window():
                return sum((self.value(*cell) for cell in self.window(formula, day)), Fraction(0))
            case f.Peak(daily):
                return self.value(daily, self.peak_day(formula, day))
            case f.Items(kinds, True):
                return Fraction(bool(self.items(kinds, day)))
            case f.Items(kinds):
                return sum((item.amount for item in self.items(kinds, day)), Fraction(0))
            case f.CloseOutDays():
                return Fraction(self.timeline.calendar.m1a(day, *self.close_out(formula, day)))
            case f.CrrParts(hedge_type):
                parts = self.crr_parts(hedge_type, day)
                return sum((Fraction(part["amount"]) for part in parts), Fraction(0))
        raise TypeError(f"{formula!r} cannot be evaluated")

    def branch(self, choice: f.When, day: date) -> f.Formula:
        return (choice.then, choice.otherwise)[self.winner(choice, day)]

    def window(self, window: f.Window, day: date) -> list[tuple[f.Ref, date]]:
        return [(ref, d) for ref, span in window.sums for d in span.days(self.timeline, day)]

    def close_out(self, m1a: f.CloseOutDays, day: date) -> tuple[int, bool]:
        return int(self.value(m1a.bank_days, day)), bool(self.value(m1a.counts_today, day))

    def look_back(self, peak: f.Peak, day: date) -> list[date]:
        length, counts_today = self.value(peak.length, day), self.value(peak.counts_today, day)
        return look_back(day, int(length), bool(counts_today))

    def peak_day(self, peak: f.Peak, day: date) -> date:
        """Of equal peaks, the latest, since that is the last to leave the look-back."""
        return max(self.look_back(peak, day), key=lambda x: (self.value(peak.daily, x), x))

    def _items_on(self, kinds: tuple[str, ...], day: date) -> list[Item]:
        found = [
            Item(source or "", Fraction(amount), None if mwh is None else Fraction(mwh), note or "")
            for kind in kinds
            for key in ((kind, day), (kind, None))
            for first, last, amount, mwh, source, note in self._rows.get(key, ())
            if first <= day <= last
        ]
        return sorted(found, key=lambda item: (item.source, item.amount))

    def crr_parts(self, hedge_type: str, day: date) -> list[dict[str, Any]]:
        if self._crr_parts.is_empty():
            return []
        parts = self._crr_parts.filter(day=day, hedge_type=hedge_type)
        return parts.sort("month", "crr_id").to_dicts()
