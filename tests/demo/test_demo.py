"""The demo, and the settlement page's examples, which run on it."""

import doctest
import json
import re
import shlex
import shutil
from pathlib import Path

import polars as pl
import pytest
from click.testing import CliRunner

from ercot_credit import build_demo
from ercot_credit.cli.main import main

pytestmark = pytest.mark.slow

DOCS = Path(__file__).parents[2] / "docs"


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return build_demo(tmp_path_factory.mktemp("demo") / "workspace")


def flagged(figures, flag):
    return figures.filter(pl.col("flags").str.contains(flag))


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_a_calm_month_ends_in_warnings_and_then_calls(demo):
    days = demo.published_days()
    month = demo.show(days[0], days[-1])
    assert len(days) == 30
    first_warning, first_call = (flagged(month, flag)["day"].min() for flag in ("warning", "call"))
    assert days[-7] <= first_warning < first_call


def test_the_last_day_has_a_queue_among_mostly_healthy_counter_parties(demo):
    figures = demo.show()
    for flag in ("call", "warning", "jump"):
        assert len(flagged(figures, flag)) >= 3
    assert len(flagged(figures, "estimated")) == 1
    assert len(flagged(figures, "call|warning|jump")) < len(figures) / 2


def test_the_demo_has_crr_holders_a_newcomer_statements_and_invoices(demo):
    figures = demo.show()
    assert len(figures.filter(pl.col("fce") > 0)) >= 2
    assert figures.filter(pl.col("iel") > 0)["counter_party"].to_list() == ["FLEDGLING"]
    assert set(demo.rows("statements")["statement"]) == {"dam", "initial", "final"}
    assert 0 < demo.rows("invoices")["paid"].null_count() < len(demo.rows("invoices")) / 10


def test_a_second_run_changes_nothing_and_suggests_commands_that_work(demo):
    before = contents(demo.path)
    result = run("demo", "--workspace", demo.path)
    assert result.exit_code == 0
    assert contents(demo.path) == before
    assert "This market is generated" in result.stdout
    assert "ercot-credit serve" in result.stdout
    called = flagged(demo.show(), "call")["counter_party"].to_list()
    assert called and all(party in result.stdout for party in called)
    suggested = re.findall(r"ercot-credit ((?:explain|show) .*)", result.stdout)
    assert [run(*shlex.split(command)).exit_code for command in suggested] == [0, 0, 0]


@pytest.mark.parametrize("own", ["load", "inbox", "parameter"])
def test_a_workspace_with_the_users_own_data_is_left_alone(empty_workspace, tmp_path, own):
    ws = empty_workspace
    file = (ws.inbox if own == "inbox" else tmp_path) / "parties.csv"
    file.write_text("counter_party,name\nME,Me\n")
    if own == "load":
        ws.ingest([file])
    if own == "parameter":
        ws.set_parameter("btcf", "70%", "2026-01-01", "mine")
    before = contents(ws.path)
    result = run("demo", "--workspace", ws.path)
    assert result.exit_code == 2
    assert "data of your own" in result.stderr
    assert contents(ws.path) == before


def test_the_settlement_pages_examples_print_what_it_shows(demo, tmp_path, monkeypatch):
    shutil.copytree(demo.path, tmp_path / "workspace")
    shutil.copytree(DOCS / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ERCOT_CREDIT_HOME", raising=False)
    page = (DOCS / "reference" / "settlement.md").read_text("utf-8")
    examples = re.findall(r"^\$ ercot-credit (.*)\n((?:[^$`].*\n)*)", page, re.M)
    assert len(examples) >= 8
    for command, shown in examples:
        result = run(*shlex.split(command))
        assert result.exit_code == 0, result.output
        options = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        matches = doctest.OutputChecker().check_output(shown, result.stdout, options)
        assert matches, result.stdout

    (code,) = re.findall(r"```python\n(.*?)```", page, re.S)
    names = {}
    exec(code, names)
    assert names["settled"].posted == len(names["settled"].rows) - 1  # one cost is late


def test_csv_and_json_keep_amounts_exact_and_names_as_text(demo, tmp_path):
    file = tmp_path / "loads.csv"
    file.write_text("day,hour_ending,interval,resource,mw,mcpc\n2008-06-04,1,1,=A1,10,12.345\n")
    command = ("settle", "balancing-up-load", file, "--workspace", demo.path, "--format")
    assert run(*command, "csv").stdout.splitlines()[1] == (
        "2008-06-04,1,N,1,'=A1,10.00,12.345,1,first_interval,-123.45"
    )
    (row,) = json.loads(run(*command, "json").stdout)
    assert (row["resource"], row["amount"]) == ("=A1", "-123.45")
