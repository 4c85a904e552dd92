"""A QSE that stops representing a side owes no more meters of it, and keeps its account."""

import pytest
from polars import col

from ercot_credit import BlockedError
from markets import DAY, ago, frame, retail_market

pytestmark = pytest.mark.slow
RETIRES = {"account": "GENCO", "counter_party": "GENCO", "kind": "qse"}


def stopped(days_ago):
    market = retail_market()
    market.take("generation", col("day") >= ago(days_ago))
    return market


def genco(outcome):
    return outcome.figures.filter(counter_party="GENCO").row(0, named=True)


def test_the_gate_names_the_row_that_retires_a_generator_and_then_lets_it_trade(tmp_path):
    workspace = stopped(9).workspace(tmp_path)
    with pytest.raises(BlockedError, match="represents_generation, as N"):
        workspace.run(DAY)
    workspace.ingest_frames({"accounts": frame("accounts", [RETIRES | {"valid_from": ago(9)}])})
    row = genco(workspace.run(DAY))
    # Only its sale of 480 MWh a day is left, at $52 to $56 on April 12 to 16.
    assert (row["rtlcns"], row["flags"]) == (round(1.1 * 480 * 270), "")
    assert workspace.verify().passed


def test_a_day_before_it_retires_is_still_estimated_and_withdrawing_the_row_undoes_it(tmp_path):
    workspace = stopped(3).workspace(tmp_path)
    rows = frame("accounts", [RETIRES | {"valid_from": ago(2)}])
    (load,) = workspace.ingest_frames({"accounts": rows}).loads

    def copied():
        lines = (workspace.activity("GENCO", ago(back), "generation") for back in (3, 2, 1))
        return [found.height for found in lines]

    assert copied() == [96, 0, 0]
    assert "estimated" in genco(workspace.run(DAY))["flags"]
    assert set(workspace.projected_rows(DAY, 2).frames["generation"]["day"]) == {ago(3)}
    workspace.withdraw(load.load_id, "a mistake")
    assert copied() == [96, 96, 96]
