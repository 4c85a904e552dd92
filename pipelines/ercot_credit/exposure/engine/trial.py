"""A sheet read a figure at a time, as it stands or with some of that figure's parts replaced."""

from collections.abc import Mapping
from datetime import date
from fractions import Fraction
from functools import cache

from ercot_credit.exposure import formula as f
from ercot_credit.exposure.engine.evaluation import Fractions, Walk
from ercot_credit.exposure.engine.sheet import Sheet
from ercot_credit.exposure.terms import TERMS
from ercot_credit.exposure.terms.eal import peak_of
from ercot_credit.exposure.timeline import look_back


class Trial:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.formula, self.beneath = cache(sheet.formula), cache(self._beneath)
        self._tops = cache(lambda name: list(sheet.column(name).tops))
        self._places = {party: at * len(sheet.days) for at, party in enumerate(sheet.parties)}

    def row(self, party: str, day: date) -> int:
        return self._places[party] + (day - self.sheet.basis.first).days

    def value(self, name: str, row: int) -> Fraction:
        tops = self._tops(name)
        return Fraction(tops[row if len(tops) > 1 else 0], self.sheet.column(name).bottom)

    def on(self, name: str, party: str, day: date) -> Fraction:
        return self.value(name, self.row(party, day))

    def look_back(self, figure: str, party: str, run: date) -> dict[date, Fraction]:
        """The values of which `rtle` or `urta` takes the peak, by day."""
        peak, row = peak_of(figure, self.sheet.rules), self.row(party, run)
        length, with_today = (self.sheet.evaluate(x)[row] for x in (peak.length, peak.counts_today))
        days = look_back(run, int(length), bool(with_today))
        return {day: self.on(peak.daily.name, party, day) for day in days}

    def parts(self, name: str) -> list[str]:
        """The terms that its formula cites on the same day. A window or a look-back has none."""
        return [part for part in dict.fromkeys(self.formula(name).names()) if part in TERMS]

    def _beneath(self, name: str) -> frozenset[str]:
        parts = self.parts(name) if name in TERMS else []
        return frozenset(parts).union(*map(self.beneath, parts))

    def given(self, name: str, row: int, parts: Mapping[str, Fraction]) -> Fraction:
        """The term's value if those parts had those values."""
        if name in parts:
            return parts[name]
        if self.beneath(name).isdisjoint(parts):
            return self.value(name, row)

        def leaf(cited: f.Formula, row: int) -> Fraction:
            assert isinstance(cited, f.Ref), "a window stands alone in its term"
            return self.given(cited.name, row, parts)

        return Walk(Fractions(), leaf).value(self.formula(name), row)
