"""A what-if is a real change of parameters in all but being stored."""

import csv
import shutil
from datetime import date
from decimal import Decimal

import pytest
from polars import col

from ercot_credit import BlockedError, Override, Workspace
from markets import DAY, HUB, ago, printed
from oracle import Market, expected_rows


def files_of(workspace):
    return {
        path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes())
        for path in workspace.path.rglob("*")
    }


@pytest.mark.slow
def test_a_what_if_equals_a_real_change_and_backfill_and_changes_no_file(
    tangled, tmp_path, command
):
    original, folder, days = tangled
    workspace = Workspace(shutil.copytree(original.path, tmp_path / "workspace"))
    (tmp_path / "theirs.csv").write_text(f"day,counter_party,tpe\n{days[1]},BOTH,1\n")
    before = files_of(workspace)
    changes = {"btcf": "50%", "m2": "12"}
    settings = [word for pair in changes.items() for word in ("--set", "=".join(pair))]
    asked = ["what-if", days[0], "--to", days[1], "--format", "csv"]

    tried = command(workspace, *asked, *settings).stdout
    other_rules = workspace.what_if(*days, rules="nprr639").figures
    workspace.projected_rows(days_ahead=1)
    assert command(workspace, "reconcile", tmp_path / "theirs.csv").exit_code == 0
    assert files_of(workspace) == before

    shown = ["show", *asked[1:]]
    assert tried != command(workspace, *shown).stdout
    for name, value in changes.items():
        workspace.set_parameter(name, value, date(2020, 1, 1), "test")
    workspace.backfill(*days, reason="for real")
    assert tried == command(workspace, *shown).stdout
    # The oracle has no gate, and so no doubts.
    flags = col("flags").str.replace("doubtful;?", "").str.strip_chars(";")
    assert printed(other_rules.with_columns(flags)) == expected_rows(
        Market(folder), "nprr639", *days
    )


def test_it_says_who_pays_more_who_falls_into_a_call_and_the_total(steady, command):
    result = steady.what_if(fixed={"m2": "30"})
    # SPOT: 21 more days of 38,400 is 806,400, which takes it 81,600 past its cash.
    assert result.moves["counter_party", "change", "shortfall", "call_before", "call"].rows() == [
        ("SPOT", 806_400, 81_600, False, True),
        ("SUN", 0, 0, False, False),
    ]
    # SUN stays at 200,000 and a floor of 19,200 × 20% × 2.
    assert result.totals["tpe_before", "tpe", "calls"].rows() == [(1_482_880, 2_289_280, 1)]
    said = " ".join(command(steady, "what-if", "--set", "M2=30").stdout.split())
    assert "market's TPE rises on 2024-04-17 by $806,400.00, to $2,289,280.00" in said
    assert "SPOT 1,275,200.00 2,081,600.00 806,400.00" in said and "SPOT 81,600.00" in said


def test_one_counter_partys_answer_names_no_other(steady):
    result = steady.what_if(fixed={"m2": "30"}, party="sun")
    assert result.totals["tpe"].to_list() == [207_680]
    assert "SPOT" not in f"{result.sentence}{result.moves}{result.figures}{result.notes}"


@pytest.mark.slow
def test_an_override_stays_and_stale_or_unpublished_days_are_noted(market, tmp_path):
    workspace = market.workspace(tmp_path / "workspace")
    workspace.run(DAY)
    workspace.override(Override("1", "SPOT", "tpea", Decimal(5), DAY, DAY, "why", "a", "b"))
    workspace.set_parameter("ia_other", "0", ago(16), "test")
    result = workspace.what_if(ago(1), DAY, fixed={"m2": "10"}, party="SPOT")
    assert result.moves["change"].to_list() == [38_400, -200_000]
    assert result.figures["tpea"][1] == 5
    assert "a fresh run: 2024-04-16" in result.notes[1] and "inputs: 2024-04-17" in result.notes[2]


@pytest.mark.slow
def test_what_blocks_a_run_stops_these_with_the_same_message(market, tmp_path, command):
    market.take("rt_prices", day=ago(3), hour_ending=14, interval=2, settlement_point=HUB)
    workspace = market.workspace(tmp_path / "workspace")
    with pytest.raises(BlockedError, match="missing_price blocks") as projected:
        workspace.project(DAY, 2, "9000")
    tried = command(workspace, "what-if", DAY, "--set", "m2=10")
    assert not workspace.status().blocked

    real = command(workspace, "run", DAY)
    assert "hour ending 14 interval 2" in real.stderr
    assert real.stderr.endswith(f"{projected.value}\n") and tried.stderr.endswith(
        f"{projected.value}\n"
    )
    assert tried.exit_code == 3

    (check,) = projected.value.verdict.blocking
    waived = command(workspace, "what-if", DAY, "--waive", check.name, "--format", "csv")
    assert [row["flags"] for row in csv.DictReader(waived.stdout.splitlines())] == ["estimated"] * 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--set btcf", "is not NAME=VALUE"),
        ("--set btfc=50%", "Did you mean btcf?"),
        ("--set btcf=50", "Did you mean 50%?"),
        ("--set btcf=50% --set BTCF=60%", "set twice"),
        ("--set saf=110%", "belongs to nprr639"),
        ("--rules zonal", "no rule set 'zonal'"),
        ("--prices 9000", "Add --days-ahead"),
        ("--volumes load=2x", "--volumes is for a projection"),
        ("--days-ahead 3 --volumes 0.25x", "like generation=0.25x:3"),
        ("--days-ahead 3 --volumes load=2x,generaton=0x", "Did you mean generation?"),
        ("--days-ahead 3 --volumes load=2x --volumes LOAD=3x", "given twice"),
        ("--days-ahead 0", "1 to 120 days ahead"),
        ("--days-ahead 3 --to 2024-04-20", "not both"),
        ("--days-ahead 3 --prices high", "not understood"),
        ("--days-ahead 3 --prices 2021-02-13", "needs rt_prices for 2021-02-13"),
        ("--days-ahead 3 --party SPOTS", "Did you mean SPOT?"),
        ("2024-04-17 --to 2024-04-01", "is before the first"),
    ],
)
def test_a_mistake_gets_a_message(steady, command, words, message):
    done = command(steady, "what-if", *words.split())
    assert (done.exit_code, done.stdout) == (2, "") and message in done.stderr
