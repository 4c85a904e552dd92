"""Commands that overlap, and what a backfill does not need."""

import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from ercot_credit import FEEDS, Workspace
from markets import DAY, ago

pytestmark = pytest.mark.slow


def start(folder, *arguments):
    command = [Path(sys.executable).with_name("ercot-credit"), "--workspace", folder, *arguments]
    return subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


def test_two_ingests_and_a_run_all_finish_and_show_answers_meanwhile(published, tmp_path):
    workspace = Workspace(shutil.copytree(published, tmp_path / "workspace"))
    folder, inbox = workspace.path, workspace.inbox
    # Holding the store until all three are queueing makes them start at one moment.
    with workspace.store.writing("ingest", "ann"):
        queued = [
            start(folder, "ingest", inbox / "rt_prices.csv"),
            start(folder, "ingest", inbox / "load.csv"),
            start(folder, "run", DAY),
        ]
        show = start(folder, "show", "--format", "csv")
        assert "2024-04-17,RETAIL," in show.communicate(timeout=120)[0]
        for process in queued:
            waiting = next(line for line in process.stderr if "Waiting" in line)
            assert "held by ann's ingest" in waiting
    for process in queued:
        errors = process.communicate(timeout=120)[1]
        assert process.returncode == 0, errors

    assert set(workspace.rows("rt_prices", ago(3), ago(3))["price"]) == {500}
    assert set(workspace.rows("load", ago(9), ago(9))["load_mwh"]) == {12}
    assert workspace.loads()["entry"].to_list() == [1, 3, 4]
    # Whichever turn the run had, it published what the store held then, and knows if that is old.
    assert len(workspace.revisions(DAY)) == 2
    assert workspace.verify(DAY).problems == []
    assert (DAY in workspace.stale_days()) == (workspace.manifest(DAY)["entry"] < 4)


def test_a_parameter_backfill_reads_no_interval_rows(published, tmp_path):
    whole, emptied = (Workspace(shutil.copytree(published, tmp_path / name)) for name in "ab")
    with duckdb.connect(emptied.store.path) as connection:
        for feed in (name for name, feed in FEEDS.items() if feed.is_timed):
            connection.execute(f"DROP VIEW current_{feed}; DROP TABLE {feed}_rows")
    outcome = emptied.backfill(ago(2), DAY, reason="rtlcu")
    assert outcome.changed_days == [ago(2), ago(1), DAY]
    assert outcome.figures.equals(whole.compute(ago(2), DAY).figures)
