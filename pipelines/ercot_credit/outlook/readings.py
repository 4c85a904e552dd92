"""Which Readings fit ERCOT's figures best, and the commands that adopt them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from itertools import combinations

from polars import col

from ercot_credit.exposure.basis import Basis
from ercot_credit.exposure.figures import calculate
from ercot_credit.exposure.overrides import Override
from ercot_credit.outlook.causes import differs
from ercot_credit.outlook.results import Reconciliation
from ercot_credit.reading.ercot_figures import TheirRow
from ercot_credit.rulebook import Rulebook, Rulebooks
from ercot_credit.text.words import count, dollars, listed

_REASON = '--reason "fits the figures of ERCOT"'


@dataclass(frozen=True, order=True)
class _Fit:
    differing: int
    gap: Decimal
    """The sum of those figures' differences."""

    def beats(self, other: _Fit) -> bool:
        """A change that only happens to narrow an unrelated difference is no evidence."""
        is_telling = self.differing < other.differing or 2 * self.gap <= other.gap
        return self.gap < other.gap and self.differing <= other.differing and is_telling


def reaching_furthest(rulebooks: Rulebooks) -> Rulebooks:
    """What to gather under, so that one basis serves every Reading."""
    return rulebooks.fixed({"lookback_counts_today": Decimal(0)})


def with_readings(
    found: Reconciliation,
    basis: Basis,
    overrides: Sequence[Override],
    theirs: Sequence[TheirRow],
) -> Reconciliation:
    """`theirs` are rows of days under a rule set that has Readings, in order of day."""
    days, parties = sorted({row.day for row in theirs}), {row.counter_party for row in theirs}
    basis = replace(basis, parties=basis.parties.filter(col("counter_party").is_in(parties)))
    book = basis.rulebooks.on(days[-1])
    others = {
        name: p.least + p.most - book.value(name, days[-1])
        for name, p in book.parameters.items()
        if p.is_reading
    }

    def fit(names: tuple[str, ...]) -> _Fit:
        rulebooks = basis.rulebooks.fixed({name: others[name] for name in names})
        figures = calculate(replace(basis, rulebooks=rulebooks), days, overrides)
        ours = {(row["day"], row["counter_party"]): row for row in figures.iter_rows(named=True)}
        gaps = [
            abs(value - (our[figure] or 0))
            for row in theirs
            if (our := ours.get((row.day, row.counter_party)))
            for figure, value in row.figures.items()
            if differs(figure, our[figure], value, found.tolerance)
        ]
        return _Fit(len(gaps), sum(gaps, Decimal(0)))

    fits = {
        names: fit(names) for size in range(len(others) + 1) for names in combinations(others, size)
    }
    # Each Reading that is named must earn its place: the rest fit worse without it.
    earned = [
        names
        for names, its in fits.items()
        if all(its.beats(fits[fewer]) for fewer in fits if set(fewer) < set(names))
    ]
    best = min(earned, key=fits.__getitem__)
    if not best:
        return replace(found, verdict="No other Reading fits ERCOT's figures better than ours.")
    readings = {name: str(others[name]) for name in best}
    left, ours = fits[best], fits[()]
    remaining = f"{count(left.differing, 'figure')} would differ, by {dollars(left.gap)} in all"
    verdict = (
        f"ERCOT's figures fit best with {listed([f'{n} = {x}' for n, x in readings.items()])}: "
        f"{remaining if left.differing else 'every figure would agree'}, "
        f"where now it is {ours.differing:,}, by {dollars(ours.gap)}."
    )
    # M1a is taken as it stood on each day of a look-back, so the change must reach back as far.
    since = basis.first.replace(day=1)
    commands = [line for name in best for line in _adopting(book, name, others[name], since)]
    commands.append(f"ercot-credit backfill --stale {_REASON}")
    return replace(found, readings=readings, verdict=verdict, commands=commands)


def _adopting(book: Rulebook, name: str, value: Decimal, since: date) -> list[str]:
    if value == book.parameters[name].shipped[0].value:
        return [f"ercot-credit params reset {name} --from {since} {_REASON}"]
    # A change lasts only until the next one, so each later one is set too.
    starts = {since, *(d.valid_from for d in book.values[name] if d.valid_from > since)}
    return [
        f"ercot-credit params set {name} {value} --from {day} {_REASON}" for day in sorted(starts)
    ]
