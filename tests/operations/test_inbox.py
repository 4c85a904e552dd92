import os
import time
import zipfile
from decimal import Decimal

import pytest

from ercot_credit import today
from ercot_credit.orchestration.notices import inbox_notices
from ercot_credit.store import loading
from operations.deliveries import names_in

pytestmark = pytest.mark.slow

FACTORS = "day,rfaf,dfaf\n"
TRADES = "day,hour_ending,interval,seller_qse,buyer_qse,settlement_point,mw\n"


@pytest.fixture
def workspace(empty_workspace):
    return empty_workspace


def put(workspace, name, text, modified=None):
    path = workspace.inbox / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    if modified:
        os.utime(path, (modified, modified))
    return path


def factors(workspace):
    return workspace.rows("forward_factors").sort("day")["rfaf"].to_list()


def test_a_bad_file_is_rejected_with_its_reason_and_holds_up_no_other(workspace):
    put(workspace, "a.csv", FACTORS + "2024-04-01,2,1\n")
    put(workspace, "sftp/b.csv", FACTORS + "2024-04-02,3,1\nsoon,1,1\n")
    put(workspace, "sftp/c.csv", FACTORS + "2024-04-03,4,1\n")
    put(workspace, "twice.csv", FACTORS + "2024-04-04,5,1\n2024-04-04,6,1\n")
    swept = workspace.sweep_inbox(0)
    assert factors(workspace) == [2, 4]
    assert swept.processed == ["a.csv", "sftp/c.csv"]
    assert [file.name for file in swept.rejected] == ["sftp/b.csv", "twice.csv"]
    assert names_in(workspace.inbox) == []
    assert (workspace.inbox / "sftp").is_dir()
    assert (workspace.path / f"processed/{today()}/sftp/c.csv").is_file()
    rejected = workspace.path / f"rejected/{today()}/sftp"
    assert "soon" in (rejected / "b.csv").read_text()
    assert "b.csv line 3" in (rejected / "b.csv.reason.txt").read_text()


def test_what_is_no_feed_is_rejected_rather_than_passed_over(workspace):
    put(workspace, "letter.pdf", "%PDF-1.7")
    put(workspace, "empty.csv", "")
    os.mkfifo(workspace.inbox / "pipe")
    (workspace.inbox / "link.csv").symlink_to("nowhere")
    (workspace.inbox / "folder").symlink_to(workspace.path / "templates")
    swept = workspace.sweep_inbox(0)
    assert len(swept.rejected) == 5
    assert list(workspace.inbox.iterdir()) == []


def test_a_file_that_is_open_for_writing_is_not_read(workspace):
    with (workspace.inbox / "a.csv").open("w") as file:
        print(FACTORS + "2024-04-01,2,1", file=file, flush=True)
        assert workspace.sweep_inbox(0).arriving == ["a.csv"]
        assert factors(workspace) == []
        print("2024-04-02,3,1", file=file)
    assert workspace.sweep_inbox(0).processed == ["a.csv"]
    assert factors(workspace) == [2, 3]


def test_a_fresh_copy_is_not_read_even_if_it_bears_an_old_date(workspace):
    put(workspace, "a.csv", FACTORS + "2024-04-01,2,1\n", modified=1_000_000)
    assert workspace.sweep_inbox(600).arriving == ["a.csv"]
    assert factors(workspace) == []


def test_temporary_and_hidden_files_stay(workspace, monkeypatch):
    names = [".a.csv.Xy12", "a.csv.PART", "b.csv.crdownload", "ercot_names.csv", "~$c.xlsx"]
    for name in names:
        put(workspace, name, FACTORS + "2024-04-01,2,1\n")
    assert workspace.sweep_inbox(0).arriving == ["a.csv.PART", "b.csv.crdownload"]
    later = time.time() + 3601
    monkeypatch.setattr(time, "time", lambda: later)
    swept = workspace.sweep_inbox(0)
    assert (swept.arriving, swept.stalled) == ([], ["a.csv.PART", "b.csv.crdownload"])
    assert (names_in(workspace.inbox), factors(workspace)) == (names, [])


def test_a_file_that_grows_while_it_is_read_is_withdrawn_and_read_again(workspace, monkeypatch):
    path, ingest = put(workspace, "a.csv", FACTORS + "2024-04-01,2,1\n"), loading.ingest_files

    def ingest_while_it_grows(*arguments, **options):
        stored = ingest(*arguments, **options)
        path.write_text(path.read_text() + "2024-04-02,3,1\n")
        return stored

    with monkeypatch.context() as patch:
        patch.setattr(loading, "ingest_files", ingest_while_it_grows)
        assert workspace.sweep_inbox(0).arriving == ["a.csv"]
    assert factors(workspace) == []
    workspace.sweep_inbox(0)
    assert factors(workspace) == [2, 3]


def test_a_fault_of_the_store_rejects_nothing(workspace, monkeypatch):
    put(workspace, "a.csv", FACTORS + "2024-04-01,2,1\n")

    def full_disk(*arguments, **options):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(loading, "ingest_files", full_disk)
    with pytest.raises(OSError, match="No space"):
        workspace.sweep_inbox(0)
    assert names_in(workspace.inbox) == ["a.csv"]


def test_a_name_used_again_overwrites_nothing(workspace):
    for rfaf in (2, 3):
        put(workspace, "a.csv", f"{FACTORS}2024-04-01,{rfaf},1\n")
        workspace.sweep_inbox(0)
    assert factors(workspace) == [3]
    assert names_in(workspace.path / "processed") == ["a.csv", "a.csv"]


def test_the_newer_file_stands_whatever_its_name(workspace):
    put(workspace, "a.csv", FACTORS + "2024-04-01,3,1\n", modified=2_000_000)
    put(workspace, "b.csv", FACTORS + "2024-04-01,2,1\n", modified=1_000_000)
    workspace.sweep_inbox(0)
    assert factors(workspace) == [3]


def test_ercots_correction_stands_even_if_the_first_prices_were_copied_after_it(workspace):
    correction = (
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,"
        "SPPOriginal,SPPCorrected,PriceCorrectionTime,DSTFlag\n"
        "04/01/2024,1,1,HB_NORTH,HU,20,25.5,04/03/2024 10:00:00,N\n"
    )
    prices = "day,hour_ending,interval,settlement_point,price\n2024-04-01,1,1,HB_NORTH,20\n"
    put(workspace, "correction.csv", correction, modified=1_000_000)
    put(workspace, "prices.csv", prices, modified=2_000_000)
    assert workspace.sweep_inbox(0).rejected == []
    assert workspace.rows("rt_prices")["price"].to_list() == [Decimal("25.5")]


def test_two_files_of_one_pairs_trades_do_not_add_up_and_the_overlap_is_told(workspace):
    put(workspace, "first.csv", TRADES + "2024-04-01,1,1,A,B,HB_NORTH,10\n", modified=1_000_000)
    put(workspace, "again.csv", TRADES + "2024-04-01,1,1,A,B,HB_NORTH,12\n", modified=2_000_000)
    put(workspace, "other.csv", TRADES + "2024-04-01,1,1,A,C,HB_NORTH,5\n")
    assert workspace.sweep_inbox(0).overlaps == [
        "again.csv replaced trades of first.csv, such as those for 2024-04-01 A B."
    ]
    assert workspace.rows("trades")["mw"].sum() == 12 + 5


def test_the_parts_of_a_zip_add_up(workspace):
    with zipfile.ZipFile(workspace.inbox / "trades.zip", "w") as archive:
        archive.writestr("one.csv", TRADES + "2024-04-01,1,1,A,B,HB_NORTH,10\n")
        archive.writestr("two.csv", TRADES + "2024-04-01,1,1,A,B,HB_NORTH,12\n")
    assert workspace.sweep_inbox(0).overlaps == []
    assert workspace.rows("trades")["mw"].sum() == 10 + 12


def test_a_folder_of_the_inbox_says_add_or_replace_day(workspace):
    def drop(name, buyer, mw):
        put(workspace, name, TRADES + f"2024-04-01,1,1,A,{buyer},HB_NORTH,{mw}\n")
        swept = workspace.sweep_inbox(0)
        assert (swept.processed, swept.overlaps, swept.warnings) == ([name], [], [])
        return sorted(workspace.rows("trades")["mw"])

    drop("export.csv", "B", 10)
    assert drop("add/deal.csv", "B", 2) == [2, 10]
    assert drop("desk/Replace_Day/all.csv", "C", 7) == [7]
    assert workspace.loads()["mode", "origin"].row(1) == ("add", "inbox")


def test_parts_that_replaced_each_other_are_mended_as_the_notice_says(workspace):
    put(workspace, "one.csv", TRADES + "2024-04-01,1,1,A,B,HB_NORTH,10\n", modified=1_000_000)
    put(workspace, "two.csv", later := TRADES + "2024-04-01,2,1,A,B,HB_NORTH,12\n")
    (notice,) = inbox_notices(workspace.sweep_inbox(0))
    assert "to the inbox's folder add/again/" in notice.text
    put(workspace, "add/again/two.csv", later)
    assert inbox_notices(workspace.sweep_inbox(0)) == []
    assert workspace.rows("trades")["mw"].to_list() == [10, 12]


def test_a_stored_file_that_has_been_replaced_comes_again_with_a_notice(workspace):
    def drop(name, amount, extra=""):
        put(
            workspace,
            name,
            f"counter_party,form,amount,valid_from\nA,cash,{amount},2024-04-01\n{extra}",
        )
        return [notice.text for notice in inbox_notices(workspace.sweep_inbox(0))]

    assert drop("a.csv", 2_500_000) == drop("a.csv", 2_500_000) == []
    assert drop("b.csv", 2_500_000, "\n") == drop("a.csv", 2_500_000) == []
    assert drop("c.csv", 4_500_000) == []
    (text,) = drop("a.csv", 2_500_000)
    assert text.startswith("a.csv came again and was passed over")
    assert "c.csv (load 3) replaced it. If it should count after all, drop it" in text
    assert drop("again/a.csv", 2_500_000) == []
    assert workspace.rows("security")["amount"].to_list() == [2_500_000]


def test_a_file_of_several_days_is_looked_at_until_a_value_differs(workspace, monkeypatch):
    def drop(name, *mws):
        rows = (f"2024-04-0{day},1,1,A,B,HB_NORTH,{mw}\n" for day, mw in enumerate(mws, 1))
        put(workspace, name, TRADES + "".join(rows))
        return workspace.sweep_inbox(0).warnings

    monkeypatch.setattr("ercot_credit.store.current.quick.CHUNK_ROWS", 1)
    assert drop("a.csv", 1, 2, 3) == drop("b.csv", 1, 2, 30) == []
    (warning,) = drop("a.csv", 1, 2, 3)
    assert "such as line 4, will not count: b.csv (load 2) replaced it" in warning


def test_a_deal_that_is_dropped_in_add_twice_counts_once_with_a_notice(workspace):
    def drop():
        put(workspace, "add/deal.csv", TRADES + "2024-04-01,1,1,A,B,HB_NORTH,10\n")
        return workspace.sweep_inbox(0).warnings

    (), (warning,) = drop(), drop()
    assert warning.startswith("add/deal.csv was not added again, as it is stored already (load 1)")
    assert workspace.rows("trades")["mw"].to_list() == [10]


def test_an_invoice_that_has_been_paid_since_comes_again_without_one(workspace):
    for paid in ("", "2024-04-03", ""):
        put(workspace, "i.csv", f"account,invoice,issued,amount,paid\nQ,I1,2024-04-01,9,{paid}\n")
        assert workspace.sweep_inbox(0).warnings == []
    assert workspace.loads().height == 2
