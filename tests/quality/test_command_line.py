"""A blocked run exits 3, names what is missing and publishes nothing; once mended, it passes."""

from datetime import date

import pytest
from click.testing import CliRunner
from polars import col

from ercot_credit import Workspace
from ercot_credit.cli.main import main
from markets import DAY, Market, ago, retail_market


@pytest.fixture
def command(tmp_path):
    def run(*words):
        arguments = ["--workspace", tmp_path / "workspace", *words]
        return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)

    return run


def test_an_empty_workspace_is_blocked(command, tmp_path):
    command("init")
    done = command("run", DAY)
    assert (done.exit_code, done.stdout) == (3, "")
    assert "counter_parties has no counter-party on 2024-04-17" in done.stderr
    assert Workspace(tmp_path / "workspace").published_days() == []


@pytest.mark.slow
def test_a_hole_in_a_crrs_prices_blocks_and_so_do_prices_that_have_stopped(command, tmp_path):
    """ERCOT notices M-A070920-01 and M-D110521-02: FCE was published without its DAM prices."""
    market = Market(history=120)
    market.party("FUND", kind="crr")
    for point in ("A", "B"):
        market.prices(point, day_ahead=col("day").dt.ordinal_day())
    path = {"source": "A", "sink": "B", "time_of_use": "5x16", "mw": 10, "clearing_price": -1}
    term = {"start": date(2024, 5, 1), "end": date(2024, 5, 31)}
    market.add("crr_positions", account="FUND", crr_id="1", hedge_type="obligation", **path, **term)
    hole, recent = market.take("dam_prices", day=ago(100)), market.take("dam_prices", day=DAY)
    workspace = market.workspace(tmp_path / "workspace")

    done = command("run", ago(1))
    assert done.exit_code == 3
    assert "dam_prices lacks prices of A, B on 2024-01-08" in done.stderr
    workspace.ingest_frames({"dam_prices": hole}, name="the hole")
    done = command("backfill", ago(1), DAY, "--reason", "test")
    assert done.exit_code == 3
    assert "dam_prices lacks prices of A, B on 2024-04-17" in done.stderr
    assert workspace.published_days() == []
    workspace.ingest_frames({"dam_prices": recent}, name="today's")
    assert command("run", DAY).exit_code == 0
    assert workspace.show(DAY)["fce"].to_list() == [10 * 22 * 16]


@pytest.mark.slow
def test_a_missing_price_and_a_missing_day_of_trades_block_until_delivered(command, tmp_path):
    market, late = retail_market(), Market()
    late.extend("rt_prices", market.take("rt_prices", day=ago(3), hour_ending=14, interval=2))
    late.extend("trades", market.take("trades", day=ago(9)))
    workspace = market.workspace(tmp_path / "workspace")
    done = command("run", DAY)
    assert done.exit_code == 3
    assert "no price for HB_NORTH on 2024-04-14 (hour ending 14 interval 2)" in done.stderr
    assert "trades has no rows for 2024-04-08" in done.stderr
    assert workspace.published_days() == []

    assert command("ingest", late.write(tmp_path / "late")).exit_code == 0
    assert command("run", DAY).exit_code == 0
    assert workspace.published_days() == [DAY]
