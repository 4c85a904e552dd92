"""The one walk of a formula, in whichever kind of number: a fraction, or a column of them."""

import math
import operator
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import reduce
from typing import Any, Protocol

import polars as pl

from ercot_credit.exposure import formula as f
from ercot_credit.exposure.engine.exact import Exact, to_decimal

Where = Any
"""Where something holds: a bool for a fraction, and a series of them for a column."""

_OPERATORS = {"+": operator.add, "−": operator.sub, "×": operator.mul, "/": operator.truediv}


class Arithmetic[N: (Fraction, Exact)](Protocol):
    """What a kind of number must offer besides its four operators."""

    def of(self, number: int) -> N: ...
    def exceeds(self, a: N, b: N) -> Where: ...
    def either(self, where: Where, then: Callable[[], N], otherwise: Callable[[], N]) -> N: ...
    def ceiling(self, a: N) -> N: ...
    def rounded(self, a: N, places: int, per: N | None) -> N: ...


class Fractions:
    def of(self, number: int) -> Fraction:
        return Fraction(number)

    def exceeds(self, a: Fraction, b: Fraction) -> bool:
        return a > b

    def either(
        self, where: bool, then: Callable[[], Fraction], otherwise: Callable[[], Fraction]
    ) -> Fraction:
        return then() if where else otherwise()

    def ceiling(self, a: Fraction) -> Fraction:
        return Fraction(math.ceil(a))

    def rounded(self, a: Fraction, places: int, per: Fraction | None) -> Fraction:
        return Fraction(to_decimal(a / (per or 1), places))


class Columns:
    def of(self, number: int) -> Exact:
        return Exact.of([number])

    def exceeds(self, a: Exact, b: Exact) -> pl.Series:
        return a.exceeds(b) if b.bound or len(b) > 1 else a.is_positive()

    def either(
        self, where: pl.Series, then: Callable[[], Exact], otherwise: Callable[[], Exact]
    ) -> Exact:
        return then().where(where, otherwise())

    def ceiling(self, a: Exact) -> Exact:
        return a.ceiling()

    def rounded(self, a: Exact, places: int, per: Exact | None) -> Exact:
        return a.rounded(places, per)


class Walk[N: (Fraction, Exact), Place]:
    """`leaf` gives what is not arithmetic, such as a name or a window, at a day or a row."""

    def __init__(self, numbers: Arithmetic[N], leaf: Callable[[f.Formula, Place], N]) -> None:
        self._numbers: Arithmetic[N] = numbers
        self._leaf: Callable[[f.Formula, Place], N] = leaf
        self._zero: N = numbers.of(0)

    def value(self, formula: f.Formula, at: Place) -> N:
        numbers, value = self._numbers, self.value
        match formula:
            case f.Ref():
                return self._leaf(formula, at)
            case f.Number(number):
                return numbers.of(number)
            case f.Operation(sign, left, right):
                result: N = _OPERATORS[sign](value(left, at), value(right, at))
                return result
            case f.Call("max" | "min" as function, arguments):
                return self.extreme(function, [value(argument, at) for argument in arguments])
            case f.Call("ceil", (argument,)):
                return numbers.ceiling(value(argument, at))
            case f.Call("cents", (argument,)):
                return numbers.rounded(value(argument, at), 2, None)
            case f.Call("round4", (f.Operation("/", top, bottom),)):
                # In one step, since a divisor that differs each day has no small common multiple.
                divisor = value(bottom, at)
                is_usable = numbers.exceeds(divisor, self._zero)
                per = numbers.either(is_usable, lambda: divisor, lambda: numbers.of(1))
                return numbers.rounded(value(top, at), 4, per)
            case f.When(condition, then, otherwise):
                holds = numbers.exceeds(value(condition, at), self._zero)
                return numbers.either(holds, lambda: value(then, at), lambda: value(otherwise, at))
        return self._leaf(formula, at)

    def extreme(self, function: f.Function, values: list[N]) -> N:
        def better(a: N, b: N) -> N:
            return self._numbers.either(self._beats(function, b, a), lambda: b, lambda: a)

        return reduce(better, values)

    def branches(self, formula: f.Formula, at: Place) -> Iterator[tuple[f.Formula, Where]]:
        """Its parts, each with where it binds. Of equals in a max or a min, the first does."""
        match formula:
            case f.Call("max" | "min" as function, arguments):
                values = [self.value(argument, at) for argument in arguments]
                best, is_open = self.extreme(function, values), True
                for argument, value in zip(arguments, values, strict=True):
                    loses = self._beats(function, best, value)
                    yield argument, is_open & (loses ^ True)
                    is_open &= loses
            case f.When(condition, then, otherwise):
                holds = self._numbers.exceeds(self.value(condition, at), self._zero)
                yield from ((then, holds), (otherwise, holds ^ True))
            case _:
                yield from ((part, True) for part in formula.parts)

    def winner(self, choice: f.Call | f.When, at: Place) -> int:
        """The place of the branch that binds, for fractions."""
        return [binds for _, binds in self.branches(choice, at)].index(True)

    def _beats(self, function: f.Function, a: N, b: N) -> Where:
        return self._numbers.exceeds(a, b) if function == "max" else self._numbers.exceeds(b, a)
