from dataclasses import replace
from decimal import Decimal

import pytest
from polars.testing import assert_frame_equal

from ercot_credit import FEEDS, BlockedError, InputError, Override
from ercot_credit.publication import calculating
from in_memory import InMemory
from markets import DAY, Market, ago, empty_workspace, retail_market
from oracle.generator import Tangle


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


@pytest.mark.slow
def test_a_market_in_memory_has_the_figures_and_findings_of_a_workspace(tmp_path):
    tangle, stored, market = Tangle(1, history=20), empty_workspace(tmp_path / "w"), Market()
    stored.ingest(tangle.write(tmp_path / "input"))
    rows = {feed: stored.rows(feed) for feed in FEEDS}
    market.feeds = {feed: some.unique(maintain_order=True) for feed, some in rows.items()}
    sources = InMemory(market), market.workspace(tmp_path / "again")
    ours, theirs = (source.compute(tangle.first, tangle.last) for source in sources)
    assert ours.figures.height and ours.figures.equals(theirs.figures)
    assert ours.notes == theirs.notes
    for name, frame in theirs.findings.frames.items():
        assert_frame_equal(ours.findings.frames[name], frame, check_row_order=False)


def test_a_draft_is_not_published_with_the_verdict_of_another(workspace):
    sound, unchecked = workspace.compute(DAY), workspace.compute(ago(-9))
    verdict = workspace.check(sound)
    with pytest.raises(InputError, match="That verdict is of another draft"):
        workspace.publish(unchecked, verdict)
    # One that an earlier release saved says nothing of its draft, so the gate is asked again.
    with pytest.raises(BlockedError, match="The quality gate blocks 2024-04-26"):
        workspace.publish(unchecked, replace(verdict, draft=None))
    assert ago(-9) not in workspace.published_days()
