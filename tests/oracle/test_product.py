"""The product against the oracle, on tangled markets with changes of parameter and rule set.

CI runs one market for each rule set. `TANGLES=12 pytest tests/oracle` runs every scene, the next 12
seeds run them under other rule sets, and higher seeds pick their own dates.
"""

import os
from datetime import date

import pytest

from markets import empty_workspace, printed
from oracle import RULE_SETS, Market, expected_rows
from oracle.backtest import backtest_rows, measures
from oracle.dates import shift
from oracle.generator import Tangle
from oracle.parameters import Change

pytestmark = pytest.mark.slow
TRIED = {"m1d": "6", "m2": "12", "lr_urta": "45"}


def enter(workspace, change):
    if change.name == "rules":
        workspace.set_rules(change.value, change.first, "test")
    elif change.value is None:
        workspace.reset_parameter(change.name, change.first, "test")
    else:
        workspace.set_parameter(
            change.name, change.value, change.first, "test", valid_to=change.last
        )


def seeds(usual):
    return range(int(os.environ.get("TANGLES", usual)))


@pytest.fixture(scope="module")
def entered(request, tmp_path_factory):
    """A seed's tangle, its changes, a workspace that has both, and the oracle's market."""
    tangle, path = Tangle(request.param), tmp_path_factory.mktemp("tangle")
    folder, changes = tangle.write(path / "input"), tangle.changes(tangle.rules)
    workspace = empty_workspace(path / "workspace", tangle.rules)
    workspace.ingest([folder])
    for change in changes:
        enter(workspace, change)
    return tangle, changes, workspace, Market(folder)


@pytest.mark.parametrize("entered", seeds(len(RULE_SETS)), indirect=True)
def test_a_tangled_market_passes_the_gate_with_the_oracles_figures(entered):
    tangle, changes, workspace, market = entered
    draft = workspace.compute(tangle.first, tangle.last)
    expected = expected_rows(market, tangle.rules, tangle.first, tangle.last, changes)
    assert expected and printed(draft.figures) == expected
    assert workspace.check(draft).passed


def rows_of(figures, side=""):
    rows = figures.select("day", "counter_party", f"tpea{side}", f"invoiced{side}", f"gap{side}")
    rows = rows.drop_nulls().rows()
    assert [gap for *_, gap in rows] == [tpea - invoiced for _, _, tpea, invoiced, _ in rows]
    return {(day, party): (tpea, invoiced) for day, party, tpea, invoiced, _ in rows}


@pytest.mark.parametrize("entered", seeds(2), indirect=True)
def test_both_sides_of_a_backtest_and_their_measures_are_the_oracles(entered):
    tangle, changes, workspace, market = entered
    days = shift(tangle.last, -15), tangle.last
    rules = RULE_SETS[(RULE_SETS.index(tangle.rules) + 2) % len(RULE_SETS)]
    result = workspace.backtest(*days, rules=rules, fixed=TRIED)

    kept = [change for change in changes if change.name not in ("rules", *TRIED)]
    fixed = [Change(name, value, date(2010, 1, 1)) for name, value in TRIED.items()]
    tried, left_out = backtest_rows(market, rules, *days, [*kept, *fixed])
    in_force, _ = backtest_rows(market, tangle.rules, *days, changes)
    assert rows_of(result.figures) == tried
    assert set(result.left_out["day", "counter_party"].rows()) == left_out
    both = tried.keys() & in_force.keys()
    assert rows_of(result.figures, "_before") == {key: in_force[key] for key in both}
    assert len(both) > 30 and left_out

    summaries = {row["counter_party"]: row for row in result.parties.to_dicts()}
    assert summaries.keys() == {party for _, party in both}
    for side, rows in (("", tried), ("_before", in_force)):
        for party, summary in [(None, result.market), *summaries.items()]:
            expected = measures({key: rows[key] for key in both if party in (None, key[1])})
            assert {name: summary[name + side] for name in expected} == expected, (side, party)
