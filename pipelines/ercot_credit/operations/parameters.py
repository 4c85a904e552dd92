"""The rule set and its dated parameters: reading them, and changing them."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from ercot_credit.arguments import Day, as_day, required
from ercot_credit.market.clock import DAY, today
from ercot_credit.publication.publications import Publications
from ercot_credit.publication.staleness import stale_days
from ercot_credit.rulebook import Parameter, Rulebook, parameter_among
from ercot_credit.rulebook.effects import surprises
from ercot_credit.store import ParameterChange, RuleChange, Store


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
    change: ParameterChange
    warnings: list[str]
    stale_days: list[date]
    """The published days that the change reaches."""


@dataclass(frozen=True)
class RulesSet:
    change: RuleChange
    warnings: list[str]
    stale_days: list[date]


def rulebook_on(store: Store, day: date) -> Rulebook:
    state = store.state()
    return state.rulebook(state.rules_on(day)).on(day)


def values_on(store: Store, day: date) -> list[ParameterValue]:
    rulebook = rulebook_on(store, day)
    return [
        ParameterValue(
            *(p.name, p.format(dated.value), dated.value, p.unit, p.about, p.reference),
            p.group,
            dated.valid_from if dated.valid_from > date.min else None,
        )
        for p in rulebook.parameters.values()
        for dated in [rulebook.dated_value(p.name, day)]
    ]


def find(store: Store, name: str, valid_from: Day | None) -> Parameter:
    state = store.state()
    if valid_from:
        return parameter_among(state.rulebooks_from(as_day(valid_from)), name)
    ever = [state.rules, *(change.rules for change in state.rule_changes)]
    return parameter_among(list(map(Rulebook.shipped, ever)), name)


def set_rules(
    store: Store, publications: Publications, rules: str, day: date, why: str, author: str
) -> RulesSet:
    book, state = Rulebook.shipped(rules.strip().lower()), store.state()
    warnings = [
        f"It lasts through {later - DAY}: {then} is set from {later}."
        for later, then in state.rule_sets.items()
        if later > day
    ][:1]
    changed = {change.name for change in state.parameter_changes}
    if lost := changed & rulebook_on(store, day).parameters.keys() - book.parameters.keys():
        names = ", ".join(sorted(lost))
        warnings.append(f"{book.rules.name} does not have {names}, which you have changed.")
    change = store.set_rules(book.rules.name, day, why, author)
    return RulesSet(change, warnings, _made_stale(store, publications, change.entry))


def set_parameter(
    store: Store,
    publications: Publications,
    name: str,
    text: str,
    day: date,
    last: date | None,
    reason: str,
    author: str,
) -> ParameterSet:
    books = store.state().rulebooks_from(day)
    parameter = parameter_among(books, name)
    value, why = parameter.parse(str(text)), required(reason, "A parameter change")
    rulebook = next(book for book in books if parameter.name in book.parameters)
    warnings = rulebook.broken_customs(parameter.name, day, today())
    warnings += surprises(rulebook, parameter.name, value, day, last)
    change = store.set_parameter(parameter.name, value, day, why, author, warnings, last)
    return ParameterSet(change, warnings, _made_stale(store, publications, change.entry))


def reset_parameter(
    store: Store, publications: Publications, name: str, day: date, reason: str, author: str
) -> ParameterSet:
    name, why = find(store, name, day).name, required(reason, "A parameter change")
    change = store.set_parameter(name, None, day, why, author)
    return ParameterSet(change, [], _made_stale(store, publications, change.entry))


def _made_stale(store: Store, publications: Publications, entry: int) -> list[date]:
    its = [change for change in store.state().changes if change.entry == entry]
    return sorted(stale_days(publications.index(), its))
