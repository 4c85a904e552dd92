"""The product against the oracle, on tangled markets with changes of parameter and rule set.

CI runs one market for each rule set. `TANGLES=12 pytest tests/oracle` runs every scene, the next 12
seeds run them under other rule sets, and higher seeds pick their own dates.
"""

import os

import pytest

from ercot_credit import Workspace
from markets import printed
from oracle import RULE_SETS, Market, expected_rows
from oracle.generator import Tangle


def enter(workspace, change):
    if change.name == "rules":
        workspace.set_rules(change.value, change.first, "test")
    elif change.value is None:
        workspace.reset_parameter(change.name, change.first, "test")
    else:
        workspace.set_parameter(
            change.name, change.value, change.first, "test", valid_to=change.last
        )


@pytest.mark.parametrize("seed", range(int(os.environ.get("TANGLES", len(RULE_SETS)))))
def test_a_tangled_market_passes_the_gate_with_the_oracles_figures(tmp_path, seed):
    tangle = Tangle(seed)
    folder, changes = tangle.write(tmp_path / "input"), tangle.changes(tangle.rules)
    workspace = Workspace.create(tmp_path / "workspace", rules=tangle.rules)
    workspace.ingest([folder])
    for change in changes:
        enter(workspace, change)
    draft = workspace.compute(tangle.first, tangle.last)
    expected = expected_rows(Market(folder), tangle.rules, tangle.first, tangle.last, changes)
    assert printed(draft.figures) == expected
    assert workspace.check(draft).passed
