from decimal import Decimal

from ercot_credit import Override
from ercot_credit.publication import calculating
from markets import DAY, ago, retail_market


def test_a_backfill_calculates_once_even_under_a_waiver(tmp_path, monkeypatch):
    market = retail_market()
    market.take("load", day=ago(1), hour_ending=24)
    workspace = market.workspace(tmp_path / "workspace")
    calls, calculate = [], calculating.calculate
    monkeypatch.setattr(calculating, "calculate", lambda *a: calls.append(a) or calculate(*a))

    workspace.backfill(ago(1), DAY, reason="test", waivers={"partial_meter": "known"})
    shown = workspace.show(ago(1), DAY)
    estimated = shown.filter(shown["flags"].str.contains("estimated"))
    assert (len(calls), estimated["day", "counter_party"].rows()) == (1, [(DAY, "RETAIL")])


def test_an_override_approved_after_the_calculation_still_counts(workspace):
    draft = workspace.compute(DAY)
    workspace.override(Override("O-1", "RETAIL", "tpea", Decimal(5), DAY, DAY, "why", "ann", "bob"))
    workspace.publish(draft, workspace.check(draft))
    assert workspace.show(DAY, party="RETAIL")["tpea"].item() == 5
