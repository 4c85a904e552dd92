"""A figure worked out again with some of its parts replaced, by the calculation's own formulas."""

import math
from collections.abc import Mapping
from datetime import date
from fractions import Fraction
from functools import cache

from ercot_credit.exposure import formula as f
from ercot_credit.exposure.engine.exact import to_decimal
from ercot_credit.exposure.engine.sheet import OPERATORS, Sheet
from ercot_credit.exposure.terms import TERMS


class Trial:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.formula, self.beneath = cache(sheet.formula), cache(self._beneath)
        self._places = {party: at * len(sheet.days) for at, party in enumerate(sheet.parties)}

    def row(self, party: str, day: date) -> int:
        return self._places[party] + (day - self.sheet.basis.first).days

    def value(self, name: str, row: int) -> Fraction:
        return self.sheet.column(name)[row]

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
        return self._evaluate(self.formula(name), row, parts)

    def _evaluate(self, formula: f.Formula, row: int, parts: Mapping[str, Fraction]) -> Fraction:
        values = [self._evaluate(part, row, parts) for part in formula.parts]
        match formula:
            case f.Number(number):
                return Fraction(number)
            case f.Ref(name):
                return self.given(name, row, parts)
            case f.Operation(sign):
                return Fraction(OPERATORS[sign](*values))
            case f.Call("max" | "min" as function):
                return max(values) if function == "max" else min(values)
            case f.Call("ceil"):
                return Fraction(math.ceil(values[0]))
            case f.Call("cents"):
                return Fraction(to_decimal(values[0]))
            case f.Call("round4"):
                return Fraction(to_decimal(values[0], 4))
            case f.When():
                return values[1] if values[0] > 0 else values[2]
        raise TypeError(f"{formula!r} stands alone in a term")
