"""The DuckDB file itself: its schema, versions, lock and snapshot."""

import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from decimal import Decimal
from queue import Queue

import duckdb
import polars as pl
import pytest
from click.testing import CliRunner

from ercot_credit import FEEDS, CreditError, InputError, Workspace
from ercot_credit.cli.main import main
from ercot_credit.resources import bundled
from ercot_credit.store import Store, database
from markets import retail_market


def set_m2(store, value=7):
    return store.set_parameter("m2", Decimal(value), date(2024, 4, 1), "test", "ann")


def test_each_feed_has_a_view_with_its_declared_columns_and_a_template(workspace):
    with workspace.store.reading() as reader:
        for name, feed in FEEDS.items():
            columns = reader._db.frame(
                f"SELECT * EXCLUDE (file, line, load_id) FROM current_{name}"
            )
            assert columns.schema == feed.schema
    for name, feed in FEEDS.items():
        header = (workspace.path / "templates" / f"{name}.csv").read_text()
        assert header.strip().split(",") == list(feed.schema)
    with pytest.raises(InputError, match="already a workspace"):
        Workspace.create(workspace.path)


def test_the_examples_for_analysts_give_rows(workspace):
    market = retail_market(history=2)
    workspace.ingest_frames(market.feeds)
    workspace.ingest_frames({"rt_prices": market.feeds["rt_prices"].head(1).with_columns(price=1)})
    examples = sorted((bundled("sql") / "examples").glob("*.sql"))
    assert examples
    with duckdb.connect(workspace.store.path, read_only=True) as connection:
        for example in examples:
            assert connection.execute(example.read_text()).fetchall(), example.name


def test_an_older_store_is_migrated_and_a_newer_one_refused_by_name(workspace, file, monkeypatch):
    set_m2(workspace.store)
    later = [*database.migrations(), file("later.sql", "CREATE TABLE later (x INTEGER);")]
    with monkeypatch.context() as next_release:
        next_release.setattr(database, "migrations", lambda: later)
        assert workspace.store.state().entry == 1
        with workspace.store.reading() as reader:
            assert reader._db.run("SELECT count(*) FROM later") == [(0,)]
    for use in (Store.state, set_m2):
        with pytest.raises(CreditError, match=rf"format {len(later)}, written by ercot-credit \d"):
            use(workspace.store)


def test_a_writer_is_named_to_those_who_queue_and_state_does_not_wait(workspace):
    said = Queue()
    other = Store(workspace.path, said.put)
    with ThreadPoolExecutor() as pool:
        with workspace.store.writing("ingest", "bob") as writer:
            writer.set_parameter("m2", Decimal(5), date(2024, 3, 1), "test", [])
            queued = pool.submit(set_m2, other)
            assert "held by bob's ingest, process" in said.get(timeout=30)
            assert other.state().entry == 0
        assert queued.result().entry == 2


@pytest.mark.parametrize("harm", ["old", "missing", "cut short"])
def test_the_snapshot_heals(workspace, harm):
    snapshot = workspace.path / "store.json"
    workspace.store.state()
    old = snapshot.read_bytes()
    set_m2(workspace.store)
    snapshot.write_bytes(old if harm == "old" else old[:50])
    if harm == "missing":
        snapshot.unlink()
    assert workspace.store.state().entry == 1


def test_state_opens_no_database_and_reading_changes_no_file(workspace):
    set_m2(workspace.store)
    script = (
        "import sys; from ercot_credit.store import Store;"
        "print(Store(sys.argv[1]).state().entry, 'duckdb' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, workspace.path]) == b"1 False\n"

    def files():
        return {f: f.stat().st_mtime_ns for f in workspace.path.iterdir()}

    before = files()
    with workspace.store.reading() as reader:
        reader.sums(date.min, date.max)
    assert files() == before


def test_a_damaged_store_gets_a_message(workspace):
    workspace.store.path.write_bytes(b"not a database" * 1000)
    with pytest.raises(CreditError, match="damaged"):
        workspace.store.state()


def test_the_commands_store_list_withdraw_and_export(tmp_path, file):
    def run(*arguments):
        result = CliRunner().invoke(
            main, ["--workspace", str(tmp_path / "w"), *map(str, arguments)]
        )
        return result.exit_code, result.output

    factors = file("factors.csv", "day,rfaf,dfaf", "2024-04-10,110%,1")
    assert run("init", "--rules", "nprr")[0] == 2
    assert not (tmp_path / "w").exists()
    assert run("init", "--rules", "nprr639")[0] == 0
    assert "Stored 1 row in 1 load." in run("ingest", factors)[1]
    assert run("export", "forward_factors") == (0, "day,rfaf,dfaf\n2024-04-10,1.1,1\n")
    assert run("ingest", "--empty", "trades", "--day", "2024-04-10")[0] == 0
    assert run("withdraw", 1, "--reason", "a draft")[0] == 0
    assert "factors.csv (withdrawn)" in run("loads")[1]
    assert run("export", "forward_factors") == (0, "day,rfaf,dfaf\n")
    for mistake in (["ingest"], ["ingest", "--empty", "trades"], ["export", "trade"]):
        assert run(*mistake)[0] == 2


def test_an_inserted_frame_is_let_go_before_the_transaction_ends(workspace):
    with workspace.store.writing("ingest", "ann") as writer:
        frame = pl.DataFrame({"id": [0], "name": ["P"]})
        watch = weakref.ref(frame)
        writer.db.insert("names", frame)
        del frame
        assert watch() is None


def test_the_file_has_a_pinned_storage_version(workspace):
    with database.connect(workspace.store.path, read_only=True) as db:
        assert db.run("SELECT current_setting('storage_compatibility_version')") == [("v2.0.0",)]
        ((tags,),) = db.run("SELECT tags FROM duckdb_databases() WHERE database_name = 'store'")
    assert tags == {"storage_version": "v2.0.0+"}
