"""Why TPE moved: the change between two runs, carried down the formulas to its causes.

Every step is exact, so the parts add up and nothing is left over. The method is in
docs/daily-work/explanations.md.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cache
from math import floor
from typing import Any

from ercot_credit.exposure import formula as f
from ercot_credit.exposure.engine.cells import Cells, Item
from ercot_credit.exposure.engine.exact import to_decimal
from ercot_credit.exposure.explaining.turnover import turnover
from ercot_credit.exposure.terms import TERMS
from ercot_credit.exposure.timeline import MCE_DAYS

CAUSES = {
    "volume": "Volume of the days that entered and left the windows",
    "price": "Prices of the days that entered and left the windows",
    "roll_off": "A look-back's peak rolling off",
    "calendar": "M1 and the calendar",
    "forward_factors": "Forward factors",
    "invoices": "Invoices issued and paid",
    "statements": "Statements and charges",
    "crrs": "CRRs",
    "registration": "Its accounts and registration",
    "adjustments": "Supplied adjustments",
    "parameters": "Parameters",
    "rules": "A change of the rules",
    "corrections": "Corrected or late data",
    "overrides": "Overrides",
    "branch": "A switch of the binding branch",
}
_DAILY_DATA = ("activity", "hub")
_FCE_SWITCHES = ("latest_clearing_price", "calendar_years")

# By cause, and by the figure, parameter or day that it came through.
Split = dict[tuple[str, str], Fraction]


@dataclass(frozen=True)
class Part:
    cause: str
    title: str
    amount: Decimal
    detail: str


@dataclass(frozen=True)
class Movement:
    sentence: str
    before: Decimal
    after: Decimal
    parts: list[Part]

    def to_json(self) -> dict[str, Any]:
        parts = [vars(part) | {"amount": str(part.amount)} for part in self.parts]
        return {name: str(value) for name, value in vars(self).items()} | {"parts": parts}


def _sum(*splits: Split) -> Split:
    total: Split = defaultdict(Fraction)
    for split in splits:
        for key, amount in split.items():
            total[key] += amount
    return {key: amount for key, amount in total.items() if amount}


def _times(split: Split, factor: Fraction | int) -> Split:
    return {key: amount * factor for key, amount in split.items() if factor}


def _total(split: Split) -> Fraction:
    return sum(split.values(), Fraction(0))


def _put_on_largest(split: Split, amount: Fraction) -> Split:
    return {max(split, key=lambda key: (abs(split[key]), key)): amount} if amount else {}


@dataclass(frozen=True)
class _Days:
    old: date
    new: date


class _Comparison:
    def __init__(self, old: Cells, new: Cells, runs: _Days) -> None:
        self.old, self.new, self.is_same_run = old, new, runs.old == runs.new
        # Between two revisions, the same CRRs can change in value only by a correction.
        same_crrs = self.is_same_run and _holdings(old, runs.old) == _holdings(new, runs.new)
        self._revalued = "corrections" if same_crrs else "crrs"
        was, now = old.rulebook.rules, new.rulebook.rules
        self._is_same_era = was.era == now.era
        self._is_fce_redefined = any(getattr(was, s) != getattr(now, s) for s in _FCE_SWITCHES)
        self.term = cache(self._term)

    def _values(self, formula: f.Formula, days: _Days) -> tuple[Fraction, Fraction]:
        return self.old.value(formula, days.old), self.new.value(formula, days.new)

    def _term(self, name: str, days: _Days) -> Split:
        split = self._split(name, days)
        before, after = self._values(f.Ref(name), days)
        assert _total(split) == after - before, f"the parts of {name} do not add up"
        return split

    def _split(self, name: str, days: _Days) -> Split:
        before, after = self._values(f.Ref(name), days)
        if name not in TERMS:
            return _sum({("parameters", name): after - before})
        formula = self.old.formula(name)
        if formula == self.new.formula(name):
            return self._by_formula(name, formula, days)
        # First all else changes under the old formula, if the new rules have all that it cites.
        moved = self._by_formula(name, formula, days) if self._is_same_era else {}
        return _sum(moved, {("rules", name): after - before - _total(moved)})

    def _by_formula(self, name: str, formula: f.Formula, days: _Days) -> Split:
        (before, after), cause = self._values(formula, days), TERMS[name].cause
        match formula:
            case f.Window():
                return self._window(name, formula, days)
            case f.Peak():
                return self._peak(name, formula, days)
            case f.CloseOutDays(bank_days, counts_today):
                as_set = self.old.close_out(formula, days.old)
                as_before = self.new.timeline.calendar.m1a(days.new, *as_set)
                changed = self._formula(name, bank_days, days) | self._formula(
                    name, counts_today, days
                )
                moved = {(cause, name): as_before - before}
                return _sum(moved, _put_on_largest(changed, after - as_before))
            case f.Items(kinds, False) if cause in _DAILY_DATA or name.startswith("crr_"):
                pair = self.old.items(kinds, days.old), self.new.items(kinds, days.new)
                cause = cause if cause == "invoices" else _revised(*pair, self._revalued)
                return _sum({(cause, str(days.new)): after - before})
            case f.CrrParts() if self._is_fce_redefined:
                return _sum({("rules", name): after - before})
            case f.CrrParts() if self.is_same_run:
                return _sum({(self._crr_cause(days.new), name): after - before})
            case f.Items() | f.CrrParts():
                return _sum({(cause, name): after - before})
        return self._formula(name, formula, days)

    def _crr_cause(self, day: date) -> str:
        names = [name for name in self.new.rulebook.values if name.startswith("fce_")]
        if any(self.old.rulebook.value(n, day) != self.new.rulebook.value(n, day) for n in names):
            return "parameters"
        return self._revalued

    def _formula(self, name: str, formula: f.Formula, days: _Days) -> Split:
        def split(part: f.Formula) -> Split:
            return self._formula(name, part, days)

        match formula:
            case f.Ref(cited):
                return self.term(cited, days)
            case f.Operation("+" | "−" as sign, left, right):
                return _sum(split(left), _times(split(right), 1 if sign == "+" else -1))
            case f.Operation(sign, left, right):
                # The left factor changes first, against the right one as it was.
                (_, a), (b_old, b) = self._values(left, days), self._values(right, days)
                by_left, by_right = (b_old, a) if sign == "×" else (1 / b_old, -a / (b_old * b))
                return _sum(_times(split(left), by_left), _times(split(right), by_right))
            case f.Call("ceil" | "cents" | "round4" as function, (argument,)):
                before, after = self._values(formula, days)
                inner = split(argument) if function == "cents" or before != after else {}
                return _sum(inner, _put_on_largest(inner, after - before - _total(inner)))
            case f.Call(function, arguments):
                was = arguments[self.old.winner(formula, days.old)]
                now = arguments[self.new.winner(formula, days.new)]
                if was == now:
                    return split(now)
                before, after = self._values(formula, days)
                is_overtaken = (after >= before) == (function == "max")
                mover, other = (now, was) if is_overtaken else (was, now)
                told = f"{now.text(str)} in place of {was.text(str)}"
                return _switched(split(mover), split(other), after - before, told)
            case f.When(condition):
                was, now = self.old.branch(formula, days.old), self.new.branch(formula, days.new)
                if was == now:
                    return split(now)
                # All that a changed condition brings or takes away is its doing.
                before, after = self._values(formula, days)
                return _put_on_largest(split(condition), after - before)
        return {}

    def _peak(self, name: str, peak: f.Peak, days: _Days) -> Split:
        was, now = self.old.peak_day(peak, days.old), self.new.peak_day(peak, days.new)
        daily, length = peak.daily.name, self.term(peak.length.name, days)
        length = _sum(length, self._formula(name, peak.counts_today, days))
        height, old_days = self.old.value(peak.daily, was), self.old.look_back(peak, days.old)
        if now not in old_days:
            if length and (now < was or self.is_same_run):
                return _put_on_largest(length, self.new.value(peak.daily, now) - height)
            return self.term(daily, _Days(was, now))
        moved, gap = self.term(daily, _Days(now, now)), self.old.value(peak.daily, now) - height
        if was in self.new.look_back(peak, days.new):
            change, sunk = _total(moved) + gap, self.term(daily, _Days(was, was))
            mover, other = (moved, sunk) if change >= 0 else (sunk, moved)
            return _switched(mover, other, change, f"{name} of {now} in place of {was}")
        is_cut_off = length and was >= old_days[0] + (days.new - days.old)
        dropped = {("roll_off", f"{name} of {was}"): gap}
        return _sum(moved, _put_on_largest(length, gap) if is_cut_off else dropped)

    def _window(self, name: str, window: f.Window, days: _Days) -> Split:
        """First the days pass, under the old calendar and length; then those change."""
        (first_ref, span), *_ = window.sums
        old, new = set(self.old.window(window, days.old)), set(self.new.window(window, days.new))
        passed = set(self.old.window(window, days.new))
        recounted = span is MCE_DAYS and len(old) != len(new)
        if recounted:
            passed = {(first_ref, day) for day in self.old.timeline.mce_days(days.new, len(old))}
        new_days = {day for _, day in new}

        def holder(day: date) -> Cells:
            """The newer run, unless the day is one that only the older run's data reaches."""
            return self.new if day in new_days or day > days.old else self.old

        def total(cells: set[tuple[f.Ref, date]]) -> Fraction:
            return sum((holder(day).value(ref, day) for ref, day in cells), Fraction(0))

        # A day can stay in a window and change from its estimate to its statement.
        settled = {day for _, day in old - passed} & {day for _, day in passed - old}
        stayed = {(ref, day) for ref, day in old if (ref, day) in passed or day in settled}
        splits = [self.term(ref.name, _Days(d, d)) for ref, d in stayed if holder(d) is self.new]
        for day in settled:
            was, now = ({cell for cell in cells if cell[1] == day} for cells in (old, passed))
            splits.append({("statements", str(day)): total(now) - total(was)})
        left = [(self.old, ref, day) for ref, day in old - stayed]
        entered = [(holder(day), ref, day) for ref, day in passed - old if day not in settled]
        why = ("parameters", "n") if recounted else ("calendar", "statement dates")
        if (
            span is MCE_DAYS
            and len({c.rulebook.rules.settled_mce_days for c in (self.old, self.new)}) > 1
        ):
            why = "rules", name
        reshaped = {why: total(new - passed) - total(passed - new)}
        passing = {(cause, name): amount for cause, amount in turnover(left, entered).items()}
        return _sum(*splits, passing, reshaped)


def _holdings(cells: Cells, day: date) -> list[list[Any]]:
    parts = [*cells.crr_parts("obligation", day), *cells.crr_parts("option", day)]
    facts = ("month", "crr_id", "source", "sink", "mwh", "clearing")
    return [[part[name] for name in facts] for part in parts]


def _revised(old: list[Item], new: list[Item], revalued: str) -> str:
    """What changed one day's amount between two runs."""
    before, after = (Counter((i.source, i.amount, i.note) for i in items) for items in (old, new))
    differing = (before - after) + (after - before)
    if any(note == "supplied" for _, _, note in differing):
        return "statements"
    return (
        revalued if all(source.endswith(" CRRs") for source, _, _ in differing) else "corrections"
    )


def _switched(mover: Split, other: Split, change: Fraction, told: str) -> Split:
    """The change of the branch that carried the figure, less what the other one held back.

    Where one cause alone moved the two branches, the switch is that cause's too.
    """
    held_back = change - _total(mover)
    if len({cause for cause, _ in mover | other}) == 1:
        return _sum(mover, _put_on_largest(mover or other, held_back))
    return _sum(mover, {("branch", told): held_back})


def _in_cents(amounts: dict[str, Fraction]) -> dict[str, Decimal]:
    """Rounded by largest remainder, so that the cents add up as the exact amounts do."""
    cents = {cause: floor(amount * 100) for cause, amount in amounts.items()}
    spare = round(sum(amounts.values()) * 100) - sum(cents.values())
    for cause in sorted(cents, key=lambda cause: cents[cause] - amounts[cause] * 100)[:spare]:
        cents[cause] += 1
    return {cause: Decimal(count).scaleb(-2) for cause, count in cents.items() if count}


def _detail(split: Split, cause: str) -> str:
    through = sorted(
        ((-abs(amount), name) for (its, name), amount in split.items() if its == cause)
    )
    names = [TERMS[name].title if name in TERMS else name for _, name in through]
    names = list(dict.fromkeys(names))
    return "; ".join(names[:3]) + (f"; and {len(names) - 3} more" if len(names) > 3 else "")


def _sentence(party: str, before: Decimal, after: Decimal, since: str, parts: list[Part]) -> str:
    change = after - before
    if not change:
        return f"{party}'s TPE is ${after:,}, unchanged since {since}."
    main = max(parts, key=lambda part: part.amount * change)
    is_name = main.title.startswith(("M1", "CRR"))
    title = main.title if is_name else main.title[0].lower() + main.title[1:]
    share = "all" if len(parts) == 1 else "mainly"
    amount = "" if len(parts) == 1 else f" (${abs(main.amount):,})"
    return (
        f"{party}'s TPE {'rose' if change > 0 else 'fell'} by ${abs(change):,} to ${after:,} "
        f"since {since}, {share} because of {title}{amount}."
    )


def movement(old: Cells, old_day: date, new: Cells, new_day: date, since: str) -> Movement:
    runs = _Days(old_day, new_day)
    split = _Comparison(old, new, runs).term("tpe", runs)
    totals = {cause: _total({k: a for k, a in split.items() if k[0] == cause}) for cause in CAUSES}
    before, after = to_decimal(old.value(f.v.tpe, old_day)), to_decimal(new.value(f.v.tpe, new_day))
    parts = [
        Part(cause, CAUSES[cause], amount, _detail(split, cause))
        for cause, amount in _in_cents(totals).items()
    ]
    return Movement(_sentence(new.party, before, after, since, parts), before, after, parts)
