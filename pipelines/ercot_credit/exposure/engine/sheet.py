"""Evaluates the terms on a grid with one row for each counter-party and day."""

import operator
from collections import defaultdict
from datetime import date
from fractions import Fraction
from functools import cache, cached_property, reduce
from itertools import product

import numpy as np
import polars as pl

from ercot_credit.exposure import formula as f
from ercot_credit.exposure.basis import Basis
from ercot_credit.exposure.engine.evaluation import Columns, Walk
from ercot_credit.exposure.engine.exact import ZERO, Exact
from ercot_credit.exposure.terms import TERMS
from ercot_credit.exposure.timeline import Span, Timeline
from ercot_credit.market.clock import days_between, spans


def _zeros(length: int) -> pl.Series:
    return pl.Series(ZERO.tops).new_from_index(0, length)


class Sheet:
    """The grid starts early enough for the runs' windows. Its early rows only serve later ones."""

    def __init__(self, basis: Basis) -> None:
        self.basis, self.rules = basis, basis.rulebook.rules
        self.timeline = Timeline(basis.calendar, basis.rulebook)
        self.parties: list[str] = basis.parties["counter_party"].unique().sort().to_list()
        self.days = days_between(basis.first, basis.last)
        self._size = len(self.parties) * len(self.days)
        self._rows = pl.int_range(self._size, eager=True)
        self._day_of_row = self._rows % len(self.days)
        self.column, self._walk = cache(self._column), Walk(Columns(), self._leaf)
        self._stretches = cache(self._stretches_of)

    def formula(self, name: str) -> f.Formula:
        return TERMS[name].under(self.rules)

    def row_of(self, day: pl.Expr) -> pl.Expr:
        """The grid row of each frame row's `counter_party` on a day; null if it has none."""
        party = pl.col("counter_party").cast(pl.Enum(self.parties), strict=False)
        return party.to_physical().cast(pl.Int64) * len(self.days) + self._offset(day)

    def _offset(self, day: pl.Expr) -> pl.Expr:
        return (day - self.basis.first).dt.total_days()

    def _column(self, name: str) -> Exact:
        if name in TERMS:
            return self.evaluate(self.formula(name))
        rulebook = self.basis.rulebook
        days = self.days if len(rulebook.values[name]) > 1 else self.days[:1]
        return self._by_day(Exact.of([rulebook.value(name, day) for day in days]))

    def _by_day(self, daily: Exact) -> Exact:
        return daily.take(self._day_of_row) if len(daily) > 1 else daily

    def evaluate(self, formula: f.Formula) -> Exact:
        return self._walk.value(formula, None)

    def _leaf(self, formula: f.Formula, _: None) -> Exact:
        match formula:
            case f.Ref(name):
                return self.column(name)
            case f.Window(sums):
                return reduce(operator.add, (self._window(*pair) for pair in sums))
            case f.Peak(daily, length, counts_today):
                return self._look_back(*map(self.evaluate, (daily, length, counts_today)))
            case f.Items(kinds, flag):
                return self._items(kinds, flag)
            case f.CloseOutDays(bank_days, counts_today):
                return self._close_out_days(self.evaluate(bank_days), self.evaluate(counts_today))
            case f.CrrParts(hedge_type):
                return self._crr_parts(hedge_type)
        raise TypeError(f"{formula!r} cannot be evaluated")

    def _stretches_of(self, span: Span) -> list[tuple[pl.Series, pl.Series]]:
        """Each row's window as unbroken stretches: from a row, up to but not including another."""
        start, length = self.basis.first, len(self.days)
        by_day = [
            [((first - start).days, (last - start).days + 1) for first, last in spans(days)]
            for days in (span.days(self.timeline, day) for day in self.days)
        ]
        party_starts = np.arange(0, self._size, length)[:, None]

        def rows(index: int, end: int) -> pl.Series:
            offsets = [runs[index][end] if index < len(runs) else 0 for runs in by_day]
            return pl.Series((party_starts + np.clip(offsets, 0, length)).ravel().astype(np.uint32))

        return [(rows(index, 0), rows(index, 1)) for index in range(max(map(len, by_day)))]

    def _window(self, daily: f.Ref, span: Span) -> Exact:
        values = self.evaluate(daily)
        if not values.bound:
            return ZERO
        totals = (values if len(values) > 1 else values.take(self._rows)).totals_before()
        sums = (totals.take(end) - totals.take(start) for start, end in self._stretches(span))
        return sum(sums, ZERO)

    def _peak(self, daily: Exact, length: Exact) -> Exact:
        """By doubling: two overlapping stretches of 2ᵏ days cover any length below 2ᵏ⁺¹."""
        days = pl.Series(length.ceiling().tops).cast(pl.Int64)
        peak, width = daily, 1
        while (longer := days >= width).any():
            if (longer & (days < 2 * width)).any():
                earlier = daily.take((self._rows - (days - width)).clip(0, self._size - 1))
                peak = self._walk.extreme("max", [daily, earlier]).where(longer, peak)
            before = daily.take((self._rows - width).clip(lower_bound=0))
            daily = self._walk.extreme("max", [daily, before])
            width *= 2
        return peak

    def _look_back(self, daily: Exact, length: Exact, counts_today: Exact) -> Exact:
        peak, with_today = self._peak(daily, length), counts_today.is_positive()
        if with_today.all():
            return peak
        the_day_before = daily.take((self._rows - 1).clip(lower_bound=0))
        return peak.where(with_today, self._peak(the_day_before, length))

    def _close_out_days(self, bank_days: Exact, counts_today: Exact) -> Exact:
        """Both are parameters, so the first counter-party's rows speak for all."""
        m1a, days = self.basis.calendar.m1a, enumerate(self.days if self.parties else ())
        found = [m1a(day, int(bank_days[row]), bool(counts_today[row])) for row, day in days]
        return self._by_day(Exact.of(found))

    def items_of(self, kinds: tuple[str, ...]) -> pl.DataFrame:
        return self.basis.items.filter(pl.col("kind").is_in(kinds))

    @cached_property
    def _steps(self) -> dict[tuple[object, ...], pl.DataFrame]:
        """By kind, and whether it is the whole market's: how a total and a count move at a row.

        An item steps them up on its first day and down after its last.
        """
        is_market_wide = pl.col("counter_party").is_null()
        start = pl.when(is_market_wide).then(self._offset(pl.col("first")))
        placed = self.basis.items.select(
            *("kind", is_market_wide, "amount"),
            up=start.otherwise(self.row_of(pl.col("first"))),
            days=(pl.col("last") - pl.col("first")).dt.total_days() + 1,
        ).drop_nulls("up")
        key, amount = ["kind", "counter_party"], pl.col("amount")
        steps = [
            placed.select(*key, row="up", amount=amount, count=1),
            placed.select(*key, row=pl.col("up") + pl.col("days"), amount=-amount, count=-1),
        ]
        net = pl.concat(steps).group_by(*key, "row").sum()
        return net.partition_by(key, as_dict=True, include_key=False)

    def _items(self, kinds: tuple[str, ...], flag: bool) -> Exact:
        found = []
        for kind, is_market_wide in product(kinds, (False, True)):
            if (steps := self._steps.get((kind, is_market_wide))) is not None:
                moves = (
                    Exact(steps["count"].cast(pl.Int128))
                    if flag
                    else Exact.of_decimals(steps["amount"])
                )
                size = len(self.days) if is_market_wide else self._size
                running = _zeros(size + 1).scatter(steps["row"], moves.tops).cum_sum()
                totals = Exact(running.head(size), moves.bottom)
                found.append(self._by_day(totals) if is_market_wide else totals)
        total = reduce(operator.add, found) if found else ZERO
        return Exact.of_flags(total.is_positive()) if flag else total

    def _crr_parts(self, hedge_type: str) -> Exact:
        parts = self.basis.fce_parts.filter(hedge_type=hedge_type)
        parts = parts.select(self.row_of(pl.col("day")), "amount").drop_nulls()
        if parts.is_empty():
            return ZERO
        # Most of a holder's amounts share a few denominators, and integers add much sooner.
        tops: dict[tuple[int, str], int] = defaultdict(int)
        for row, amount in parts.iter_rows():
            top, _, bottom = amount.partition("/")
            tops[row, bottom] += int(top)
        totals: dict[int, Fraction] = defaultdict(Fraction)
        for (row, bottom), total in tops.items():
            totals[row] += Fraction(total, int(bottom or 1))
        places = pl.zeros(self._size, pl.Int64, eager=True)
        places.scatter(list(totals), range(1, len(totals) + 1))
        return Exact.of([0, *totals.values()]).take(places)


def figure_days(basis: Basis, days: list[date]) -> pl.DataFrame:
    """The `day`, `counter_party` and `name` of each row of figures that some runs have."""
    grid = pl.DataFrame({"day": days}, {"day": pl.Date}).join(basis.parties, how="cross")
    valid = grid.filter(pl.col("day").is_between("first", "last"))
    return valid.select("day", "counter_party", "name").sort("day", "counter_party")
