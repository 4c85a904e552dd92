"""The worked cases, whose figures come from a separate exact calculation."""

import csv
import sys
from datetime import date
from functools import cache
from importlib import import_module
from types import SimpleNamespace

import pytest
from click.testing import CliRunner
from polars import col

from ercot_credit import FEEDS, RULE_SETS
from ercot_credit.cli.main import main
from in_memory import InMemory
from markets import Market, empty_workspace, printed

STORM = date(2021, 2, 17)


def worked(shared, case, rules):
    text = (shared / "cases" / case / f"expected-{rules}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def without_jumps(rows):
    """The worked cases leave that flag out, and `doubtful` too."""
    left_out = "jump", "doubtful"
    return [
        row | {"flags": ";".join(f for f in row["flags"].split(";") if f not in left_out)}
        for row in rows
    ]


def command(workspace, *words):
    arguments = ["--workspace", workspace.path, *words]
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def loaded(shared, tmp_path_factory):
    @cache
    def load(case):
        workspace = empty_workspace(tmp_path_factory.mktemp(case) / "workspace")
        workspace.ingest([shared / "cases" / case / "input"])
        return workspace

    return load


@pytest.fixture(scope="module")
def storm_feeds(loaded):
    """The rows of `uri` up to the height of the storm."""
    timed = [name for name, feed in FEEDS.items() if feed.is_timed]
    rows = {feed: loaded("uri").rows(feed, date(2021, 1, 1), STORM) for feed in timed}
    return rows | {f: loaded("uri").rows(f) for f in ("counter_parties", "accounts", "security")}


@pytest.mark.parametrize(
    "case", ["hand", *(pytest.param(c, marks=pytest.mark.slow) for c in ("uri", "tangle", "knot"))]
)
def test_a_worked_case_passes_the_gate_and_is_published_to_the_cent(shared, loaded, case):
    expected = worked(shared, case, "nodal-2026")
    first, last = expected[0]["day"], expected[-1]["day"]
    done = command(loaded(case), "backfill", first, last, "--reason", "worked case")
    assert done.exit_code == 0, done.stderr
    shown = command(loaded(case), "show", first, "--to", last, "--format", "csv").stdout
    assert without_jumps(csv.DictReader(shown.splitlines())) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "rules"),
    [(c, rules) for c in ("hand", "uri", "tangle") for rules in RULE_SETS if rules != "nodal-2026"]
    + [("knot", "nodal")],
)
def test_a_worked_case_is_right_to_the_cent_under_the_other_rules(shared, loaded, case, rules):
    expected = worked(shared, case, rules)
    draft = loaded(case).compute(expected[0]["day"], expected[-1]["day"], rules=rules)
    assert without_jumps(printed(draft.figures)) == expected


@pytest.mark.slow
def test_the_storm_is_blocked_by_one_missing_price_or_day_of_trades(shared, storm_feeds, tmp_path):
    market, price, trades = Market(), Market(), Market()
    market.feeds = dict(storm_feeds)
    interval = {"day": date(2021, 2, 15), "hour_ending": 2, "interval": 3}
    price.extend("rt_prices", market.take("rt_prices", settlement_point="LZ_HOUSTON", **interval))
    trades.extend("trades", market.take("trades", day=date(2021, 2, 9)))
    workspace = market.workspace(tmp_path / "workspace")
    no_price = "rt_prices has no price for LZ_HOUSTON on 2021-02-15 (hour ending 2 interval 3)"
    no_trades = "trades has no rows for 2021-02-09"

    done = command(workspace, "run", STORM)
    assert (done.exit_code, no_price in done.stderr, no_trades in done.stderr) == (3, True, True)
    command(workspace, "ingest", trades.write(tmp_path / "trades"))
    done = command(workspace, "run", STORM)
    assert (done.exit_code, no_price in done.stderr, no_trades in done.stderr) == (3, True, False)
    assert workspace.published_days() == []

    command(workspace, "ingest", price.write(tmp_path / "price"))
    assert command(workspace, "run", STORM).exit_code == 0
    expected = [row for row in worked(shared, "uri", "nodal-2026") if row["day"] == str(STORM)]
    assert printed(workspace.show(STORM)) == expected


@pytest.mark.slow
@pytest.mark.parametrize("party", ["NORTH_COOP", "BANK_DESK"])
def test_a_participant_gets_its_figures_from_its_own_rows(shared, storm_feeds, tmp_path, party):
    def own(feed, rows):
        if feed == "trades":
            return rows.filter(
                (col("seller_qse") == f"Q_{party}") | (col("buyer_qse") == f"Q_{party}")
            )
        if "qse" in rows.columns:
            return rows.filter(qse=f"Q_{party}")
        return rows.filter(counter_party=party) if "counter_party" in rows.columns else rows

    market = Market(STORM)
    market.feeds = {feed: own(feed, rows) for feed, rows in storm_feeds.items()}
    expected = [
        row
        for row in worked(shared, "uri", "nodal-2026")
        if row["counter_party"] == party and row["day"] <= str(STORM)
    ]
    first = date.fromisoformat(expected[0]["day"])
    workspace = InMemory(market).published(tmp_path, first)
    assert without_jumps(printed(workspace.show(first, STORM))) == expected


@pytest.fixture
def script(shared, monkeypatch):
    """Imports one of the cases' scripts, which then copies its workspaces and creates none."""
    monkeypatch.syspath_prepend(shared / "cases")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for name in ("files", "mishaps"):
        monkeypatch.setattr(f"{name}.Workspace", SimpleNamespace(create=empty_workspace))
    return import_module


@pytest.mark.slow
def test_each_small_file_is_read_rightly_or_refused_for_its_cause(script):
    files = script("files")
    faults = {name: files.outcome(files.FILES, *case[1:]) for name, case in files.CASES.items()}
    assert faults and {name: fault for name, fault in faults.items() if fault} == {}


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "some_hours_canceled",
        "some_hours_canceled_by_id",
        "some_hours_told_again",
        "half_a_day_at_a_time",
        "a_change_is_rejected",
        "a_later_reply_lacks_a_trade",
        "two_ranges_of_one_trade",
    ],
)
def test_a_message_changes_only_the_hours_that_it_names(script, name):
    more = script("more_files")
    assert not script("files").outcome(more.FILES, *more.CASES[name][1:])


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "a_second_payment_is_withdrawn",
        "a_wrong_file_is_mended_with_the_prices_from_before_a_correction",
        "a_small_deal_is_added_to_a_pairs_day",
    ],
)
def test_a_mishap_of_several_steps_ends_right(script, name):
    act, party, _, *rest = script("sequences").MISHAPS[name]
    assert script("mishaps").outcome(act, party, *rest) == ("right", "")
