"""The same rows arriving twice, withdrawn files arriving again, and going back to a file."""

import zipfile

import polars as pl
import pytest

pytestmark = pytest.mark.slow

TRADES = "day,hour_ending,seller_qse,buyer_qse,settlement_point,mw"
CASH = "counter_party,form,amount,valid_from", "ACME,cash,500,2024-04-01"
MORNING, EVENING = "2024-04-10,1,A,B,P,50", "2024-04-10,20,A,B,P,7"


def mw(workspace):
    return sorted(workspace.rows("trades")["mw"])


def packed(archive, *files):
    with zipfile.ZipFile(archive, "w") as zipped:
        for number, path in enumerate(files):
            zipped.write(path, f"{number}/{path.name}")
    return archive


def resaved(path):
    copy = path.with_name(f"resaved-{path.name}")
    rows = pl.read_csv(path, infer_schema=False).reverse()
    copy.write_text(
        "\ufeff" + rows[::, ::-1].write_csv(line_terminator="\r\n").replace("50,", "50.0,")
    )
    return copy


def as_parquet(path):
    pl.read_csv(path).write_parquet(copy := path.with_suffix(".parquet"))
    return copy


def as_workbook(path):
    pl.read_csv(path).write_excel(copy := path.with_suffix(".xlsx"))
    return copy


def as_zip(path):
    return packed(path.with_suffix(".zip"), path)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "downloads").mkdir()
    return tmp_path / "downloads"


@pytest.mark.parametrize("copy_of", [resaved, as_parquet, as_workbook, as_zip])
def test_a_copy_counts_once_and_never_undoes_a_correction(workspace, file, folder, copy_of):
    original = file("downloads/a.csv", TRADES, MORNING, MORNING, EVENING)
    copy = copy_of(original)
    done = workspace.ingest(folder)
    assert (mw(workspace), len(done.loads)) == ([7, 50, 50], 1)
    assert "the same rows as" in done.skipped[0].reason
    workspace.ingest(file("correction.csv", TRADES, "2024-04-10,1,A,B,P,60"))
    for path in (original, copy, folder):
        assert "--again" in workspace.ingest(path).skipped[0].reason
    assert mw(workspace) == [60]


def test_an_archive_gives_only_the_members_that_are_not_beside_it(workspace, file, tmp_path):
    a, b = file("a.csv", TRADES, MORNING), file("b.csv", TRADES, EVENING)
    done = workspace.ingest([packed(tmp_path / "all.zip", a, b, b), a])
    assert mw(workspace) == [7, 50]
    assert [(load.load_id, load.file, load.rows) for load in done.loads] == [
        (1, "all.zip", 1),
        (2, "a.csv", 1),
    ]
    workspace.withdraw(2, "wrong")
    assert mw(workspace) == [7]


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_two_members_of_one_name_are_two_copies(workspace, tmp_path):
    with zipfile.ZipFile(tmp_path / "twice.zip", "w") as archive:
        for _ in range(2):
            archive.writestr("a.csv", f"{TRADES}\n{MORNING}\n")
    workspace.ingest(tmp_path / "twice.zip")
    assert mw(workspace) == [50]


def test_files_that_only_swap_their_values_are_not_copies(workspace, file):
    a = file("a.csv", TRADES, "2024-04-10,1,A,B,P,1", "2024-04-10,2,A,B,P,2")
    b = file("b.csv", TRADES, "2024-04-10,1,A,B,P,2", "2024-04-10,2,A,B,P,1")
    workspace.ingest([a, b])
    assert mw(workspace) == [1, 1, 2, 2]


def test_a_copy_that_joins_a_stored_file_in_its_folder_is_no_news(workspace, file, folder):
    morning = file("downloads/a.csv", TRADES, MORNING)
    file("downloads/b.csv", TRADES, EVENING)
    workspace.ingest(folder)
    copy = as_zip(morning)
    assert workspace.ingest(folder).loads == workspace.ingest(copy).loads == []
    assert mw(workspace) == [7, 50]


@pytest.mark.parametrize(
    "copy_of", [lambda path: path.rename(path.with_name("b.csv")), as_zip, resaved]
)
def test_a_withdrawn_file_stays_withdrawn_until_it_is_named(workspace, file, folder, copy_of):
    cash = file("downloads/cash.csv", *CASH)
    workspace.ingest(folder)
    workspace.withdraw(1, "another's deposit")
    copy = copy_of(cash)
    for options in ({}, {"again": True}, {"replace_day": True}):
        done = workspace.ingest(folder, **options)
        assert (done.entry, done.withdrawn) == (None, done.skipped)
        assert "withdrawn, as load 1; to load it, name the file alone" in done.skipped[0].reason
    assert workspace.rows("security").is_empty()
    workspace.ingest(copy)
    workspace.ingest(folder)
    assert workspace.rows("security")["amount"].to_list() == [500]
    assert workspace.loads()["withdrawn"].to_list() == [True, False]


def test_a_withdrawal_takes_the_copies_that_came_with_the_file(workspace, file, folder):
    as_zip(file("downloads/cash.csv", *CASH))
    workspace.ingest(folder)
    workspace.withdraw(1, "another's deposit")
    workspace.ingest(folder)
    assert workspace.rows("security").is_empty()


def test_naming_every_file_of_a_folder_is_reading_it_again(workspace, file):
    files = [file("cash.csv", *CASH), file("a.csv", TRADES, MORNING)]
    workspace.ingest(files)
    workspace.withdraw(1, "another's deposit")
    assert [part.part for part in workspace.ingest(files).withdrawn] == ["cash.csv"]
    workspace.withdraw(2, "start over")
    assert workspace.ingest(files).rows == 2


def test_a_withdrawn_member_is_left_out_of_a_new_archive(workspace, file, folder):
    workspace.ingest(cash := file("cash.csv", *CASH))
    workspace.withdraw(1, "another's deposit")
    archive = packed(folder / "april.zip", cash, file("a.csv", TRADES, MORNING))
    workspace.ingest(folder)
    assert (mw(workspace), workspace.rows("security").height) == ([50], 0)
    workspace.ingest(file("correction.csv", TRADES, EVENING))
    workspace.ingest(archive)
    assert (mw(workspace), workspace.rows("security").height) == ([7], 1)


def test_a_withdrawn_archive_that_was_mended_loads_whole(workspace, file, folder):
    cash = file("cash.csv", *CASH)
    packed(folder / "all.zip", cash, file("a.csv", TRADES, MORNING))
    workspace.ingest(folder)
    workspace.withdraw(1, "the trade is wrong")
    packed(folder / "all.zip", cash, file("a.csv", TRADES, "2024-04-10,1,A,B,P,5"))
    workspace.ingest(folder)
    assert (mw(workspace), workspace.rows("security").height) == ([5], 1)


def test_again_brings_back_one_file_and_leaves_other_pairs(workspace, file):
    first = file("a.csv", TRADES, MORNING)
    workspace.ingest([first, file("b.csv", TRADES, "2024-04-10,1,C,D,P,3")])
    workspace.ingest(file("c.csv", TRADES, "2024-04-10,1,A,B,P,99", "2024-04-10,1,C,D,P,4"))
    workspace.ingest(first, again=True)
    assert mw(workspace) == [4, 50]


def test_again_keeps_the_other_hours_that_first_came_with_the_file(workspace, file):
    morning, evening = file("a.csv", TRADES, MORNING), file("b.csv", TRADES, EVENING)
    workspace.ingest([morning, copy := as_zip(morning), evening])
    workspace.ingest(file("c.csv", TRADES, "2024-04-10,1,A,B,P,99"))
    for paths in (morning, copy, [morning, evening], evening, morning):
        done = workspace.ingest(paths, again=True)
        assert mw(workspace) == [7, 50]
    assert "1 row of b.csv first came in the same call" in done.kept[0].reason
    for load_id in workspace.loads().filter(file="b.csv")["load_id"]:
        workspace.withdraw(load_id, "no such deal")
    assert mw(workspace) == [50]
