"""The oracle is trusted only because it reproduces the worked cases."""

import csv
from datetime import date

import pytest

from oracle import RULE_SETS, Market, expected_rows
from oracle.parameters import NODAL_SETS

pytestmark = pytest.mark.slow
# For each case, its rule sets and the days to compare. Those of `knot` lie either side of NPRR1277.
CASES = {
    "hand": (RULE_SETS, [date(2024, 4, 17)]),
    "tangle": (RULE_SETS, [date(2025, 12, 4)]),
    "knot": (NODAL_SETS, [date(2026, 3, 1), date(2026, 3, 11)]),
}


@pytest.mark.parametrize("case", CASES)
def test_the_oracle_reproduces_days_of_a_worked_case(shared, case):
    folder, (rule_sets, days) = shared / "cases" / case, CASES[case]
    market = Market(folder / "input")
    for rules in rule_sets:
        worked = list(csv.DictReader((folder / f"expected-{rules}.csv").read_text().splitlines()))
        for day in days:
            rows = [row for row in worked if row["day"] == str(day)]
            assert rows and expected_rows(market, rules, day, day) == rows
