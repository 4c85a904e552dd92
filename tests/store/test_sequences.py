"""Steps that a user takes over some days, and what each says of itself."""

from concurrent.futures import ThreadPoolExecutor
from datetime import date
from decimal import Decimal
from itertools import count
from threading import Barrier

import polars as pl
import pytest
from click.testing import CliRunner

from ercot_credit import CollateralChange, InputError, Workspace
from ercot_credit.cli.main import main
from reading.samples import zipped
from reading.xml_samples import message, span_trade, tags

pytestmark = pytest.mark.slow

TRADES = "day,hour_ending,seller_qse,buyer_qse,settlement_point,mw"
INVOICES = "account,invoice,issued,amount,paid"
DAM = "day,hour_ending,settlement_point,price"
CORRECTION = (
    "DeliveryDate,DeliveryHour,SettlementPoint,SPPOriginal,SPPCorrected,PriceCorrectionTime"
)
NORTH, WEST = "Q2.20240320.ET.HB_NORTH.Q1.Q2", "Q2.20240320.ET.HB_WEST.Q1.Q2"


@pytest.fixture
def send(workspace, file):
    """Each file has bytes of its own, so that none is skipped as stored."""
    numbers = count(1)

    def ingest(*lines, **options):
        number = next(numbers)
        return workspace.ingest(file(f"{number}.txt", *lines, *[""] * number), **options)

    return ingest


def deal(mw, hour=1):
    return TRADES, f"2024-03-20,{hour},Q2,Q1,HB_NORTH,{mw}"


def mw(workspace):
    return sorted(workspace.rows("trades")["mw"])


def by_hour(workspace):
    return dict(workspace.rows("trades")["hour_ending", "mw"].rows())


def command(workspace, *words):
    done = CliRunner().invoke(main, ["--workspace", str(workspace.path), *map(str, words)])
    return done.exit_code, " ".join(done.output.split())


def clashes(workspace):
    with workspace.store.reading() as reader:
        return reader.series_days(date.min, date.max).clashes["clash"].to_list()


def test_an_invoice_stays_paid_when_its_second_payment_is_withdrawn(workspace, send):
    for paid in ("2024-04-11", "2024-04-12", ""):
        send(INVOICES, f"Q,I1,2024-04-09,900,{paid}")
    workspace.withdraw(2, "paid only once")
    assert workspace.rows("invoices")["paid"].to_list() == [date(2024, 4, 11)]

    rows = workspace.delivered("invoices", where={"invoice": "I1", "amount": "$900"})
    assert rows["load_id", "counts", "why", "by_load"].rows() == [
        (1, True, None, None),
        (2, False, "withdrawn", None),
        (3, False, "paid", 1),
    ]
    code, said = command(workspace, "rows", "invoices", "account=q")
    assert code == 0 and "Delivered: 3 rows. Counting: 1." in said
    assert "1 row: the invoice is paid, as 1.txt (load 1) says." in said


def test_first_prices_mend_a_wrong_file_and_bring_back_the_correction(workspace, send, tmp_path):
    send(DAM, "2024-04-10,1,P,30")
    send(CORRECTION, "04/10/2024,1,P,30,31,04/12/2024 16:00:00")
    send(DAM, "2024-04-10,1,P,300")
    done = send(DAM, "2024-04-10,1,P,30")
    assert workspace.rows("dam_prices")["price"].to_list() == [31]
    assert [(t.added, t.replaced, t.standing) for t in done.tallies] == [(1, 1, 0)]
    told = workspace.delivered("dam_prices", "2024-04-10", where={"settlement_point": "p"})
    assert told["explanation"][3] == "ERCOT has corrected this price, in 2.txt (load 2)"

    (warning,) = workspace.ingest(tmp_path / "1.txt", again=True).warnings
    assert warning.startswith("1.txt now counts over 1 corrected price in 2.txt.")


def test_each_way_of_not_counting_has_its_words(workspace, send):
    send(*deal(1))
    send(*deal(2), replace_day=True)
    send(*deal(3))
    send(message(span_trade(4, 0, 1, mrid=NORTH), 10))
    send(message(span_trade(5, 0, 1, mrid=NORTH), 9))
    send(message(span_trade(6, 0, 1, mrid=NORTH), 11, "canceled"))
    assert workspace.delivered("trades")["explanation"].to_list() == [
        "2.txt (load 2) replaced its whole day",
        "3.txt (load 3) replaced it",
        "6.txt (load 6) revised or cancelled it",
        "6.txt (load 6) revised or cancelled it",
        "a newer message was stored before it",
        "it is a cancellation",
    ]
    assert workspace.delivered("trades", load=2)["mw"].to_list() == [2]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["trade"], "There is no feed 'trade'"),
        (["trades", "point=P"], "trades has no column 'point'"),
        (["trades", "mw=lots"], "mw 'lots' is not a number"),
        (["trades", "Q1"], "'Q1' is not COLUMN=VALUE"),
        (["trades", "--load", 9], "There is no load 9"),
        (["invoices", "day=2024-04-10"], "invoices has no day column"),
    ],
)
def test_a_mistaken_question_is_refused_for_its_cause(workspace, words, said):
    code, output = command(workspace, "rows", *words)
    assert code == 2 and said in output


def test_too_many_days_are_not_explained_at_once(workspace, send, monkeypatch):
    monkeypatch.setattr("ercot_credit.store.current.reasons.MOST_ROWS", 1)
    send(DAM, "2024-04-10,1,P,30", "2024-04-10,2,P,30", "2024-04-11,1,P,30")
    assert workspace.delivered("dam_prices", "2024-04-10", "2024-04-10").height == 2
    with pytest.raises(InputError, match=r"3 rows of dam_prices\. Ask about one day"):
        workspace.delivered("dam_prices")


def test_a_deal_is_added_once_and_goes_with_the_export_that_it_was_added_to(
    workspace, send, file, tmp_path
):
    send(*deal(60))
    small = file("deal.csv", *deal(50))
    assert command(workspace, "ingest", small, "--add")[0] == 0
    assert (mw(workspace), clashes(workspace)) == ([50, 60], [])
    for options in ({"add": True}, {"add": True, "again": True}, {"again": True}):
        workspace.ingest(small, **options)
        assert mw(workspace) == [50, 60], options
    send(*deal(70))
    assert mw(workspace) == [70]
    workspace.ingest(tmp_path / "1.txt", again=True)
    assert mw(workspace) == [50, 60]


def test_a_deal_that_is_added_twice_from_two_files_is_a_clash(workspace, send):
    send(*deal(5), add=True)
    send(*deal(5), add=True)
    assert (mw(workspace), clashes(workspace)) == ([5, 5], ["overlap"])


def test_a_file_that_replaced_by_mistake_is_added_after_all(workspace, send, tmp_path):
    send(*deal(60))
    send(*deal(5, hour=9))
    assert (mw(workspace), clashes(workspace)) == ([5], ["displaced"])
    (warning,) = workspace.ingest(tmp_path / "2.txt", add=True).warnings
    assert warning.startswith("2.txt is stored already, as load 2, and was not added then")
    workspace.ingest(tmp_path / "2.txt", add=True, again=True)
    assert (mw(workspace), clashes(workspace)) == ([5, 60], [])


def test_going_back_past_a_replaced_day_brings_the_whole_call(workspace, send, file):
    workspace.ingest([first := file("a.csv", *deal(1)), file("b.csv", *deal(2, hour=2))])
    send(*deal(9), replace_day=True)
    workspace.ingest(first, again=True)
    assert (mw(workspace), workspace.store.state().counts["trades"]) == ([1, 2], 2)


def test_only_trades_and_awards_can_be_added(workspace, send):
    cash = "counter_party,form,amount,valid_from"
    send(cash, "A,cash,5,2024-04-01")
    (warning,) = send(cash, "A,cash,7,2024-04-01", add=True).warnings
    assert "the rows of security replaced those with the same key" in warning
    with pytest.raises(InputError, match="choose one of the two"):
        send(*deal(1), add=True, replace_day=True)


def test_frames_are_added_once(workspace, send):
    send(*deal(60))
    frames = {"trades": workspace.rows("trades").with_columns(mw=5)}
    assert [workspace.ingest_frames(frames, add=True).entry for _ in range(2)] == [2, None]
    assert mw(workspace) == [5, 60]


def test_frames_are_stored_again_although_another_load_has_their_values(workspace, send):
    frames = {"forward_factors": pl.DataFrame({"day": ["2024-04-10"], "rfaf": [1], "dfaf": [1]})}
    workspace.ingest_frames(frames)
    for rfaf in (2, 1):
        send("day,rfaf,dfaf", f"2024-04-10,{rfaf},1")
    workspace.ingest_frames(frames)
    workspace.withdraw(3, "not ours")
    assert workspace.rows("forward_factors")["rfaf"].to_list() == [1]


def test_a_spelling_goes_with_the_load_that_gave_it(workspace, send):
    send("counter_party,form,amount,valid_from", "acme,cash,5,2024-04-01")
    send("counter_party,name", "ACME,Acme")
    assert workspace.rows("counter_parties")["counter_party"].to_list() == ["acme"]
    assert workspace.delivered("security", where={"counter_party": "Acme"}).height == 1
    assert "counter_parties" in {change.what for change in workspace.withdraw(1, "a slip").changes}
    assert workspace.rows("counter_parties")["counter_party"].to_list() == ["ACME"]


def test_a_message_changes_only_its_hours_of_rows_with_no_id_too(workspace, send):
    send(TRADES, *(deal(10, hour)[1] for hour in (1, 2, 3, 4)))
    send(message(span_trade(7, 1, 2, mrid=NORTH), 9))
    send(message(span_trade(8, 2, 3), 10))
    send(message(tags(ConfirmedTrades=tags(EnergyTrade=tags(mRID=f"{NORTH}.4"))), 11, "canceled"))
    assert by_hour(workspace) == {1: 10, 2: 7, 3: 8}


def test_an_hour_that_a_message_names_and_leaves_empty_is_ended(workspace, send):
    send(message(span_trade(10, 0, 4, mrid=NORTH), 9))
    shorter = span_trade(7, 0, 3, mrid=NORTH).replace(
        "03:00:00-05:00</ending", "01:00:00-05:00</ending"
    )
    send(message(shorter, 10))
    assert by_hour(workspace) == {1: 7, 4: 10}


@pytest.mark.parametrize(
    ("ending", "left"), [("2R", [1, 2, 3]), ("02", [1, 2.5, 3]), ("02-03", [1])]
)
def test_an_mrid_tells_the_two_hours_ending_2_apart(workspace, send, ending, left):
    mrid = NORTH.replace("0320", "1103")
    hours = ("1,N", "2,N", "2,Y", "3,N")
    header = "day,hour_ending,repeated_hour,seller_qse,buyer_qse,settlement_point,mw,trade_id"
    send(header, *(f"2024-11-03,{hour},Q2,Q1,HB_NORTH,5,{mrid}" for hour in hours))
    send(
        message(tags(ConfirmedTrades=tags(EnergyTrade=tags(mRID=f"{mrid}.{ending}"))), 9, "deleted")
    )
    rows = workspace.rows("trades")["hour_ending", "repeated_hour"].rows()
    assert [hour + repeated / 2 for hour, repeated in rows] == left


@pytest.mark.parametrize("ending", ["25", "06-03", "3R"])
def test_an_mrid_that_ends_in_no_hours_is_refused(send, ending):
    with pytest.raises(InputError, match=f"line 1: the mRID ends in '{ending}', which is no hour"):
        send(message(span_trade(5, 0, 1, mrid=f"{NORTH}.{ending}")))


def test_a_reply_names_the_trades_that_it_lacks_and_a_notification_does_not(send):
    north, west = span_trade(5, 0, 1, mrid=NORTH), span_trade(7, 0, 1, "HB_WEST", WEST)
    assert send(message(west, 9)).warnings == send(message(north, 10)).warnings == []
    assert send(message(north, 8, "reply")).warnings == []
    (warning,) = send(message(north, 11, "reply")).warnings
    assert warning.startswith("4.txt lacks 1 stored trade") and f"{WEST} (2024-03-20)" in warning


def test_a_reply_names_what_it_lacks_although_that_comes_after_it(send):
    send(message(span_trade(5, 0, 1, mrid=NORTH), 11, "reply"))
    assert send(message(span_trade(7, 0, 1, "HB_SOUTH", "south"), 12)).warnings == []
    (warning,) = send(message(span_trade(7, 0, 1, "HB_WEST", WEST), 9)).warnings
    assert warning.startswith("1.txt lacks 1 stored trade") and WEST in warning


def test_a_withdrawal_names_the_files_other_loads_and_the_copies_that_go_with_it(workspace, file):
    workspace.ingest([first := file("a.csv", *deal(1)), file("b.csv", *deal("1.0"))])
    workspace.ingest(first, again=True)
    assert "its file also stands as load 2" in command(workspace, "withdraw", 1, "--reason", "x")[1]
    (warning,) = workspace.withdraw(2, "wrong").warnings
    assert warning.startswith("rows of b.csv were stored only as this load's")


def test_an_export_names_the_ids_of_its_pairs_that_it_leaves_standing(send):
    def export(*trades, **options):
        rows = (f"2024-03-20,1,Q2,{buyer},P,5,{name}" for buyer, name in trades)
        return send(f"{TRADES},trade_id", *rows, **options).warnings

    assert export(("Q1", "a"), ("Q1", "b"), ("Q3", "c")) == export(("Q1", "d"), add=True) == []
    (warning,) = export(("Q1", "a"))
    assert "will go on counting: b and d (2024-03-20)" in warning


def test_a_trade_that_was_ended_with_0_mw_is_not_named_again(send):
    def export(**trades):
        rows = (f"2024-03-20,1,Q2,Q1,P,{mw},{name}" for name, mw in trades.items())
        return send(f"{TRADES},trade_id", *rows).warnings

    assert export(a=5, b=7) == export(b=0) == export(a=6) == []


@pytest.mark.parametrize(
    ("header", "row"),
    [("counter_party,form,valid_from,amount", "A,cash,2024-04-01,{}"), deal("{}")],
    ids=["security", "trades"],
)
def test_an_old_file_in_a_zip_is_said_to_undo_its_correction(
    send, workspace, tmp_path, header, row
):
    assert [send(header, row.format(n)).warnings for n in (60, 60, 70, 80)] == [[]] * 4
    (archive := tmp_path / "all.zip").write_bytes(
        zipped({"1.txt": (tmp_path / "1.txt").read_bytes()})
    )
    (warning,) = workspace.ingest(archive).warnings
    assert warning.startswith("all.zip:1.txt has the same rows as 2.txt (load 2), which load 4 had")
    assert warning.endswith("`withdraw 5`.")
    assert send(header, row.format(60)).warnings == []


def test_a_message_that_starts_within_an_hour_is_said_to_replace_all_of_it(workspace, send):
    assert send(message(span_trade(40, 0, 2, mrid=NORTH), 9)).warnings == []
    (warning,) = send(message(span_trade(8, 1.5, 2, mrid=NORTH), 10)).warnings
    assert warning.startswith("2.txt line 1: the trade starts or ends within an hour, at 01:30.")
    rows = workspace.rows("trades")["hour_ending", "interval", "mw"].rows()
    assert rows == [(1, None, 40), (2, 3, 8), (2, 4, 8)]


def test_a_cancellation_with_no_times_names_the_hours_that_it_leaves_past_midnight(workspace, send):
    send(message(span_trade(10, 22, 26, mrid=NORTH), 9))
    bare = tags(ConfirmedTrades=tags(EnergyTrade=tags(mRID=NORTH)))
    (warning,) = send(message(bare, 10, "canceled")).warnings
    assert warning.startswith(f"2.txt cancels {NORTH} only for the day before 2024-03-21")
    assert by_hour(workspace) == {1: 10, 2: 10}
    assert send(message(span_trade(10, 0, 48, mrid=NORTH), 11, "canceled")).warnings == []
    assert by_hour(workspace) == {}


def test_a_rejection_with_no_mrid_is_no_fault_and_changes_nothing(workspace, send):
    send(message(span_trade(10, 0, 1), 9))
    (skipped,) = send(message(span_trade(80, 0, 1, status="REJECTED"), 10)).skipped
    assert (skipped.reason, mw(workspace)) == ("the trade's status is REJECTED", [10])


def test_two_postings_at_once_both_count(workspace, send):
    send("counter_party,name", "A,A")
    together = Barrier(4)

    def post(amount):
        change = CollateralChange("post", "A", "cash", date(2024, 4, 1), Decimal(amount))
        together.wait()
        Workspace(workspace.path).change_collateral(change)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(post, [1, 20, 300, 4000]))
    assert workspace.rows("security")["amount"].to_list() == [4321]
