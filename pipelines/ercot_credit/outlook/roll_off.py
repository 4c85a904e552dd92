"""The day on which a look-back's peak drops out of it, and what that frees."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import count

from ercot_credit.exposure.engine.exact import to_decimal
from ercot_credit.exposure.engine.trial import Trial
from ercot_credit.exposure.formula import Peak
from ercot_credit.exposure.terms.eal import peak_of
from ercot_credit.exposure.timeline import counts_today, look_back
from ercot_credit.market.clock import DAY, WEEK

RollOff = tuple[date, str, Decimal | None]
"""The day, the look-back, and the TPE freed if the day is among those projected."""


def roll_off(trials: Mapping[date, Trial], party: str, days: list[date]) -> RollOff | None:
    """Of RTLE and URTA, the first whose highest value over `days` ends while it counts in TPE.

    `trials` has each day's, under that day's rules.
    """
    found = [one for name in ("rtle", "urta") if (one := _of(trials, party, name, days))]
    if not found:
        return None
    day, name, freed = min(found, key=lambda one: one[0])
    if freed is not None and len(found) == 2 and found[0][0] == found[1][0]:
        trial, row = trials[day], trials[day].row(party, day)
        stayed = {each: trial.value(each, row - 1) for each in ("rtle", "urta")}
        return (
            day,
            "rtle;urta",
            to_decimal(trial.given("tpe", row, stayed) - trial.value("tpe", row)),
        )
    return day, name, freed


def _of(trials: Mapping[date, Trial], party: str, name: str, days: list[date]) -> RollOff | None:
    def on(term: str, day: date) -> Fraction:
        return trials[day].on(term, party, day)

    def tpe_with(term: str, value: Fraction, day: date) -> Fraction:
        return trials[day].given("tpe", trials[day].row(party, day), {term: value})

    highest, held_to = max((on(name, day), day) for day in days)
    if held_to < days[-1]:
        day = held_to + DAY
        freed = tpe_with(name, highest, day) - on("tpe", day)
        return (day, name, to_decimal(freed)) if freed > 0 else None

    trial = trials[held_to]
    book = trial.sheet.basis.rulebook
    # Where RFAF is applied afterwards, the peak is not the figure itself.
    term = name if isinstance(trial.formula(name), Peak) else f"bare_{name}"
    _, set_on = max((value, day) for day, value in trial.look_back(name, party, held_to).items())
    daily = peak_of(name, book.rules).daily.name
    # A peak of the last week is still building, or comes back every week.
    without = tpe_with(term, on(daily, held_to), held_to)
    if set_on > held_to - WEEK or without >= on("tpe", held_to):
        return None
    parameter = "lr_trader" if on("toa", held_to) else f"lr_{name}"
    for day in (held_to + ahead * DAY for ahead in count(1)):
        if set_on < look_back(day, book.count(parameter, day), counts_today(book, day))[0]:
            break
    return day, name, None
