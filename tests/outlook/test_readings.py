"""`reconcile` finds the Readings under which the oracle worked out "ERCOT's" figures."""

import csv
import json
import shlex
import shutil
from decimal import Decimal
from itertools import combinations

import pytest
from polars import col, when

from ercot_credit import InputError, Workspace
from markets import DAY, HUB, Market, ago
from oracle import Market as OracleMarket
from oracle import expected_rows

pytestmark = pytest.mark.slow
OTHER = {"dart_sign": "-1", "m1a_counts_today": "0", "lookback_counts_today": "0"}


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    """One peak of FALLING's has just left URTA's look-back, on days that our own basis lacks."""
    market, folder = Market(history=75), tmp_path_factory.mktemp("readings")
    market.prices(HUB, 40, 50)
    market.party("RISING", "load", cash=9_000_000)
    market.party("FALLING", "load", cash=9_000_000)
    market.party("VIRTUAL", cash=9_000_000)
    market.meter("load", "RISING", col("day").dt.ordinal_day())
    market.meter("load", "FALLING", when(col("day") <= ago(58)).then(90).otherwise(10))
    market.award("VIRTUAL", "energy_bid", 1000)
    workspace = market.workspace(folder / "workspace")
    workspace.backfill(ago(1), DAY, reason="test")
    return workspace, OracleMarket(market.write(folder / "input"))


@pytest.fixture
def theirs(ours, tmp_path):
    def write(changes, noise=0):
        history = [(name, value, ago(999)) for name, value in changes.items()]
        rows = expected_rows(ours[1], "nodal-2026", ago(1), DAY, history)
        names = ["tpe", "mce", "dartnet", "rtle", "urta", "dale"]
        with (tmp_path / "ercot.csv").open("w") as file:
            writer = csv.writer(file)
            writer.writerow(["day", "counter_party", *names])
            for row in rows:
                amounts = (Decimal(row[name]) + noise for name in names)
                writer.writerow([row["day"], row["counter_party"], *amounts])
        return tmp_path / "ercot.csv"

    return write


@pytest.mark.parametrize(
    "names", [some for size in (1, 2, 3) for some in combinations(OTHER, size)], ids="+".join
)
def test_each_reading_is_found_and_so_are_several_at_once(ours, theirs, names):
    readings = {name: OTHER[name] for name in names}
    result = ours[0].reconcile(theirs(readings))
    assert result.readings == readings and "every figure would agree" in result.verdict


def test_a_reading_is_found_although_no_figure_agrees(ours, theirs):
    result = ours[0].reconcile(theirs({"m1a_counts_today": "0"}, noise=50))
    assert result.readings == {"m1a_counts_today": "0"}
    assert "36 figures would differ, by $1,800.00" in result.verdict


@pytest.mark.parametrize(
    ("changes", "noise"), [({}, 0), ({}, 50), ({"m2": "8"}, 0), ({"t4": "3"}, 0)]
)
def test_none_is_named_that_fits_no_better(ours, theirs, changes, noise):
    result = ours[0].reconcile(theirs(changes, noise))
    assert (result.readings, result.commands) == ({}, ())


def test_the_commands_adopt_the_readings_and_others_take_them_back(ours, theirs, command, tmp_path):
    workspace = Workspace(shutil.copytree(ours[0].path, tmp_path / "workspace"))
    for readings in (OTHER, dict.fromkeys(OTHER, "1")):
        file = theirs(readings)
        found = json.loads(command(workspace, "reconcile", file, "--format", "json").stdout)
        assert found["readings"] == readings
        said = command(workspace, "reconcile", file).stdout
        assert found["commands"] and all(line in said for line in found["commands"])
        for line in found["commands"]:
            assert command(workspace, *shlex.split(line)[1:]).exit_code == 0
        assert workspace.reconcile(file, 0).agrees
        assert workspace.why("FALLING", since_revision=1, revision=2).parts[0].cause == "parameters"


def test_the_comparison_stands_while_the_store_is_busy(ours, theirs):
    def give_up(_):
        raise InputError("It is busy.")

    file = theirs({"dart_sign": "-1"})
    with ours[0].store.writing("ingest", "a test"):
        result = Workspace(ours[0].path, on_wait=give_up).reconcile(file)
    assert result.differences.height and result.verdict.endswith("not tried. It is busy.")
