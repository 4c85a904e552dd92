"""After a restore, the inbox's files are stored again as the inbox stored them."""

import os

import pytest
from click.testing import CliRunner

from ercot_credit import InputError, Workspace, today
from ercot_credit.cli.main import main

pytestmark = pytest.mark.slow

TRADES = "day,hour_ending,seller_qse,buyer_qse,settlement_point,mw\n"


@pytest.fixture
def old(empty_workspace):
    return empty_workspace


def deliver(workspace, name, mw, modified=1000, buyer="B"):
    (path := workspace.inbox / name).write_text(f"{TRADES}2024-04-10,1,A,{buyer},P,{mw}\n")
    os.utime(path, (modified, modified))
    return workspace.sweep_inbox(0)


def restored(old):
    old.backup(file := old.path.with_name("backup.zip"))
    return Workspace.restore(file, old.path.with_name("new"))


def mw(workspace):
    return workspace.rows("trades")["mw"].to_list()


@pytest.mark.parametrize("lost", ["store.json", "the files' times"])
def test_a_correction_on_the_same_date_replaces_whatever_its_name_and_time(old, lost):
    deliver(old, "before.csv", 1)
    new = restored(old)
    deliver(old, "z.csv", 50, modified=3000)
    deliver(old, "z.csv", 55, modified=2000)
    deliver(old, "a.csv", 60, modified=1000)
    if lost == "store.json":
        (old.path / lost).unlink()
    else:
        for path in old.path.glob("processed/*/*"):
            os.utime(path, (0, 0))
    (old.path / "store.duckdb").write_text("damaged")
    done = new.replay(old.path)
    assert mw(new) == [60]
    assert done.stored == [f"{today()}/z.csv", f"{today()}.2/z.csv", f"{today()}/a.csv"]
    assert done.skipped == [f"{today()}/before.csv"]
    assert new.replay(old.path / "processed").stored == []


def test_with_no_record_the_files_times_decide_and_the_guess_is_told(old):
    new = restored(old)
    deliver(old, "z.csv", 50, modified=1000)
    deliver(old, "a.csv", 60, modified=3000)
    deliver(old, "a.csv", 70, modified=500)
    (old.path / "store.json").unlink()
    # Earlier releases left each file the time that its sender gave it.
    for name, modified in (("/z.csv", 1000), ("/a.csv", 3000), (".2/a.csv", 500)):
        os.utime(old.path / f"processed/{today()}{name}", (modified, modified))
    done = new.replay(old.path)
    assert mw(new) == [70]
    assert "taken from the files' times" in done.warnings[1]


def test_withdrawals_are_repeated_and_loads_made_by_hand_are_named(old, tmp_path):
    deliver(old, "a.csv", 1, buyer="C")
    deliver(old, "b.csv", 2, buyer="D")
    old.withdraw(2, "before the backup")
    new = restored(old)
    (by_hand := tmp_path / "by-hand.csv").write_text(f"{TRADES}2024-04-10,1,A,E,P,3\n")
    old.ingest(by_hand)
    deliver(old, "c.csv", 50)
    deliver(old, "d.csv", 500)
    old.withdraw(1, "after the backup")
    old.withdraw(5, "a slip of the finger")
    said = CliRunner().invoke(main, ["replay", str(old.path), "--workspace", str(new.path)]).output
    assert mw(new) == [50]
    assert "Stored 2 files, and passed over 2.\nWithdrew a.csv" in said
    assert "also stored by-hand.csv," in said
    assert (new.replay(old.path).withdrawn, mw(new)) == ([], [50])


def test_messages_are_read_with_the_inboxs_list_of_names(old):
    new = restored(old)
    (old.inbox / "ercot_names.csv").write_text("ercot_name,stands_for\n123,QRET\n")
    (old.inbox / "invoice.xml").write_text(
        "<STL_Invoice><AccountSection><RecipientSection><RecipientAccountID>123"
        "</RecipientAccountID></RecipientSection></AccountSection><SummarySection><InvoiceID>I1"
        "</InvoiceID><InvoiceDate>2024-03-25</InvoiceDate><InvoiceTotal>900</InvoiceTotal>"
        "</SummarySection></STL_Invoice>"
    )
    old.sweep_inbox(0)
    new.replay(old.path)
    assert new.rows("invoices")["account"].to_list() == ["QRET"]


def test_a_folder_that_no_inbox_wrote_is_refused(old):
    with pytest.raises(InputError, match="holds no files that an inbox took"):
        old.replay(old.path / "templates")


def test_ingesting_a_processed_folder_in_one_call_points_to_replay(old):
    new = restored(old)
    deliver(old, "a.csv", 50)
    deliver(old, "b.csv", 60)
    assert "ercot-credit replay" in new.ingest(old.path / f"processed/{today()}").warnings[0]


def test_the_inbox_rejects_a_withdrawn_file_that_is_dropped_again(old):
    deliver(old, "a.csv", 50)
    old.withdraw(1, "no such deal")
    (rejected,) = deliver(old, "resent.csv", "50.0").rejected
    assert ("withdrawn, as load 1" in rejected.reason, mw(old)) == (True, [])
    old.ingest(rejected.moved_to)
    assert mw(old) == [50]


def test_calls_are_repeated_with_their_options_and_parameters_are_named(old):
    new = restored(old)
    deliver(old, "a.csv", 50)
    deliver(old, "b.csv", 60)
    old.ingest(old.path / f"processed/{today()}/a.csv", again=True)
    (old.inbox / "add").mkdir()
    deliver(old, "add/c.csv", 5)
    old.set_parameter("btcf", "50%", "2024-04-01", "a change")
    old.set_rules("nprr639", "2024-05-01", "a change")
    for _ in range(2):
        assert new.replay(old.path).warnings == [
            "The old workspace also ran `ercot-credit params set btcf 0.5 --from 2024-04-01 "
            "--reason TEXT`. Repeat that.",
            "The old workspace also ran `ercot-credit rules set nprr639 --from 2024-05-01 "
            "--reason TEXT`. Repeat that.",
        ]
        assert (mw(new), new.loads().height) == ([5, 50], 4)


def test_a_load_made_before_the_replay_is_named(old):
    new = restored(old)
    deliver(old, "monday.csv", 50)
    deliver(new, "tuesday.csv", 60)
    (warning,) = new.replay(old.path).warnings
    assert warning.startswith("This workspace stored tuesday.csv before the replay")


def by_hand(workspace, name, mw, **options):
    (path := workspace.path.parent / "downloads" / name).parent.mkdir(exist_ok=True)
    path.write_text(f"{TRADES}2024-04-10,1,A,B,P,{mw}\n")
    workspace.ingest(path, **options)
    return path


def test_a_file_that_was_ingested_by_hand_and_withdrawn_stays_so(old):
    new = restored(old)
    wrong = by_hand(old, "wrong.csv", 500)
    old.withdraw(1, "a slip")
    assert [new.replay(old.path).withdrawn for _ in range(2)] == [["wrong.csv"], []]
    (skipped,) = new.ingest(wrong.parent).skipped
    assert ("it was withdrawn, as load 1" in skipped.reason, mw(new)) == (True, [])
    new.ingest(wrong)
    assert mw(new) == [500]


def test_a_file_that_is_not_found_is_named_with_its_options_and_can_keep_its_place(old):
    new = restored(old)
    first = by_hand(old, "first.csv", 50)
    deliver(old, "second.csv", 60)
    deal = by_hand(old, "deal.csv", 5, add=True, duplicates="last")
    old.declare_empty("dam_awards", "2024-04-10")
    ordered, added, empty = new.replay(old.path).warnings
    assert "first.csv, which" in ordered and "later than second.csv and deal.csv," in ordered
    assert added.endswith("`ercot-credit ingest FILE --add --duplicates last`.")
    assert "stored dam_awards declared empty on 2024-04-10, from no file" in empty

    for file in (first, deal):
        file.move_into(old.path / "processed")
    new = Workspace.restore(old.path.with_name("backup.zip"), old.path.with_name("newer"))
    assert (new.replay(old.path).warnings, mw(new)) == ([empty], [5, 60])


def test_files_that_still_wait_in_the_old_inbox_are_named(old):
    new = restored(old)
    (late := old.inbox / "late.csv").write_text(f"{TRADES}2024-04-10,1,A,B,P,1\n")
    (warning,) = new.replay(old.path).warnings
    assert warning.startswith("Its inbox/ still holds late.csv.")
    late.copy_into(new.inbox)
    assert new.replay(old.path).warnings == []
