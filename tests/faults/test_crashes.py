"""After a kill or a full disk, a workspace holds the old state or the new, and the work succeeds.

The long form is `FAULT_ROUNDS=50 pytest tests/faults/test_crashes.py -s`, which prints its counts.
"""

import os
import random
import shutil
import tarfile
from collections import Counter
from contextlib import nullcontext
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import duckdb
import pytest

from ercot_credit import Workspace
from ercot_credit.store.database import migrations
from faults import harness

pytestmark = pytest.mark.slow

ROUNDS = int(os.environ.get("FAULT_ROUNDS", "1"))
WORK = (harness.ingest, harness.backfill, harness.migration, harness.upgrade, harness.override)


def of_the_format_before(folder):
    name = f"workspace-format-{len(migrations()) - 1}.tar.xz"
    with tarfile.open(Path(__file__).parents[1] / "fixtures" / name) as tar:
        tar.extractall(folder, filter="data")
    return folder / "workspace"


def tables(folder):
    """Each table's columns and a checksum of its rows, read by DuckDB alone."""
    with duckdb.connect(folder / "store.duckdb", read_only=True) as connection:
        names = connection.execute("SELECT table_name FROM duckdb_tables() ORDER BY 1").fetchall()
        timeless = {"entries": "entry"}
        sums = " UNION ALL ".join(
            f"SELECT '{name}', count(*), sum(hash({timeless.get(name, 't')})) FROM {name} t"
            for (name,) in names
        )
        return sorted(connection.execute(sums).fetchall())


def contents(folder, work):
    """All that the workspace holds. The tables come first, as opening it would migrate it."""
    held = tables(folder)
    with harness.next_release() if work is harness.migration else nullcontext():
        workspace = Workspace(folder)
        state = workspace.store.state()
        assert workspace.verify(recompute=False).problems == []
        figures = workspace.show(date(2024, 1, 1), harness.LAST).write_csv()
        return held, state.entry, state.coverage.rows(), figures, workspace.overrides()


@pytest.fixture(scope="module", params=WORK, ids=lambda work: work.__name__)
def case(request, published, tmp_path_factory):
    work, folder = request.param, tmp_path_factory.mktemp("fault") / "workspace"
    if work is harness.upgrade:
        published = of_the_format_before(tmp_path_factory.mktemp("earlier"))

    def reset():
        shutil.rmtree(folder, ignore_errors=True)
        return shutil.copytree(published, folder)

    old = contents(reset(), work)
    code, message, steps = harness.in_a_process(work, reset())
    assert code == 0, message
    new = contents(folder, work)
    assert old != new

    def recover():
        """Which state the fault left, once the same work has been shown to succeed."""
        left = contents(folder, work)
        assert left in (old, new)
        code, message = work(folder)
        assert code == 0, message
        assert contents(folder, work) == new
        return "old" if left == old else "new"

    return SimpleNamespace(work=work, reset=reset, steps=steps, recover=recover)


def test_a_kill_leaves_the_old_state_or_the_new(case):
    chance, outcomes = random.Random(case.work.__name__), Counter()
    names = [name for name, _ in case.steps]
    writing = next(n for n, name in enumerate(names) if name == "COMMIT" or ".partial" in name)
    while outcomes.total() < ROUNDS:
        # Every other kill falls once the change has begun to reach the disk.
        step = chance.randrange(0 if outcomes.total() % 2 else writing, len(names))
        kill = step, chance.choice([0, 1, 1]) * chance.uniform(0, case.steps[step][1])
        if harness.in_a_process(case.work, case.reset(), kill) is None:
            outcomes[case.recover()] += 1
    print(f"\n{case.work.__name__}, killed: {dict(outcomes)}")


def test_a_full_disk_gets_a_message_and_leaves_the_old_state_or_the_new(case):
    chance, outcomes = random.Random(case.work.__name__), Counter()
    for number in range(-(-ROUNDS // 5)):
        most_bytes = round(2 ** chance.uniform(8, 23)) if number else 200
        code, message, _ = harness.in_a_process(case.work, case.reset(), most_bytes=most_bytes)
        left = case.recover()
        if code:
            assert code == 1
            assert "File too large" in message
        else:
            assert number and left == "new"
        outcomes["failed" if code else "succeeded", left] += 1
    print(f"\n{case.work.__name__}, with a full disk: {dict(outcomes)}")
