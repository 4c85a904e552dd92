"""What a later load does not undo: ERCOT's corrections, payments, and columns that it lacks."""

from datetime import date
from itertools import count

import polars as pl
import pytest

pytestmark = pytest.mark.slow

DAY = date(2024, 4, 10)
DAM = "day,hour_ending,settlement_point,price"
CORRECTION = (
    "DeliveryDate,DeliveryHour,SettlementPoint,SPPOriginal,SPPCorrected,PriceCorrectionTime"
)
INVOICES = "account,invoice,issued,amount,paid"
INVOICE_XML = (
    "<STL_Invoice><AccountSection><RecipientSection><RecipientAccountID>Q</RecipientAccountID>"
    "</RecipientSection></AccountSection><SummarySection><InvoiceID>I1</InvoiceID><InvoiceDate>"
    "2024-03-25</InvoiceDate><InvoiceTotal>900</InvoiceTotal></SummarySection></STL_Invoice>"
)
PAID = date(2024, 3, 27)


@pytest.fixture
def send(workspace, file):
    """Each file has bytes of its own, so that none is skipped as stored."""
    numbers = count()

    def ingest(*lines, **options):
        number = next(numbers)
        return workspace.ingest(file(f"{number}.txt", *lines, *[""] * number), **options)

    return ingest


def posted(price):
    return DAM, f"2024-04-10,1,P,{price}", "2024-04-10,2,P,20"


def corrected(was, now, day=12):
    return CORRECTION, f"04/10/2024,1,P,{was},{now},04/{day}/2024 16:00:00"


def price(workspace):
    with workspace.store.reading() as reader:
        summed = reader.sums(DAY, DAY).price_days["most"].item()
        assert reader.rows("dam_prices")["price"][0] == summed
    return summed


@pytest.mark.parametrize("replace_day", [False, True])
def test_a_first_price_does_not_undo_its_correction(workspace, send, replace_day):
    send(*posted(30))
    correction = send(*corrected(30, 4000))
    done = send(*posted(30), replace_day=replace_day)
    assert (price(workspace), done.changes, done.repeats) == (4000, [], 0)
    assert "P on 2024-04-10 in hour ending 1 (1.txt)" in done.kept[0].reason
    with workspace.store.reading() as reader:
        rows = reader.rows("dam_prices", provenance=True)
        assert rows.select("file", "load_id").rows() == [("1.txt", 2), ("2.txt", 3)]
    workspace.withdraw(correction.loads[0].load_id, "not ERCOT's")
    assert price(workspace) == 30


def test_a_correction_that_came_first_knows_the_value_that_it_corrects(workspace, send):
    send(*posted(25))
    send(*corrected(30, 4000))
    send(*posted(30))
    assert price(workspace) == 4000


def test_another_value_or_a_later_correction_counts_and_an_earlier_one_does_not(workspace, send):
    steps = [
        (corrected(30, 4000, day=14), 4000),
        (posted(50), 50),
        (posted(30), 4000),
        (posted(4000), 4000),
        (posted(30), 4000),
        (corrected(30, 3000, day=12), 4000),
        (corrected(4000, 30, day=16), 30),
        (posted(4000), 30),
    ]
    for lines, expected in steps:
        send(*lines)
        assert price(workspace) == expected, lines


def test_withdrawing_the_second_correction_leaves_the_first(workspace, send):
    send(*corrected(30, 3000))
    send(*corrected(3000, 4000, day=14))
    send(*posted(30))
    workspace.withdraw(2, "not ERCOT's")
    assert price(workspace) == 3000


def test_frames_do_not_undo_a_correction_unless_they_come_again(workspace, send):
    send(*corrected(30, 4000))
    cells = {"day": DAY, "hour_ending": 1, "settlement_point": "P", "price": 30}
    frames = {"dam_prices": pl.DataFrame([cells])}
    workspace.ingest_frames(frames)
    assert price(workspace) == 4000
    workspace.ingest_frames(frames, again=True)
    assert price(workspace) == 30


def test_a_zones_weighted_price_is_corrected_apart_from_its_plain_one(workspace, send):
    header = "day,hour_ending,interval,settlement_point,point_type,price"
    send(
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,"
        "SPPOriginal,SPPCorrected,PriceCorrectionTime",
        "04/10/2024,1,1,LZ_WEST,LZEW,30,4000,04/12/2024 16:00:00",
    )
    send(header, "2024-04-10,1,1,LZ_WEST,LZ,30", "2024-04-10,1,1,LZ_WEST,LZEW,30")
    assert workspace.rows("rt_prices")["point_type", "price"].rows() == [("LZ", 30), ("LZEW", 4000)]


def invoice(workspace):
    return workspace.rows("invoices").select("amount", "paid", "kind").row(0)


@pytest.mark.parametrize(
    "original",
    [
        [INVOICE_XML],
        [INVOICES, "Q,I1,2024-03-25,900,"],
        ["account,invoice,issued,amount", "Q,I1,2024-03-25,900"],
    ],
)
def test_a_paid_invoice_stays_paid_when_its_original_comes_again(workspace, send, original):
    send(f"{INVOICES},kind", f"Q,I1,2024-03-25,900,{PAID},other")
    done = send(*original)
    assert (invoice(workspace), done.changes) == ((900, PAID, "other"), [])
    assert "1 paid invoice came again with no day of payment: Q I1" in done.kept[0].reason
    workspace.withdraw(1, "it bounced")
    assert invoice(workspace) == (900, None, "settlement")


def test_a_new_amount_or_day_of_payment_counts(workspace, send):
    steps = [
        ("900,", {}, (900, None)),
        ("800,2024-03-27", {}, (800, PAID)),
        ("900,", {}, (800, PAID)),
        ("800,2024-03-28", {}, (800, date(2024, 3, 28))),
        ("800,", {"again": True}, (800, None)),
        ("800,2024-03-27", {}, (800, PAID)),
        ("950,", {}, (950, None)),
    ]
    for cells, options, expected in steps:
        send(INVOICES, f"Q,I1,2024-03-25,{cells}", **options)
        assert invoice(workspace)[:2] == expected, cells


def traits(workspace):
    return workspace.rows("counter_parties").select("esi_ids", "m1", "independent_amount").rows()


def test_a_column_left_out_is_taken_from_the_row_in_force_and_an_empty_one_is_none(workspace, send):
    header = "counter_party,name,valid_from,esi_ids,m1,independent_amount"
    send(header, "A,A,,100,30,2000", "A,A,2024-06-01,100,40,9000")
    done = send("counter_party,name,valid_from,esi_ids", "a,A,2024-04-01,310", "B,B,2024-04-01,5")
    assert traits(workspace) == [(100, 30, 2000), (310, 30, 2000), (100, 40, 9000), (5, None, None)]
    assert done.kept[0].reason.startswith(
        "m1 and independent_amount, for which there is no column, stayed as before for A."
    )
    cells = {"counter_party": "A", "name": "A", "valid_from": "2024-04-01", "m1": None}
    workspace.ingest_frames({"counter_parties": pl.DataFrame([cells])})
    assert traits(workspace)[1] == (310, None, 2000)


def test_what_was_left_out_follows_a_correction_of_the_row_that_gave_it(workspace, send):
    header = "counter_party,name,independent_amount"
    send(header, "A,A,2000")
    second = send("counter_party,name,valid_from,esi_ids", "A,A,2024-04-01,310")
    send(header, "A,A,3000")
    assert traits(workspace) == [(0, None, 3000), (310, None, 3000)]
    with workspace.store.reading(as_of=second.entry) as reader:
        assert reader.rows("counter_parties")["independent_amount"].to_list() == [2000, 2000]


def test_a_new_balance_keeps_its_expiry_unless_it_starts_after_it(workspace, send):
    header = "counter_party,form,amount,valid_from"
    send(f"{header},valid_to", "A,letter_of_credit,1,2024-01-01,2024-03-31")
    starts = ("2024-01-01", "2024-03-01", "2024-04-01")
    send(header, *(f"A,letter_of_credit,2,{day}" for day in starts))
    assert workspace.rows("security")["valid_to"].to_list() == [*[date(2024, 3, 31)] * 2, None]


def test_an_account_that_changes_hands_still_represents_its_load(workspace, send):
    send("account,counter_party,kind,represents_load,valid_to", "Q,A,qse,Y,2024-04-30")
    send("account,counter_party,kind,valid_from", "Q,B,qse,2024-04-15")
    assert workspace.rows("accounts")["represents_load", "valid_to"].row(1) == (True, None)


def test_other_columns_are_kept_only_by_the_row_that_takes_the_place(workspace, send):
    header = "counter_party,adjustment,amount,valid_from"
    send(f"{header},valid_to", "A,pul,1,2024-04-01,2024-04-30")
    send(header, "A,pul,2,2024-04-01", "A,pul,3,2024-04-15")
    assert workspace.rows("adjustments")["valid_to"].to_list() == [date(2024, 4, 30), None]
    send("account,day,statement,amount,excluded", "Q,2024-04-10,dam,1,Y")
    send("account,day,statement,amount", "Q,2024-04-10,dam,2", "Q,2024-04-11,dam,3")
    assert workspace.rows("statements")["amount", "excluded"].rows() == [(2, True), (3, False)]
