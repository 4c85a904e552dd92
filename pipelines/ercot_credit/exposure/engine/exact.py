"""Columns of exact fractions: integer numerators over one shared denominator.

Numerators are polars Int128, which wraps silently when it overflows. So each operation first
bounds its result, and takes Python's slower unbounded integers where Int128 might not hold it.
"""

import operator
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from math import lcm
from typing import Any

import polars as pl

Tops = pl.Series | list[int]

_LIMIT = 2**126
_NOUGHT = pl.Series([0], dtype=pl.Int128)


def _series(tops: Tops) -> pl.Series:
    return tops if isinstance(tops, pl.Series) else pl.Series(tops, dtype=pl.Int128)


def _listed(tops: Tops, length: int = 1) -> list[int]:
    listed = tops if isinstance(tops, list) else tops.to_list()
    return listed * length if len(listed) == 1 else listed


def _pairwise(operation: Callable[[Any, Any], Any], a: Exact, b: Exact, bound: int) -> Tops:
    if max(bound, a.bound, b.bound) < _LIMIT:
        return _series(operation(_series(a.tops), _series(b.tops)))
    length = max(len(a), len(b))
    return list(map(operation, _listed(a.tops, length), _listed(b.tops, length), strict=True))


class Exact:
    """A column of one value stands for that value in every row.

    >>> (Exact.of([1, 2]) / Exact.of([14]) * Exact.of([7])).fractions()
    [Fraction(1, 2), Fraction(1, 1)]
    """

    def __init__(self, tops: Tops, bottom: int = 1) -> None:
        self.tops, self.bottom = tops, bottom

    @classmethod
    def of(cls, values: Sequence[Fraction | Decimal | int]) -> Exact:
        fractions = {value: Fraction(value) for value in set(values)}
        bottom = lcm(*(fraction.denominator for fraction in fractions.values()))
        tops = {value: int(fraction * bottom) for value, fraction in fractions.items()}
        column = cls([tops[value] for value in values], bottom)
        return cls(_series(column.tops), bottom) if column.bound < _LIMIT else column

    @classmethod
    def of_decimals(cls, values: pl.Series) -> Exact:
        """From a Decimal series, over the least power of ten that holds it."""
        assert isinstance(values.dtype, pl.Decimal)
        tops, places = values.to_physical(), values.dtype.scale
        for spare in range(places, 0, -2):
            power = _series([10**spare])
            if all((some % power == _NOUGHT).all() for some in (tops.head(64), tops)):
                return cls(tops // power, 10 ** (places - spare))
        return cls(tops, 10**places)

    @classmethod
    def of_flags(cls, flags: pl.Series) -> Exact:
        return cls(flags.cast(pl.Int8).cast(pl.Int128))

    def __len__(self) -> int:
        return len(self.tops)

    def __getitem__(self, row: int) -> Fraction:
        return Fraction(self.tops[row if len(self) > 1 else 0], self.bottom)

    def fractions(self) -> list[Fraction]:
        return [Fraction(top, self.bottom) for top in _listed(self.tops)]

    @cached_property
    def bound(self) -> int:
        if isinstance(self.tops, list):
            return max(map(abs, self.tops), default=0)
        ends: list[Any] = [self.tops.min() or 0, self.tops.max() or 0]
        return int(max(map(abs, ends)))

    def _times(self, other: Exact) -> Tops:
        return _pairwise(operator.mul, self, other, self.bound * other.bound)

    def _over(self, bottom: int) -> Exact:
        if bottom == self.bottom:
            return self
        return Exact(self._times(Exact([bottom // self.bottom])), bottom)

    def _beside(self, other: Exact) -> tuple[Exact, Exact]:
        bottom = lcm(self.bottom, other.bottom)
        return self._over(bottom), other._over(bottom)

    def __add__(self, other: Exact) -> Exact:
        a, b = self._beside(other)
        return Exact(_pairwise(operator.add, a, b, a.bound + b.bound), a.bottom)

    def __sub__(self, other: Exact) -> Exact:
        a, b = self._beside(other)
        return Exact(_pairwise(operator.sub, a, b, a.bound + b.bound), a.bottom)

    def __mul__(self, other: Exact) -> Exact:
        return Exact(self._times(other), self.bottom * other.bottom)

    def __truediv__(self, other: Exact) -> Exact:
        """For a divisor that has few distinct values, none of them zero."""
        if len(other) == 1:
            return self * Exact.of([1 / other[0]])
        tops = _series(other.tops)
        distinct = tops.unique().sort()
        inverses = Exact.of([Fraction(other.bottom, top) for top in distinct])
        return self * inverses.take(distinct.search_sorted(tops))

    def is_positive(self) -> pl.Series:
        if isinstance(self.tops, list):
            return pl.Series([top > 0 for top in self.tops], dtype=pl.Boolean)
        return self.tops > _NOUGHT

    def exceeds(self, other: Exact) -> pl.Series:
        return (self - other).is_positive()

    def where(self, keep: pl.Series, otherwise: Exact) -> Exact:
        """This column where `keep` holds, and the other elsewhere."""
        a, b = self._beside(otherwise)
        lengths = len(a), len(b), len(keep)
        if not min(lengths):
            return Exact.of([])
        length = max(lengths)
        if max(a.bound, b.bound) >= _LIMIT:
            kept = keep.to_list() * (length // len(keep))
            rows = zip(kept, _listed(a.tops, length), _listed(b.tops, length), strict=True)
            return Exact([ours if flag else theirs for flag, ours, theirs in rows], a.bottom)
        keep, ours, theirs = (
            column if len(column) == length else column.new_from_index(0, length)
            for column in (keep, _series(a.tops), _series(b.tops))
        )
        return Exact(ours.zip_with(keep, theirs), a.bottom)

    def take(self, rows: pl.Series) -> Exact:
        if len(self) == 1:
            rows = rows * 0
        if isinstance(self.tops, list):
            return Exact([self.tops[row] for row in rows], self.bottom)
        # Unlike `gather`, this plans no query.
        return Exact(self.tops[rows], self.bottom)

    def totals_before(self) -> Exact:
        """The sum of the rows before each row, and then the sum of all."""
        if isinstance(self.tops, list) or self.bound * len(self) >= _LIMIT:
            return Exact([0, *accumulate(_listed(self.tops))], self.bottom)
        return Exact(pl.concat([_NOUGHT, self.tops.cum_sum().alias("")]), self.bottom)

    def _floor_over(self, divisor: Exact) -> Exact:
        return Exact(_pairwise(operator.floordiv, self, divisor, self.bound))

    def ceiling(self) -> Exact:
        return ZERO - (ZERO - self)._floor_over(Exact([self.bottom]))

    def rounded(self, places: int = 2, per: Exact | None = None) -> Exact:
        """Half away from zero; of this column divided by a positive `per`, if given."""
        a, b = self._beside(per) if per is not None else (self, Exact([self.bottom]))
        positive, divisor = a.is_positive(), Exact(b.tops)
        size = Exact(a.where(positive, ZERO - a).tops) * Exact([2 * 10**places]) + divisor
        units = size._floor_over(divisor + divisor)
        return Exact(units.where(positive, ZERO - units).tops, 10**places)

    def decimals(self, places: int = 2) -> pl.Series:
        """Rounded, as a Decimal series."""
        units = _series(self.rounded(places).tops).cast(pl.Decimal(38, 0))
        return units * pl.Series([Decimal(1).scaleb(-places)])


ZERO, ONE = Exact.of([0]), Exact.of([1])


def to_decimal(value: Fraction, places: int = 2) -> Decimal:
    """One value rounded half away from zero."""
    top, bottom = value.as_integer_ratio()
    units = (abs(top) * 2 * 10**places + bottom) // (2 * bottom)
    return Decimal(f"{-units if top < 0 else units}e-{places}")
