"""A waiver flags those whose figure it may touch, and a way out leads out."""

import pytest
from polars import col

from ercot_credit import BlockedError
from markets import DAY, ago, frame, retail_market

pytestmark = pytest.mark.slow
EVERYONE = ["GENCO", "RETAIL", "TRADER"]


def misspell_a_holder(market):
    market.take("accounts", account="RETAIL")
    market.account("RETAIL", "RETIAL", "load")


def misspell_security(market):
    market.add("security", counter_party="RETIAL", form="cash", amount=1, valid_from=DAY)


def estimated(workspace):
    return (
        workspace.show().filter(col("flags").str.contains("estimated"))["counter_party"].to_list()
    )


FAULTS = {
    "unknown_counter_party": (misspell_a_holder, EVERYONE),
    "unknown_account": (lambda m: m.meter("load", "RETIAL", 1, days=[ago(2)]), EVERYONE),
    "two_holders": (lambda m: m.account("TRADER", "GENCO", valid_from=ago(1)), ["GENCO", "TRADER"]),
    "missing_meter": (lambda m: m.take("generation", day=ago(8)), ["GENCO"]),
    "missing_price": (lambda m: m.take("rt_prices", day=ago(3), hour_ending=1), EVERYONE),
    "never_metered": (lambda m: m.take("load"), ["RETAIL"]),
    "unused_rows": (misspell_security, EVERYONE),
    "price_range": (lambda m: m.prices("ODD", -999, days=[ago(1)]), EVERYONE),
}


@pytest.mark.parametrize("check", FAULTS)
def test_a_waiver_flags_those_whom_it_may_touch(check, tmp_path):
    market, (spoil, touched) = retail_market(), FAULTS[check]
    spoil(market)
    workspace = market.workspace(tmp_path / "workspace")
    workspace.run(DAY, waivers={check: "known"})
    assert estimated(workspace) == touched
    assert workspace.verify().problems == []


def test_a_waiver_under_which_an_earlier_release_flagged_nobody_verifies(tmp_path, monkeypatch):
    market = retail_market()
    misspell_a_holder(market)
    workspace = market.workspace(tmp_path / "workspace")
    with monkeypatch.context() as patch:
        patch.setattr(
            "ercot_credit.publication.checking._waived", lambda d, _: d.findings.doubtful.clear()
        )
        workspace.run(DAY, waivers={"unknown_counter_party": "known"})
    assert (estimated(workspace), workspace.verify().problems) == ([], [])


def test_a_generator_that_stops_but_still_trades_is_told_a_way_that_publishes(tmp_path):
    market = retail_market()
    market.take("generation", col("day") >= ago(9))
    workspace = market.workspace(tmp_path / "workspace")
    with pytest.raises(BlockedError, match="keep its account: add a row of accounts with valid_fr"):
        workspace.run(DAY)
    row = {"account": "GENCO", "counter_party": "GENCO", "kind": "qse", "valid_from": ago(9)}
    workspace.ingest_frames({"accounts": frame("accounts", [row | {"represents_generation": "N"}])})
    workspace.run(DAY)
    assert estimated(workspace) == []
