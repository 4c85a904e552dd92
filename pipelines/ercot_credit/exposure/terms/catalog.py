"""The register of terms: each figure and each step towards one, under its own name."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from ercot_credit.exposure.formula import (
    Formula,
    Items,
    Number,
    Operand,
    Ref,
    checked,
    citations,
    formula,
    v,
)
from ercot_credit.rulebook import DEFAULT_RULES, RULE_SETS, RuleSet
from ercot_credit.rulebook.parameters import parameters_of
from ercot_credit.rulebook.rule_sets import SWITCHES

Definition = Callable[[RuleSet], Operand]
Unit = Literal["$", "$/MWh", "MWh", "days", "ratio", "count", "flag"]


@dataclass(frozen=True)
class Term:
    name: str
    title: str
    section: str
    unit: Unit
    definition: Definition
    cause: str = ""
    """What a change in it is put down to, where that is not found in its own parts."""

    def under(self, rules: RuleSet) -> Formula:
        return formula(self.definition(rules))


TERMS: dict[str, Term] = {}


def define(
    name: str, title: str, section: str, fixed: Formula, unit: Unit = "$", cause: str = ""
) -> None:
    """Register a term that is the same in every rule set."""
    TERMS[name] = Term(name, title, section, unit, lambda _: fixed, cause)


def reading(name: str, rules: RuleSet) -> Formula:
    """A Reading's parameter, which is 1 in the rule sets that do not have it."""
    return Ref(name) if rules.readings else Number(1)


def term(
    section: str, title: str, unit: Unit = "$", cause: str = ""
) -> Callable[[Definition], Definition]:
    """Register a function as the term of its name."""

    def register(definition: Definition) -> Definition:
        name = definition.__name__
        TERMS[name] = Term(name, title, section, unit, definition, cause)
        return definition

    return register


def given(name: str, title: str, section: str, cause: str, unit: Unit = "$") -> None:
    """Register the basis's items of one kind as a term."""
    define(name, title, section, Items((name,), flag=unit == "flag"), unit, cause)


def optional(name: str, title: str, section: str, cause: str, unit: Unit = "$") -> None:
    """As `given`, together with `has_NAME`, which says whether there is a value."""
    given(name, title, section, cause, unit)
    define(f"has_{name}", f"{title} is given", section, Items((name,), flag=True), "flag", cause)


def check_names() -> None:
    """Fails on a misspelt name in any term, with each switch both on and off."""
    known = {*TERMS, *(name for rules in RULE_SETS for name in parameters_of(rules))}
    usual = RULE_SETS[DEFAULT_RULES]
    for rules in (usual, usual.switched(()), usual.switched(SWITCHES)):
        for one in TERMS.values():
            for cited in citations(one.under(rules)):
                checked(cited, known, f"The term {one.name}")
    v.restrict_to(known)
