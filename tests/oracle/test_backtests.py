"""The backtest against the oracle's, on tangled markets. `TANGLES` runs more, as for the runs."""

import os
from datetime import date

import pytest

from ercot_credit import Workspace
from oracle import RULE_SETS, Market
from oracle.backtest import backtest_rows, measures
from oracle.dates import shift
from oracle.generator import Tangle
from oracle.parameters import Change
from oracle.test_product import enter

TRIED = {"m1d": "6", "m2": "12", "lr_urta": "45"}


def rows_of(figures, side=""):
    rows = figures.select("day", "counter_party", f"tpea{side}", f"invoiced{side}", f"gap{side}")
    rows = rows.drop_nulls().rows()
    assert [gap for *_, gap in rows] == [tpea - invoiced for _, _, tpea, invoiced, _ in rows]
    return {(day, party): (tpea, invoiced) for day, party, tpea, invoiced, _ in rows}


@pytest.mark.parametrize("seed", range(int(os.environ.get("TANGLES", 2))))
def test_both_sides_of_a_backtest_and_their_measures_are_the_oracles(tmp_path, seed):
    tangle = Tangle(seed, history=40)
    folder, changes = tangle.write(tmp_path / "input"), tangle.changes(tangle.rules)
    workspace = Workspace.create(tmp_path / "workspace", rules=tangle.rules)
    workspace.ingest([folder])
    for change in changes:
        enter(workspace, change)
    days = shift(tangle.last, -15), tangle.last
    rules = RULE_SETS[(RULE_SETS.index(tangle.rules) + 2) % len(RULE_SETS)]
    result = workspace.backtest(*days, rules=rules, fixed=TRIED)

    market = Market(folder)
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
