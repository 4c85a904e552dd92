"""Which rows count after files are stored, repeated, replaced and withdrawn."""

from datetime import date

import polars as pl
import pytest

from ercot_credit import InputError
from ercot_credit.reading.files import read_file

DAM = "day,hour_ending,settlement_point,price"
RT = "day,hour_ending,interval,settlement_point,price"
TRADES = "day,hour_ending,seller_qse,buyer_qse,settlement_point,mw"
DAY = date(2024, 4, 10)


def prices(workspace, feed="dam_prices"):
    return workspace.rows(feed)["price"].to_list()


def summed_rows(workspace):
    with workspace.store.reading() as reader:
        return reader.sums(DAY, DAY).price_days.select("rows", "least", "most").rows()


def test_a_later_load_replaces_its_rows_until_it_is_withdrawn(workspace, file):
    workspace.ingest(file("a.csv", DAM, "2024-04-10,1,P,10", "2024-04-10,2,P,20"))
    mistake = workspace.ingest(file("b.csv", DAM, "2024-04-10,2,P,99"))
    assert (prices(workspace), summed_rows(workspace)) == ([10, 99], [(2, 10, 99)])
    workspace.withdraw(mistake.loads[0].load_id, "wrong file")
    assert (prices(workspace), summed_rows(workspace)) == ([10, 20], [(2, 10, 20)])
    assert workspace.loads().select("file", "withdrawn").rows() == [
        ("a.csv", False),
        ("b.csv", True),
    ]
    with workspace.store.reading(as_of=mistake.entry) as reader:
        rows = reader.rows("dam_prices", provenance=True)
        assert rows.select("price", "file", "line").rows() == [(10, "a.csv", 2), (99, "b.csv", 2)]
        assert reader.sums(DAY, DAY).price_days["most"].item() == 99
        assert not reader.state.loads["withdrawn"].any()
    with pytest.raises(InputError, match="already been withdrawn"):
        workspace.withdraw(2, "again")
    with pytest.raises(InputError, match="no load 7"):
        workspace.withdraw(7, "mistyped")


def test_a_stored_file_is_skipped_unless_withdrawn_or_replacing(workspace, file):
    trade = TRADES, "2024-04-10,1,A,B,P,5"
    first = workspace.ingest([file("a.csv", *trade), file("copy.csv", *trade)])
    assert [(s.part, s.reason) for s in first.skipped] == [("copy.csv", "it is the same as a.csv")]
    again = workspace.ingest(file("renamed.csv", *trade))
    assert (again.entry, workspace.store.state().entry) == (None, 1)
    assert "load 1" in again.skipped[0].reason
    workspace.withdraw(1, "too soon")
    assert workspace.store.state().coverage.is_empty()
    assert workspace.ingest(file("a.csv", *trade)).rows == 1
    forced = workspace.ingest(file("a.csv", *trade), replace_day=True)
    assert (forced.rows, forced.changes) == (1, [])
    assert workspace.rows("trades")["mw"].to_list() == [5]


def test_an_exact_repeat_counts_once_and_outlives_its_twin(workspace, file):
    row = "2024-04-10,1,P,10"
    done = workspace.ingest([file("a.csv", DAM, row, row), file("b.csv", DAM, row + ".00")])
    assert (done.repeats, prices(workspace), summed_rows(workspace)) == (2, [10], [(1, 10, 10)])
    workspace.withdraw(1, "sent twice")
    assert prices(workspace) == [10]


def test_two_values_for_one_key_are_refused_with_both_lines(workspace, file):
    files = [
        file("a.csv", RT, "2024-04-10,1,1,LZ_WEST,30"),
        file("b.csv", RT, "2024-04-10,1,2,LZ_WEST,5", "2024-04-10,1,1,LZ_WEST,29.5"),
    ]
    with pytest.raises(InputError) as refusal:
        workspace.ingest(files)
    assert str(refusal.value).startswith(
        "a.csv line 2 and b.csv line 3: two values for day 2024-04-10, hour_ending 1, interval 1, "
        "settlement_point LZ_WEST: price 30 and 29.5."
    )
    assert "LZEW" in str(refusal.value)
    assert workspace.loads().is_empty()
    workspace.ingest(files, duplicates="first")
    assert prices(workspace, "rt_prices") == [30, 5]
    workspace.ingest(files, duplicates="last", replace_day=True)
    assert prices(workspace, "rt_prices") == [29.5, 5]


def test_reference_rows_conflict_whatever_the_case_and_keep_one_spelling(workspace, file):
    header = "counter_party,name,m1"
    with pytest.raises(InputError, match=r"line 2 and .* line 3: .* m1 \(empty\) and 12"):
        workspace.ingest(file("a.csv", header, "Acme,Acme,", "ACME,Acme,12"))
    security = "counter_party,form,amount,valid_from"
    workspace.ingest(
        [file("s.csv", security, "acme,cash,1,2024-01-01"), file("a.csv", header, "Acme,Acme,")]
    )
    workspace.ingest(file("s.csv", security, "ACME,cash,2,2024-01-01"))
    assert workspace.rows("security").select("counter_party", "amount").rows() == [("Acme", 2)]


def test_a_zone_has_a_plain_and_an_energy_weighted_price(workspace, file):
    header = RT + ",point_type"
    workspace.ingest(file("a.csv", header, "2024-04-10,1,1,Z,30,LZ", "2024-04-10,1,1,Z,31,LZEW"))
    workspace.ingest(file("b.csv", RT, "2024-04-10,1,1,Z,32"))
    assert sorted(prices(workspace, "rt_prices")) == [31, 32]


def test_a_correction_beats_the_first_price_in_either_order(workspace, file):
    correction = file(
        "a.csv",
        "DeliveryDate,DeliveryHour,SettlementPoint,SPPOriginal,SPPCorrected,"
        "PriceCorrectionTime,DSTFlag",
        "04/10/2024,1,P,10,12,04/12/2024 16:00:00,N",
    )
    original = file("b.csv", DAM, "2024-04-10,1,P,10")
    for files in ([correction, original], [original, correction]):
        workspace.ingest(files, replace_day=True)
        assert (prices(workspace), summed_rows(workspace)) == ([12], [(1, 12, 12)])


def test_trades_add_up_in_one_call_and_a_later_call_replaces_the_pair(workspace, file):
    row = "2024-04-10,1,A,B,P,5"
    workspace.ingest(
        [file("a.csv", TRADES, row, row), file("b.csv", TRADES, row, "2024-04-10,1,A,C,P,7")]
    )
    assert workspace.rows("trades")["mw"].to_list() == [5, 5, 5, 7]
    workspace.ingest(file("c.csv", TRADES, "2024-04-10,9,A,B,Q,1"))
    workspace.ingest(file("d.csv", "account,counter_party,kind", "A,A,qse"))
    with workspace.store.reading() as reader:
        assert reader.sums(DAY, DAY).party_days["sold_mwh"].item() == 7 + 1
        assert reader.state.coverage.rows() == [("trades", DAY, 2)]


def test_replace_day_ends_only_the_feeds_and_days_that_it_brings(workspace, file):
    workspace.ingest(file("a.csv", DAM, "2024-04-10,1,P,10", "2024-04-11,1,P,11"))
    workspace.ingest(file("b.csv", DAM, "2024-04-10,2,Q,20"), replace_day=True)
    assert (prices(workspace), summed_rows(workspace)) == ([20, 11], [(1, 20, 20)])
    workspace.withdraw(2, "wrong file")
    assert prices(workspace) == [10, 11]


def test_a_day_is_declared_empty_only_on_purpose(workspace, file):
    assert "--empty" in workspace.ingest(file("none.csv", TRADES)).skipped[0].reason
    workspace.ingest(file("a.csv", TRADES, "2024-04-10,1,A,B,P,5"))
    with pytest.raises(InputError, match="--replace-day"):
        workspace.declare_empty("trades", DAY)
    with pytest.raises(InputError, match="cannot be declared empty"):
        workspace.declare_empty("load", DAY)
    workspace.declare_empty("trades", DAY, replace_day=True)
    assert workspace.store.state().coverage.rows() == [("trades", DAY, 0)]
    assert workspace.rows("trades").is_empty()
    assert workspace.declare_empty("trades", DAY).entry is None


def test_one_call_is_stored_whole_or_not_at_all_and_names_each_bad_file(workspace, file):
    files = [
        file("good.csv", DAM, "2024-04-10,1,P,10"),
        file("bad.csv", DAM, "2024-04-10,2,P,ten"),
        file("worse.csv", DAM, "2024-04-10,3,P,1", "2024-04-10,26,P,1"),
    ]
    with pytest.raises(InputError, match=r"(?s)bad.csv line 2.*worse.csv line 3"):
        workspace.ingest(files)
    assert (workspace.store.state().entry, prices(workspace)) == (0, [])


def test_frames_are_checked_and_skipped_only_while_they_are_current(workspace):
    def frames(price):
        cells = {"day": DAY, "hour_ending": 1, "settlement_point": "p", "price": price}
        return {"dam_prices": pl.DataFrame([cells])}

    entries = [workspace.ingest_frames(frames(price)).entry for price in (10, 10, 11, 10)]
    assert entries == [1, None, 2, 3]
    assert workspace.rows("dam_prices").row(0) == (DAY, 1, False, "P", 10)
    with pytest.raises(InputError, match="row 1: price is empty"):
        workspace.ingest_frames(frames(None))


def test_an_export_reads_back_as_no_change(workspace, file, monkeypatch):
    monkeypatch.setattr("ercot_credit.store.exporting._EXPORT_ROWS", 1)
    rows = ["2024-04-10,1,N,'=P,10.5", "2024-04-11,1,N,P,-3", "2024-04-12,1,N,P,0"]
    header = "day,hour_ending,repeated_hour,settlement_point,price"
    workspace.ingest(file("a.csv", header, *reversed(rows)))
    text = "".join(workspace.export("dam_prices", last="2024-04-11"))
    assert text.splitlines() == [header, *rows[:2]]
    assert workspace.ingest(file("b.csv", text)).changes == []


def test_a_file_that_grows_while_it_is_read_is_refused(workspace, file, monkeypatch):
    def read_then_grow(path, **options):
        yield from read_file(path, **options)
        file(path.name, DAM, "2024-04-10,1,P,10", "2024-04-10,2,P,20")

    monkeypatch.setattr("ercot_credit.store.ledger.opening.read_file", read_then_grow)
    with pytest.raises(InputError, match="changed while it was being read"):
        workspace.ingest(file("a.csv", DAM, "2024-04-10,1,P,10"))
    assert workspace.loads().is_empty()
