"""The formulas, to be read with the Protocols open. Money is positive when owed to ERCOT."""

from ercot_credit.exposure.terms import collateral, eal, factors, inputs, mce, outstanding, totals
from ercot_credit.exposure.terms.catalog import TERMS, Term, check_names

check_names()

__all__ = [
    "TERMS",
    "Term",
    "collateral",
    "eal",
    "factors",
    "inputs",
    "mce",
    "outstanding",
    "totals",
]
