"""Rule sets and dated parameters. Imports nothing else of ours but the errors."""

from ercot_credit.rulebook.book import Rulebook
from ercot_credit.rulebook.parameters import DatedValue, Parameter
from ercot_credit.rulebook.periods import Rulebooks, parameter_among
from ercot_credit.rulebook.rule_sets import DEFAULT_RULES, RULE_SETS, RuleSet

__all__ = [
    "DEFAULT_RULES",
    "RULE_SETS",
    "DatedValue",
    "Parameter",
    "RuleSet",
    "Rulebook",
    "Rulebooks",
    "parameter_among",
]
