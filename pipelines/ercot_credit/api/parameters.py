"""The rule set, its dated parameters, and the calendar."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING

from ercot_credit.arguments import Day, WorkspaceBase, as_day, current_user, required
from ercot_credit.errors import InputError
from ercot_credit.market.clock import DAY, today

if TYPE_CHECKING:
    from ercot_credit.market.calendar import Calendar
    from ercot_credit.rulebook import Parameter, Rulebook
    from ercot_credit.store import ParameterChange, RuleChange


@dataclass(frozen=True)
class ParameterValue:
    name: str
    shown: str
    value: Decimal
    unit: str
    about: str
    reference: str
    group: str
    valid_from: date | None


@dataclass(frozen=True)
class ParameterSet:
    change: "ParameterChange"
    warnings: list[str]
    stale_days: list[date]
    """The published days that the change reaches."""


@dataclass(frozen=True)
class RulesSet:
    change: "RuleChange"
    warnings: list[str]
    stale_days: list[date]


class Parameters(WorkspaceBase):
    @property
    def rules(self) -> str:
        """The rule set in force today."""
        return self.rules_on(today())

    def rules_on(self, day: Day) -> str:
        return self.store.state().rules_on(as_day(day))

    def rule_history(self) -> list["RuleChange"]:
        return self.store.state().rule_changes

    def set_rules(
        self, rules: str, valid_from: Day, reason: str, author: str | None = None
    ) -> RulesSet:
        """Run the days from `valid_from` under a rule set, until the next change of it."""
        from ercot_credit.rulebook import Rulebook

        book, day = Rulebook.shipped(rules.strip().lower()), as_day(valid_from)
        why, state = required(reason, "A change of rule set"), self.store.state()
        warnings = [
            f"It lasts through {later - DAY}: {then} is set from {later}."
            for later, then in state.rule_sets.items()
            if later > day
        ][:1]
        changed = {change.name for change in state.parameter_changes}
        if lost := changed & self.rulebook(day).parameters.keys() - book.parameters.keys():
            names = ", ".join(sorted(lost))
            warnings.append(f"{book.rules.name} does not have {names}, which you have changed.")
        change = self.store.set_rules(book.rules.name, day, why, author or current_user())
        return RulesSet(change, warnings, self._made_stale(change.entry))

    def rulebook(self, on: Day | None = None) -> "Rulebook":
        """The rule set in force on a day, by default today, with its dated parameters."""
        state, day = self.store.state(), as_day(on or today())
        return state.rulebook(state.rules_on(day)).on(day)

    def parameter(self, name: str, valid_from: Day | None = None) -> "Parameter":
        """The one that a person means, among the workspace's rule sets from a day on."""
        from ercot_credit.rulebook import Rulebook, parameter_among

        state = self.store.state()
        if valid_from:
            return parameter_among(state.rulebooks_from(as_day(valid_from)), name)
        ever = [state.rules, *(change.rules for change in state.rule_changes)]
        return parameter_among(list(map(Rulebook.shipped, ever)), name)

    def calendar(self) -> "Calendar":
        return self.store.state().calendar()

    def parameters(self, on: Day | None = None) -> list[ParameterValue]:
        """The values in force on a day: by default, today."""
        rulebook, day = self.rulebook(on), as_day(on or today())
        return [
            ParameterValue(
                *(p.name, p.format(dated.value), dated.value, p.unit, p.about, p.reference),
                p.group,
                dated.valid_from if dated.valid_from > date.min else None,
            )
            for p in rulebook.parameters.values()
            for dated in [rulebook.dated_value(p.name, day)]
        ]

    def parameter_history(self) -> list["ParameterChange"]:
        return list(self.store.state().parameter_changes)

    def set_parameter(
        self,
        name: str,
        text: str,
        valid_from: Day,
        reason: str,
        author: str | None = None,
        *,
        valid_to: Day | None = None,
    ) -> ParameterSet:
        """Give a parameter a value from a day through `valid_to`, or until its next dated value."""
        from ercot_credit.rulebook import parameter_among
        from ercot_credit.rulebook.effects import surprises

        day, last = as_day(valid_from), as_day(valid_to) if valid_to else None
        if last and last < day:
            raise InputError(f"The last day, {last}, is before the first, {day}.")
        books = self.store.state().rulebooks_from(day)
        parameter = parameter_among(books, name)
        value, why = parameter.parse(str(text)), required(reason, "A parameter change")
        rulebook = next(book for book in books if parameter.name in book.parameters)
        warnings = rulebook.broken_customs(parameter.name, day, today())
        warnings += surprises(rulebook, parameter.name, value, day, last)
        change = self.store.set_parameter(
            parameter.name, value, day, why, author or current_user(), warnings, last
        )
        return ParameterSet(change, warnings, self._made_stale(change.entry))

    def reset_parameter(
        self, name: str, valid_from: Day, reason: str, author: str | None = None
    ) -> ParameterSet:
        """Return a parameter to the rule set's own dated values, on every day from one on."""
        day = as_day(valid_from)
        name, why = self.parameter(name, day).name, required(reason, "A parameter change")
        change = self.store.set_parameter(name, None, day, why, author or current_user())
        return ParameterSet(change, [], self._made_stale(change.entry))

    def _made_stale(self, entry: int) -> list[date]:
        from ercot_credit.publication.staleness import stale_days

        its = [change for change in self.store.state().changes if change.entry == entry]
        return sorted(stale_days(self.publications.index(), its))
