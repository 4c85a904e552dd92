"""A rule set together with the dated values of its parameters."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from difflib import get_close_matches
from typing import Self

from ercot_credit.errors import InputError
from ercot_credit.rulebook.parameters import DatedValue, Parameter, parameters_of
from ercot_credit.rulebook.rule_sets import RULE_SETS, RuleSet

_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Rulebook:
    """A change is an overlay: it makes a new rulebook and leaves this one as it is.

    >>> book = Rulebook.shipped("nodal-2026").changed("rtlfp", Decimal(1), date(2021, 2, 13))
    >>> book.value("rtlfp", date(2021, 2, 12)), book.value("rtlfp", date(2021, 2, 13))
    (Decimal('1.5'), Decimal('1'))
    """

    rules: RuleSet
    values: Mapping[str, tuple[DatedValue, ...]]
    """By parameter, in order of `valid_from`. The last that applies on a day is in force."""

    @classmethod
    def shipped(cls, rules: str) -> Self:
        if rules not in RULE_SETS:
            raise InputError(f"There is no rule set {rules!r}. Choose {', '.join(RULE_SETS)}.")
        return cls(RULE_SETS[rules], {p.name: p.shipped for p in parameters_of(rules).values()})

    def on(self, day: date) -> Self:
        """For the run of a day: a set's switches can be dated too."""
        return replace(self, rules=self.rules.on(day))

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return parameters_of(self.rules.name)

    def parameter(self, name: str) -> Parameter:
        """The parameter that a person means, or an error with the nearest name."""
        key = name.strip().lower()
        if key in self.parameters:
            return self.parameters[key]
        if owners := [rules for rules in RULE_SETS if key in parameters_of(rules)]:
            raise InputError(f"{key} belongs to {' and '.join(owners)}, not to {self.rules.name}.")
        nearest = get_close_matches(key, self.parameters, n=1)
        hint = f"Did you mean {nearest[0]}?" if nearest else "`params show` lists them."
        raise InputError(f"There is no parameter {name!r}. {hint}")

    def dated_value(self, name: str, day: date) -> DatedValue:
        return next(dated for dated in reversed(self.values[name]) if dated.applies_on(day))

    def value(self, name: str, day: date) -> Decimal:
        return self.dated_value(name, day).value

    def count(self, name: str, day: date) -> int:
        """The value of a parameter that is a whole number."""
        return int(self.value(name, day))

    def next_change(self, name: str, day: date) -> date | None:
        """The first date after `day` from which the parameter has another dated value."""
        return next((d.valid_from for d in self.values[name] if d.valid_from > day), None)

    def changed(
        self, name: str, value: Decimal, valid_from: date, valid_to: date | None = None
    ) -> Self:
        """With a value from a day through `valid_to`, or else until the next dated value."""
        if valid_to is None:
            return self._with(name, [*self.values[name], DatedValue(value, valid_from)])
        others = [
            replace(dated, valid_from=valid_to + _DAY)
            if valid_from < dated.valid_from <= valid_to
            else dated
            for dated in self.values[name]
        ]
        return self._with(name, [*others, DatedValue(value, valid_from, valid_to=valid_to)])

    def reset(self, name: str, valid_from: date) -> Self:
        """With the shipped values from a day on."""
        earlier = [dated for dated in self.values[name] if dated.valid_from < valid_from]
        shipped = [
            replace(dated, valid_from=max(dated.valid_from, valid_from))
            for dated in self.parameters[name].shipped
        ]
        return self._with(name, [*earlier, *shipped])

    def _with(self, name: str, values: Iterable[DatedValue]) -> Self:
        live = (dated for dated in values if dated.valid_from <= dated.valid_to)
        ordered = tuple(sorted(live, key=lambda dated: dated.valid_from))
        return replace(self, values={**self.values, name: ordered})

    def fixed(self, name: str, value: Decimal) -> Self:
        """With one value on every day."""
        return replace(self, values={**self.values, name: (DatedValue(value),)})

    def offer_cap(self, day: date) -> Decimal:
        names = ["daswcap"] if self.rules.daswcap else ["voll", "swcap"]
        return max(self.value(name, day) for name in names)

    def broken_customs(self, name: str, valid_from: date, announced: date) -> list[str]:
        """How a change departs from the way ERCOT usually makes one."""
        broken = []
        if valid_from.day != 1:
            broken.append(f"A change normally starts on the first of a month, not {valid_from}.")
        notice = self.parameters[name].notice_days
        if notice and (valid_from - announced).days < notice:
            broken.append(
                f"A change of {name} needs {notice} days' notice; "
                f"this one was set on {announced} and starts on {valid_from}."
            )
        return broken
