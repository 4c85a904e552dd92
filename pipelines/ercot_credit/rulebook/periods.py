"""Which rulebook each run is under, where they are not all under one."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import Self

from ercot_credit.rulebook.book import Rulebook
from ercot_credit.rulebook.parameters import Parameter


@dataclass(frozen=True)
class Rulebooks:
    """A run is wholly under the rulebook of its own day, and so are its look-backs."""

    periods: tuple[tuple[date, Rulebook], ...]
    """Each with its first day, in order. The first also holds before that."""

    @classmethod
    def of(cls, by_day: Mapping[date, Rulebook]) -> Self:
        alike = groupby(sorted(by_day), key=by_day.__getitem__)
        return cls(tuple((next(days), book) for book, days in alike))

    def on(self, day: date) -> Rulebook:
        begun = (book for first, book in reversed(self.periods) if first <= day)
        return next(begun, self.periods[0][1])

    def stretches(self, days: Iterable[date]) -> list[tuple[Rulebook, list[date]]]:
        """Some days in order, in groups that share a rulebook."""
        return [(book, list(some)) for book, some in groupby(sorted(days), key=self.on)]

    def parameter(self, name: str) -> Parameter:
        return parameter_among([book for _, book in self.periods], name)

    def fixed(self, values: Mapping[str, Decimal]) -> Self:
        """With some values on every day, under those of the rule sets that have them."""
        periods = []
        for first, book in self.periods:
            for name in values.keys() & book.parameters.keys():
                book = book.fixed(name, values[name])
            periods.append((first, book))
        return type(self)(tuple(periods))


def parameter_among(books: Sequence[Rulebook], name: str) -> Parameter:
    """The parameter that a person means, in the first of the rulebooks that has it."""
    owners = (book for book in books if name.strip().lower() in book.parameters)
    return next(owners, books[0]).parameter(name)
