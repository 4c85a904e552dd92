"""A what-if of published days needs the store only where their bases do not reach."""

import shutil
from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from ercot_credit import BlockedError, Override, Workspace
from ercot_credit.outlook import from_bases, what_if
from ercot_credit.publication import calculating
from ercot_credit.quality.engine import validate
from ercot_credit.quality.plausibility import beside_those_due
from ercot_credit.quality.screening import plainly_add_up
from ercot_credit.quality.suites import load_suites
from ercot_credit.rulebook import Rulebook
from markets import DAY, HUB, ago, frame, printed

pytestmark = pytest.mark.slow


class NeedsTheStoreError(Exception):
    pass


def during_a_load(workspace, *days, **asked):
    def give_up(_):
        raise NeedsTheStoreError

    with workspace.store.writing("ingest", "a test"):
        return Workspace(workspace.path, on_wait=give_up).what_if(*days, **asked)


@pytest.fixture
def is_as_from_the_store(monkeypatch):
    def compare(workspace, *days, **asked):
        quick = during_a_load(workspace, *days, **asked)
        with monkeypatch.context() as patch:
            patch.setattr(what_if, "from_bases", lambda *_: None)
            slow = workspace.what_if(*days, **asked)
        assert printed(quick.figures) == printed(slow.figures)
        assert (quick.sentence, quick.notes) == (slow.sentence, slow.notes)
        return quick

    return compare


@pytest.fixture
def copy(tmp_path):
    return lambda workspace: Workspace(shutil.copytree(workspace.path, tmp_path / "copy"))


def test_every_feed_gives_the_stores_figures_flags_and_notes(tangled, copy, is_as_from_the_store):
    workspace, days = copy(tangled[0]), tangled[2]
    # So that the days have factors of their own, whatever the market came with.
    factors = [{"day": day, "rfaf": 1.2, "dfaf": 0.9} for day in days]
    workspace.ingest_frames({"forward_factors": frame("forward_factors", factors)})
    workspace.restate(reason="test")
    is_as_from_the_store(workspace, *days, fixed={"btcf": "50%", "m2": "12"})
    is_as_from_the_store(workspace, days[1], fixed={"m1d": "3"}, party="both")
    for asked in ({"fixed": {"fce_days_7x8": "3"}}, {"rules": "nprr639"}):
        with pytest.raises(NeedsTheStoreError):
            during_a_load(workspace, *days, **asked)


def test_other_rules_a_shorter_look_back_and_daily_runs_need_no_store(
    steady, copy, is_as_from_the_store
):
    workspace = copy(steady)
    workspace.override(Override("1", "SUN", "tpea", Decimal(5), DAY, DAY, "why", "a", "b"))
    workspace.set_parameter("m2", "10", DAY, "test")
    workspace.run(DAY)
    workspace.set_parameter("ia_other", "0", ago(16), "makes both days stale")
    assert workspace.revisions(DAY)[-1].source != workspace.revisions(ago(1))[-1].source
    is_as_from_the_store(workspace, ago(1), DAY, rules="nprr639-baseline")
    result = is_as_from_the_store(workspace, ago(1), DAY, fixed={"lr_rtle": "10"})
    assert result.moves["change"].to_list() == [-200_000] * 4 and "Stale" in result.notes[-1]


@pytest.mark.parametrize("fixed", [{"lr_urta": "60"}, {"n": "30"}, {"materiality": "5"}])
def test_days_that_the_gate_has_not_seen_and_its_own_parameter_need_the_store(steady, copy, fixed):
    with pytest.raises(NeedsTheStoreError):
        during_a_load(copy(steady), fixed=fixed)


def test_newer_inputs_need_the_store_only_if_the_day_sees_them(steady, copy):
    workspace = copy(steady)
    cash = {"counter_party": "SPOT", "form": "cash", "amount": 1, "valid_from": DAY}
    workspace.ingest_frames({"security": frame("security", [cash])})
    assert during_a_load(workspace, ago(1), fixed={"m2": "10"}).totals["calls"][0] == 0
    with pytest.raises(NeedsTheStoreError):
        during_a_load(workspace, DAY, fixed={"m2": "10"})
    assert workspace.what_if(DAY, fixed={"m2": "10"}).totals["calls"][0] == 1


def test_a_workspaces_own_check_is_run_on_the_new_figures(steady, copy):
    workspace = copy(steady)
    (workspace.path / "expectations").mkdir(exist_ok=True)
    (workspace.path / "expectations/limit.json").write_text(
        '{"meta": {"evidence": "identities", "severity": "block"}, "expectations": [{"type": '
        '"expect_column_values_to_be_between", "kwargs": {"column": "tpe", "max_value": 2e6}}]}'
    )
    with pytest.raises(BlockedError, match="limit blocks"):
        workspace.what_if(fixed={"m2": "30"})


def test_waivers_and_doubts_stay_and_a_waiver_is_still_needed(
    market, tmp_path, is_as_from_the_store
):
    market.take("rt_prices", day=ago(3), hour_ending=14, interval=2, settlement_point=HUB)
    market.party("SILENT", "load")
    workspace, waivers = market.workspace(tmp_path / "workspace"), {"missing_price": "test"}
    workspace.run(DAY, waivers=waivers)
    result = is_as_from_the_store(workspace, fixed={"m2": "10"}, waivers=waivers)
    assert result.figures["flags"].to_list() == ["doubtful;no_security", "estimated", "estimated"]
    with pytest.raises(BlockedError, match="missing_price"):
        workspace.what_if(fixed={"m2": "10"})
    # A shorter look-back may leave the faults behind.
    with pytest.raises(NeedsTheStoreError):
        during_a_load(workspace, fixed={"lr_rtle": "5", "lr_urta": "5"}, waivers=waivers)


def test_fce_and_the_gate_read_no_parameter_but_those_known_to(tangled, monkeypatch):
    workspace, _, (_, day) = tangled
    figures, read, dated_value = workspace.show(day), set(), Rulebook.dated_value

    def noted(book, name: str, on: date):
        read.add(name)
        return dated_value(book, name, on)

    monkeypatch.setattr(calculating, "calculate", lambda *_: figures)
    monkeypatch.setattr(Rulebook, "dated_value", noted)
    assert workspace.compute(day).findings
    of_reach = {"n", "lr_rtle", "lr_urta", "lr_trader", "lookback_counts_today"}
    known = {*from_bases.READ_BY_FCE, *from_bases.READ_BY_THE_GATE}
    assert {*from_bases.READ_BY_FCE} <= read - of_reach - {"daswcap"} <= known


@pytest.mark.parametrize(
    ("spoil", "passes"),
    [
        (lambda rows: rows, True),
        (lambda rows: rows.with_columns(shortfall=pl.lit(None, rows["tpe"].dtype)), True),
        (lambda rows: rows.with_columns(pl.col("tpe") + Decimal("0.01")), False),
        (lambda rows: rows.with_columns(tpes=pl.lit(None, rows["tpe"].dtype)), False),
        (lambda rows: rows.with_columns(-pl.col("mce")), False),
        (lambda rows: rows.head(1), False),
        (lambda rows: pl.concat([rows, rows]), False),
    ],
)
def test_the_quick_look_at_the_identities_agrees_with_the_gate(steady, spoil, passes):
    (suite,) = (suite for suite in load_suites() if suite.name == "identities")
    figures, due = spoil(steady.show(DAY)), steady.show(DAY).select("day", "counter_party")
    assert plainly_add_up(suite, figures, due) == passes
    assert (validate([(suite, beside_those_due(figures, due))]) == [[]]) == passes
