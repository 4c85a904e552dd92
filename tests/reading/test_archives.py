"""Folders, archives and the limits on them."""

import gzip
import subprocess
import sys
import zipfile

import pytest

from ercot_credit.errors import InputError
from ercot_credit.reading import limits
from ercot_credit.reading.containers.folders import find_files
from ercot_credit.reading.results import Rows
from reading.samples import CLEAN, zipped

LOAD = CLEAN["load"]


def test_a_folder_gives_each_file_once_and_knows_which_were_named(tmp_path):
    (tmp_path / "b").mkdir()
    first, second = tmp_path / "a.csv", tmp_path / "b" / "c.csv"
    first.touch()
    second.touch()
    (tmp_path / "b" / "loop").symlink_to(tmp_path)
    assert find_files([tmp_path, second, tmp_path]) == [(first, False), (second, True)]
    with pytest.raises(InputError, match="no such file or folder"):
        find_files([tmp_path / "gone.csv"])


def test_what_is_plainly_not_a_feed_is_listed_as_skipped(reader):
    others = {
        "README.md": "| day | hour_ending | price |\n",
        "__MACOSX/._load.csv": b"\0\5\26\7",
        "empty.csv": "",
        "letter.docx": zipped({"[Content_Types].xml": ""}),
        "logo.png": b"\x89PNG\r\n\x1a\n\0\0",
        "page.html": "<!DOCTYPE html><html></html>",
        "phones.csv": "who,phone\nAnn,555\n",
        "settings.json": '{"a": 1}',
    }
    archive = zipped({"load.csv": LOAD, **others})
    assert reader.rows(archive, "load", "all.zip") == LOAD.splitlines()[1:]
    assert list(reader.skipped(archive, "all.zip")) == [f"all.zip:{name}" for name in others]


def test_a_named_file_must_hold_a_feed(reader):
    assert "no row near its top is the header of a feed" in reader.refusal("who,phone\nAnn,555\n")
    assert reader.refusal("") == "data.csv: it is empty."


def test_the_faults_of_several_members_are_told_together(reader):
    bad = LOAD.replace("1234.5", "x")
    message = reader.refusal(zipped({"a.csv": bad, "b.zip": zipped({"c.csv": bad})}), "all.zip")
    assert [line.split(" load_mwh")[0] for line in message.splitlines()] == [
        "all.zip:a.csv line 2:",
        "all.zip:b.zip:c.csv line 2:",
    ]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (zipped({"a.csv": LOAD})[:-9], "damaged or cut short"),
        (gzip.compress(LOAD.encode())[:-9], "damaged or cut short"),
        (b"PAR1" + bytes(40), "damaged or cut short"),
        (LOAD.encode("utf-16")[:-1], "UTF-16 text is damaged"),
        (b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive"),
        (b"\xd0\xcf\x11\xe0" + bytes(40), "Excel 97-2003"),
    ],
    ids=["zip", "gzip", "Parquet", "UTF-16", "7-Zip", "xls"],
)
def test_a_file_that_may_hold_a_feed_is_never_skipped(reader, content, said):
    assert said in reader.refusal(content, named=False)


def test_archives_nest_four_deep_and_no_further(reader):
    content = LOAD
    for _ in range(4):
        content = zipped({"inner": content})
    assert reader.rows(content, "load") == LOAD.splitlines()[1:]
    assert "past the limit of 4 deep" in reader.refusal(zipped({"inner": content}))


def test_a_line_past_the_limit_is_refused_by_its_number(reader):
    message = reader.refusal(LOAD + "x" * (2**20 + 1) + "\n")
    assert "line 4: the line is longer than the limit of 1 MB" in message


@pytest.mark.parametrize(
    ("limit", "content", "said"),
    [
        ("FILE_BYTES", LOAD, "for one file"),
        ("ARCHIVE_MEMBERS", zipped(dict.fromkeys("abc", LOAD)), "limit of 2 files"),
        ("UNPACKED_BYTES", gzip.compress(LOAD.encode()), "unpacks past the limit"),
        ("UNPACKED_BYTES", zipped({"a": LOAD}), "unpacks past the limit"),
        ("JSON_BYTES", '{"fields": []}', "for JSON"),
        ("XML_BYTES", "<a><b/></a>", "the XML is past the limit"),
    ],
    ids=["file", "members", "gzip", "zip", "JSON", "XML"],
)
def test_each_limit_is_kept(reader, monkeypatch, limit, content, said):
    monkeypatch.setattr(limits, limit, 2)
    assert said in reader.refusal(content)


def test_a_wide_table_is_read_in_blocks_of_bounded_size(reader, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_CELLS", 7 * 100)
    header, row, _ = LOAD.splitlines(keepends=True)
    frames = [item.frame for item in reader.items(header + row * 350) if isinstance(item, Rows)]
    assert max(frame.height for frame in frames) <= 100
    assert [line for frame in frames for line in frame["line"]] == list(range(2, 352))


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
@pytest.mark.parametrize("nested", [False, True])
def test_a_zip_that_unpacks_past_the_limit_is_refused_under_a_memory_cap(
    empty_workspace, tmp_path, nested
):
    bomb = tmp_path / "bomb.zip"
    rows = LOAD.splitlines(keepends=True)[1].encode() * 100_000
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("load.csv", rows)
        # A zip may list one member many times: 500 × 4.1 MB is 2 GB.
        archive.filelist *= 500
    if nested:
        bomb.write_bytes(zipped({"inner.zip": bomb.read_bytes()}))
    workspace, before = empty_workspace, empty_workspace.latest_entry()
    capped = (
        "import resource; resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30));"
        "from ercot_credit.cli.main import main; main()"
    )
    command = [sys.executable, "-c", capped, "--workspace", workspace.path, "ingest", bomb]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, "bomb.zip: it unpacks past the limit" in done.stderr) == (2, True)
    assert workspace.latest_entry() == before
