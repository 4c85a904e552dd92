"""Three laws of the store, over random histories. `make histories` runs 2,000 of them.

1. A file that is loaded and withdrawn leaves what would be there had it never come.
2. Restore and replay give the rows of the lost workspace, and name what they cannot repeat.
3. The quick path equals the general view, and the daily sums those of a fresh workspace.
"""

import os
import shutil
import tempfile
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import duckdb
import polars as pl
import pytest
from hypothesis import Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from ercot_credit import FEEDS, InputError, Workspace
from ercot_credit.exposure.daily.grid import grid_of
from ercot_credit.store import database
from store.small_files import DAY, SUBJECTS

HISTORIES = int(os.environ.get("ERCOT_CREDIT_HISTORIES", 12))
SHARES = {"prices": 4, "invoices": 3, "holders": 2, "trades": 4, "messages": 5, "awards": 2}
STEPS = 5
DAYS = [date(2024, 3, day) for day in (13, 20, 21)]
SUMS = ("party_days", "account_days", "price_days", "gaps", "name_days")
OPTIONS = [(), (), (), ("add",), ("replace_day",), ("again",), ("add", "again")]
# The ways in which a generated call may be refused. Nothing is stored then.
REFUSALS = ("two values for", "two versions of the trade")


@dataclass
class Call:
    options: tuple[str, ...]
    loads: dict[int, Path]
    before: Path
    """A copy of the store as the call found it."""


@pytest.fixture(scope="session")
def priced(tmp_path_factory):
    """Two counter-parties, and real-time prices in hours 1 and 2, so that sums have dollars."""
    workspace = Workspace.create(tmp_path_factory.mktemp("laws") / "workspace")
    cells = [(d, h, i, p, 20 + h) for d in DAYS for h in (1, 2) for i in range(1, 5) for p in "PR"]
    names = "day", "hour_ending", "interval", "settlement_point", "price"
    accounts = {"account": ["Q1", "Q2"], "counter_party": ["ONE", "TWO"], "kind": "qse"}
    frames = {"rt_prices": pl.DataFrame(cells, names, orient="row")}
    workspace.ingest_frames(frames | {"accounts": pl.DataFrame(accounts)})
    shutil.rmtree(workspace.path / "templates")
    return workspace.path


class History(RuleBasedStateMachine):
    def __init__(self, start, subject):
        super().__init__()
        self.start, (self.feeds, self.contents) = start, SUBJECTS[subject]
        self.folder = Path(tempfile.mkdtemp(dir=start.parent))
        self.workspace = self.copy(start)
        self.files, self.calls, self.withdrawn = [], [], set()
        self.backup, self.unrepeatable = None, []

    def copy(self, folder):
        return Workspace(shutil.copytree(folder, Path(tempfile.mkdtemp(dir=self.folder), "w")))

    def file(self, data, is_old=False):
        if is_old and self.files:
            return data.draw(st.sampled_from(self.files))
        # Empty lines give each its own bytes: it is a new export even if its rows are not new.
        content = data.draw(self.contents) + "\n" * len(self.files)
        self.files.append(path := self.folder / f"{len(self.files)}.txt")
        path.write_text(content)
        return path

    def called(self, files, options, write):
        before, known = self.copy(self.workspace.path).path, self.workspace.loads().height
        write()
        made = self.workspace.loads()[known:]["load_id", "file"].rows()
        loads = {load: path for load, name in made for path in files if path.name == name}
        assert len(loads) == len(made)
        self.calls.append(Call(options, loads, before))

    @initialize(data=st.data(), backs_up=st.booleans(), keeps_files=st.booleans())
    def begin(self, data, backs_up, keeps_files):
        self.keeps_files = keeps_files
        self.ingest(data, [False] * data.draw(st.integers(1, 2)), ())
        if backs_up:
            self.back_up()

    @rule(
        data=st.data(),
        are_old=st.lists(st.booleans(), min_size=1, max_size=2),
        options=st.sampled_from(OPTIONS),
    )
    def ingest(self, data, are_old, options):
        files = list(dict.fromkeys(self.file(data, old or "again" in options) for old in are_old))

        def write():
            try:
                self.workspace.ingest(files, **dict.fromkeys(options, True))
            except InputError as error:
                assert any(cause in str(error) for cause in REFUSALS), error

        self.called(files, options, write)

    @rule(data=st.data(), is_old=st.booleans(), options=st.sampled_from(OPTIONS))
    def drop_in_the_inbox(self, data, is_old, options):
        file = self.file(data, is_old and bool(options))

        def write():
            folder = self.workspace.inbox.joinpath(*(name.replace("_", "-") for name in options))
            folder.mkdir(parents=True, exist_ok=True)
            shutil.copy(file, folder)
            for rejected in self.workspace.sweep_inbox(0).rejected:
                assert any(cause in rejected.reason for cause in (*REFUSALS, "withdrawn, as load"))

        self.called([file], options, write)

    @rule(data=st.data(), options=st.sampled_from(OPTIONS[2:5]))
    def drop_a_new_file(self, data, options):
        self.drop_in_the_inbox(data, False, options)

    def standing(self):
        return [n for call in self.calls for n in call.loads if n not in self.withdrawn]

    @precondition(lambda self: len(self.standing()) > 1)
    @rule(data=st.data(), reads_again=st.sampled_from([False, False, True]))
    def withdraw(self, data, reads_again):
        load = data.draw(st.sampled_from(self.standing()[::-1][1:] + self.standing()[-1:]))
        self.workspace.withdraw(load, "a slip")
        self.withdrawn.add(load)
        if reads_again:
            files = [call.loads[load] for call in self.calls if load in call.loads]
            self.assert_none_comes_back(self.workspace, files)

    @precondition(lambda self: not self.backup)
    @rule()
    def back_up(self):
        self.workspace.backup(self.folder / "backup.zip")
        self.backup = self.workspace.loads().height

    @precondition(lambda self: self.backup and not self.unrepeatable)
    @rule()
    def set_a_parameter(self):
        self.workspace.set_parameter("m2", "7", DAY, "a change")
        self.unrepeatable.append(f"params set m2 7 --from {DAY}")

    def teardown(self):
        if self.calls:
            found = contents(self.workspace, self.feeds)
            self.the_quick_path_equals_the_view(found)
            self.sums_equal_a_fresh_workspaces(found)
            self.the_snapshot_is_that_of_the_store()
            if self.withdrawn:
                self.withdrawn_files_never_came(found)
            if self.backup:
                self.replay_gives_the_same_rows(found)
        shutil.rmtree(self.folder)

    def withdrawn_files_never_came(self, found):
        first = next(at for at, call in enumerate(self.calls) if self.withdrawn & {*call.loads})
        other = Workspace(self.calls[first].before)
        for call in self.calls[first:]:
            if files := [file for load, file in call.loads.items() if load not in self.withdrawn]:
                assert len(other.ingest(files, **dict.fromkeys(call.options, True)).loads) == len(
                    files
                )
        assert_same(found, contents(other, self.feeds))

    def replay_gives_the_same_rows(self, found):
        restored = Workspace.restore(self.folder / "backup.zip", self.folder / "restored")
        (self.workspace.path / "store.duckdb").write_text("lost")
        (processed := self.workspace.path / "processed").mkdir(exist_ok=True)
        for file in self.files if self.keeps_files else ():
            shutil.copy(file, processed)
        said = " ".join(restored.replay(self.workspace.path).warnings)
        kept = {
            file.name
            for name in ("processed", "rejected")
            for file in self.workspace.path.glob(f"{name}/**/*")
        }
        lost = [
            file.name
            for call in self.calls
            for load, file in call.loads.items()
            if load > self.backup and load not in self.withdrawn and file.name not in kept
        ]
        assert [name for name in (*lost, *self.unrepeatable) if name not in said] == []
        assert bool(said) == bool(lost or self.unrepeatable), said
        if not lost:
            assert_same(found, contents(restored, self.feeds))
            if gone := [
                call.loads[n] for call in self.calls for n in self.withdrawn & {*call.loads}
            ]:
                self.assert_none_comes_back(restored, gone)

    def assert_none_comes_back(self, workspace, files):
        folder = tempfile.mkdtemp(dir=self.folder)
        for file in files:
            shutil.copy(file, folder)
        assert workspace.ingest(folder).loads == []

    def the_quick_path_equals_the_view(self, found):
        counts = self.workspace.status().coverage.group_by("feed").agg(pl.sum("rows"))
        with self.workspace.store.reading() as reader:
            for feed in (feed for feed in self.feeds if FEEDS[feed].is_timed):
                rows = found[feed]
                assert dict(counts.rows()).get(feed, 0) == rows.height
                assert cells(reader.grid(feed, DAYS)) == cells(grid_of(feed, rows))
                if feed == "dam_prices":
                    prices = reader.dam_hours(["P"], DAYS[0], DAYS[-1])
                    assert prices.values[prices.present].tolist() == [
                        p * 10**4 for p in rows["price"]
                    ]
                else:
                    theirs = rows.filter(pl.any_horizontal(pl.col("^.*qse$") == "Q1"))
                    assert cells(reader.grid(feed, DAYS, ["Q1"])) == cells(grid_of(feed, theirs))

    def the_snapshot_is_that_of_the_store(self):
        saved = self.workspace.store.state()
        with self.workspace.store.reading(saved.entry) as reader:
            assert_same(saved.tables, reader.state.tables)

    def sums_equal_a_fresh_workspaces(self, found):
        if any(FEEDS[feed].is_timed for feed in self.feeds):
            fresh = self.copy(self.start)
            frames = {feed: found[feed].drop("file", "line") for feed in self.feeds}
            fresh.ingest_frames({feed: rows for feed, rows in frames.items() if rows.height})
            assert_same({table: found[table] for table in SUMS}, contents(fresh, []))


def contents(workspace, feeds):
    """By the documented views, as a user's own SQL sees them."""
    queries = {feed: f"SELECT * EXCLUDE (load_id) FROM current_{feed}" for feed in feeds}
    queries |= {table: f"FROM {table}" for table in SUMS}
    queries["clashes"] = "SELECT day, clash, feed, account, point, mwh, mwh_2 FROM clashes"
    with duckdb.connect(workspace.store.path, read_only=True) as store:
        return {
            name: pl.DataFrame(store.sql(f"{sql} ORDER BY ALL")) for name, sql in queries.items()
        }


def assert_same(found, expected):
    for name, rows in found.items():
        assert rows.rows() == expected[name].rows(), name


def cells(grid):
    lines = zip(grid.series.rows(), grid.values.tolist(), grid.present.tolist(), strict=True)
    return sorted(lines, key=str)


@pytest.mark.slow
@pytest.mark.parametrize("subject", SHARES)
def test_the_laws_hold_in_every_history(priced, subject, record_property, monkeypatch):
    monkeypatch.setitem(database._SETTINGS, "threads", 1)  # For a few rows, more only cost time.
    histories, ran = -(-HISTORIES * SHARES[subject] // sum(SHARES.values())), []

    @seed(HISTORIES)
    def begin():
        ran.append(History(priced, subject))
        return ran[-1]

    # Shrinking would take hours, and a history is short as it is.
    asked = settings(max_examples=histories, stateful_step_count=STEPS, phases=[Phase.generate])
    run_state_machine_as_test(begin, settings=asked)
    record_property("histories", len(ran))
    record_property("with a withdrawal", sum(bool(history.withdrawn) for history in ran))
    record_property("with a replay", sum(bool(history.backup) for history in ran))
    assert sum(bool(history.calls) for history in ran) >= histories
