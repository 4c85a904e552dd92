"""What the days that enter and leave a window bring: volume, price, and the rest."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from functools import partial

from ercot_credit.exposure import formula as f
from ercot_credit.exposure.engine.cells import Cells, Item
from ercot_credit.exposure.terms import TERMS

Cell = tuple[Cells, f.Ref, date]


@dataclass(frozen=True)
class _Day:
    value: Fraction
    energy: list[Item]
    """Its amounts that have a volume: under a supplied statement, our estimate of them."""
    counted: Callable[[Fraction], Fraction]
    """How much of a day's total the window takes, where it takes only debits or credits."""
    cause: str
    """Of whatever its energy does not account for."""

    def at(self, prices: dict[str, Fraction]) -> Fraction:
        """Its energy at other dollars per MWh, for the sources that have one."""
        amounts = (
            item.mwh * prices[item.source] if item.mwh and item.source in prices else item.amount
            for item in self.energy
        )
        return self.counted(sum(amounts, Fraction(0)))


def _day(cells: Cells, ref: f.Ref, day: date) -> _Day:
    value, name, formula = cells.value(ref, day), ref.name, cells.formula(ref.name)
    counted: Callable[[Fraction], Fraction] = Fraction
    match formula:
        case f.Call(function, (f.Number(0), f.Ref(whole))) if not TERMS[name].cause:
            counted = partial(max if function == "max" else min, Fraction(0))
            name, formula = whole, cells.formula(whole)
    cause = TERMS[name].cause
    if cause != "activity" or not isinstance(formula, f.Items):
        return _Day(value, [], counted, "price" if cause == "hub" else cause)
    estimates = tuple(kind.replace("_supplied", "_replaced") for kind in formula.kinds)
    energy = [item for item in cells.items(estimates, day) if item.mwh is not None]
    return _Day(value, energy, counted, "statements")


def turnover(left: list[Cell], entered: list[Cell]) -> dict[str, Fraction]:
    """By cause. Volume changes first, at the prices of the days that leave."""
    leaving, entering = ([_day(*cell) for cell in cells] for cells in (left, entered))
    dollars: dict[str, Fraction] = defaultdict(Fraction)
    mwh: dict[str, Fraction] = defaultdict(Fraction)
    for item in (item for day in leaving for item in day.energy):
        dollars[item.source] += item.amount
        mwh[item.source] += item.mwh or 0
    old_prices = {source: dollars[source] / volume for source, volume in mwh.items() if volume}

    causes: dict[str, Fraction] = defaultdict(Fraction)
    for days, sign in ((leaving, -1), (entering, 1)):
        for day in days:
            as_it_was, at_old_prices = day.at({}), day.at(old_prices)
            causes["volume"] += sign * at_old_prices
            causes["price"] += sign * (as_it_was - at_old_prices)
            causes[day.cause] += sign * (day.value - as_it_was)
    return causes
