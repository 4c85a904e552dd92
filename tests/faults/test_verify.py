"""`verify` notices a changed file, a changed manifest and a changed row."""

import json
import shutil

import duckdb
import pytest
from click.testing import CliRunner

from ercot_credit import Workspace
from ercot_credit.cli.main import main
from faults import harness
from markets import DAY


@pytest.fixture
def workspace(published, tmp_path):
    return Workspace(shutil.copytree(published, tmp_path / "workspace"))


def verify(workspace, *arguments):
    result = CliRunner().invoke(main, ["verify", "--workspace", str(workspace.path), *arguments])
    return result.exit_code, result.output


@pytest.mark.slow
def test_every_revision_is_recomputed_from_what_the_store_held_then(workspace):
    for work in (harness.ingest, harness.backfill, harness.override):
        assert work(workspace.path)[0] == 0
    workspace.withdraw(2, "a mistake")
    found = workspace.verify(everything=True)
    assert (found.problems, found.publications, len(found.recomputed)) == ([], 3, 9)


def test_a_changed_or_missing_file_is_named(workspace):
    folder = workspace.publications.path(1)
    with (folder / "figures.parquet").open("ab") as file:
        file.write(b"\0")
    (folder / "index.json").unlink()
    code, output = verify(workspace, "--hashes-only")
    assert code == 1
    assert "figures.parquet does not match its hash" in output
    assert "index.json is missing" in output


def test_a_manifest_that_names_other_loads_is_noticed(workspace):
    file = workspace.publications.path(1) / "manifest.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"loads": [1, 2]}))
    assert workspace.verify(DAY).problems == [
        "Publication 1 names other loads than the store held at the time."
    ]


def test_a_row_changed_behind_the_stores_back_is_noticed(workspace):
    assert verify(workspace)[0] == 0
    with duckdb.connect(workspace.store.path) as connection:
        connection.execute("UPDATE load_rows SET load_mwh = 11 WHERE day = '2024-04-10'")
    code, output = verify(workspace)
    assert code == 1
    assert "2024-04-17 revision 1, RETAIL: tpe was published as" in output
