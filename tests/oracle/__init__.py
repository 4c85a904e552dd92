"""A second calculation of docs/reference/rules.md, for the tests to compare the product with.

It is plain and slow on purpose: loops over fractions, with its own calendars and parameters.
It must import nothing from `ercot_credit`, or the two would share their mistakes.
"""

from oracle.activity import Blocked
from oracle.figures import COLUMNS, expected_rows
from oracle.inputs import Market
from oracle.parameters import RULE_SETS

__all__ = ["COLUMNS", "RULE_SETS", "Blocked", "Market", "expected_rows"]
