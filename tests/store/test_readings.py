"""Ingests that depend on more than a file's bytes: layouts, auctions and pages."""

import json
from datetime import date
from decimal import Decimal

import pytest
from click.testing import CliRunner

from ercot_credit import InputError, Workspace
from ercot_credit.cli.main import main
from reading.samples import zipped
from reading.test_own_layouts import METER

pytestmark = pytest.mark.slow

READINGS = "Read At,Usage\n2025-06-10 00:15,1250\n2025-06-10 00:30,750\n"
ACCOUNTS = "account,counter_party,kind\nXA,A,crr\n"
RESULTS = """\
CRR_ID,OriginalCRR_ID,AccountHolder,HedgeType,BidType,CRRType,Source,Sink,StartDate,EndDate,\
TimeOfUse,Bid24Hour,MW,ShadowPricePerMWH
1,,XA,OBL,BUY,PREAWARD,P,Q,07/01/2025,07/31/2025,PeakWD,No,12.5,2.314159
2,9,XA,OPT,SELL,STANDARD,P,R,07/01/2025,07/31/2025,Off-peak,No,3.2,0.5
3,,XB,OBL,BUY,PREAWARD,P,Q,07/01/2025,07/31/2025,PeakWD,Yes,50,1.75
3,,XB,OBL,BUY,PREAWARD,P,Q,07/01/2025,07/31/2025,PeakWE,Yes,50,1.75
"""
JUNE_19 = date(2025, 6, 19)


@pytest.fixture
def file(tmp_path):
    def saved(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved


def held(workspace, feed, *columns):
    return sorted(workspace.rows(feed).select(columns).rows())


def test_a_corrected_layout_leaves_nothing_of_the_earlier_reading(workspace, file):
    meter = file("meter.csv", READINGS)
    workspace.ingest(meter, layout=file("a.toml", METER.replace('"Q"', '"WRONG"')))
    mended = file("b.toml", METER)
    assert workspace.ingest(meter, layout=mended, dry_run=True).loads
    assert held(workspace, "load", "qse") == [("WRONG",)] * 2

    done = workspace.ingest(meter, layout=mended)
    assert held(workspace, "load", "qse", "load_mwh") == [("Q", 0.75), ("Q", 1.25)]
    assert done.warnings == ["meter.csv now gives other rows than as load 1, which is withdrawn."]
    assert [(t.added, t.replaced, t.standing) for t in done.tallies] == [(2, 2, 0)]
    for options in ({"layout": mended}, {"layout": file("c.toml", METER + "# so")}, {}):
        again = workspace.ingest(meter, **options)
        assert (again.loads, again.warnings) == ([], [])
        assert "already stored, as load 2" in again.skipped[0].reason


def test_a_spelling_goes_with_the_reading_that_gave_it(workspace, file):
    layout = 'feed = "security"\n[constants]\ncounter_party = "{}"\nform = "cash"'
    cash = file("cash.csv", "amount,valid_from\n5,2024-04-01\n")
    workspace.ingest(cash, layout=file("a.toml", layout.format("acme")))
    workspace.ingest(file("accounts.csv", "account,counter_party,kind\nQ,ACME,qse\n"))
    assert held(workspace, "accounts", "counter_party") == [("acme",)]
    done = workspace.ingest(cash, layout=file("b.toml", layout.format("OTHER")))
    assert "accounts" in {change.what for change in done.changes}
    assert held(workspace, "accounts", "counter_party") == [("ACME",)]


def test_a_layout_corrects_a_file_that_was_read_without_one(workspace, file):
    meter = file("in/m.csv", "interval_end,qse,settlement_point,load_mwh\n2025-06-11 00:15,Q,A,5\n")
    workspace.ingest(meter)
    file("workspace/layouts/utc.toml", 'feed = "load"\nunit = "MWh"\ntime_zone = "UTC"')
    workspace.ingest(meter.parent)
    assert held(workspace, "load", "day", "hour_ending") == [(date(2025, 6, 10), 20)]
    assert workspace.status().coverage.filter(feed="load", rows=1)["day"].to_list() == [
        date(2025, 6, 10)
    ]


def test_a_corrected_reading_that_repeats_a_stored_file_still_ends_the_wrong_one(workspace, file):
    rows = "2025-06-10,1,1,Q,A,1.25\n2025-06-10,1,2,Q,A,0.75\n"
    plain = file("in/a.csv", f"day,hour_ending,interval,qse,settlement_point,load_mwh\n{rows}")
    file("in/b.csv", READINGS)
    for text in (METER.replace('"Q"', '"WRONG"'), METER):
        workspace.ingest(plain.parent, layout=file("mine.toml", text))
    assert held(workspace, "load", "qse") == [("Q",)] * 2


def test_another_layout_may_draw_another_feed_from_a_stored_file(workspace, file):
    meter, output = file("meter.csv", READINGS), METER.replace("load", "generation")
    layouts = [file("in.toml", METER), file("out.toml", output)]
    done = [workspace.ingest(meter, layout=layout) for layout in layouts * 2]
    assert [len(one.loads) for one in done] == [1, 1, 0, 0]
    assert "also stands as load, in load 1" in done[1].warnings[0]
    assert (workspace.rows("load").height, workspace.rows("generation").height) == (2, 2)


def test_a_feed_corrected_within_a_layout_ends_the_earlier_one(workspace, file):
    meter = file("meter.csv", READINGS)
    for text in (METER, METER.replace("load", "generation")):
        workspace.ingest(meter, layout=file("mine.toml", text))
    assert (workspace.rows("load").height, workspace.rows("generation").height) == (0, 2)


def test_an_option_that_applies_to_no_file_is_refused(workspace, file):
    accounts = file("accounts.csv", ACCOUNTS)
    with pytest.raises(InputError, match=r"mine\.toml fits no table"):
        workspace.ingest(accounts, layout=file("mine.toml", METER))
    with pytest.raises(InputError, match="--awarded is for a CRR auction"):
        workspace.ingest(accounts, awarded=JUNE_19)
    with pytest.raises(InputError, match=r"none\.toml: it cannot be read"):
        workspace.ingest(accounts, layout="none.toml")
    assert workspace.rows("accounts").is_empty()


def test_a_kept_layout_serves_the_inbox_and_comes_back_from_a_backup(workspace, file, tmp_path):
    file("workspace/layouts/meter.toml", METER)
    workspace.backup(tmp_path / "backup.zip")
    restored = Workspace.restore(tmp_path / "backup.zip", tmp_path / "restored")
    for text, mwh in ((METER, ["0.75", "1.25"]), ("sign = -1" + METER, ["-1.25", "-0.75"])):
        if text != METER:
            file("restored/layouts/meter.toml", text)
        file("restored/inbox/meter.csv", READINGS)
        assert restored.sweep_inbox(0).processed == ["meter.csv"]
        assert held(restored, "load", "load_mwh") == [(Decimal(one),) for one in mwh]


def test_a_faulty_kept_layout_leaves_the_inbox_as_it_is(workspace, file):
    file("workspace/layouts/meter.toml", METER.replace("kWh", "?"))
    meter = file("workspace/inbox/meter.csv", READINGS)
    with pytest.raises(InputError, match=r"meter\.toml: 'unit' is not filled in"):
        workspace.sweep_inbox(0)
    assert meter.exists()


def test_an_auction_gives_known_accounts_positions_and_everyones_obligations_prices(
    workspace, file
):
    # The accounts come later in the same call, and the results come twice.
    results = file("a.zip", zipped({"a.csv": RESULTS, "b.csv": RESULTS.replace("\n", "\r\n")}))
    done = workspace.ingest([results, file("b.csv", ACCOUNTS)], awarded="2025-06-19")
    assert held(workspace, "crr_positions", "crr_id", "hedge_type", "mw", "awarded") == [
        ("1", "obligation", Decimal("12.5"), JUNE_19),
        ("2", "option", Decimal("-3.2"), JUNE_19),
    ]
    assert held(workspace, "crr_prices", "time_of_use", "clearing_price", "awarded") == [
        ("2x16", 1.75, JUNE_19),
        ("5x16", 1.75, JUNE_19),
    ]
    assert done.warnings == []


def test_an_auction_says_what_it_assumes_and_takes_a_day_and_accounts_later(workspace, file):
    results = file("results.csv", RESULTS)
    said = " ".join(workspace.ingest(results).warnings)
    assert "these count on every day" in said
    assert "no row is of a known account" in said
    workspace.ingest(results, awarded=JUNE_19)
    assert held(workspace, "crr_prices", "awarded") == [(JUNE_19,)] * 2

    (warning,) = workspace.ingest(file("accounts.csv", ACCOUNTS.replace("XA", "XB"))).warnings
    assert warning.startswith("XB came after the auction results in results.csv")
    workspace.ingest(results)
    assert held(workspace, "crr_positions", "crr_id", "awarded") == [
        ("3 2x16 2025-07-01", JUNE_19),
        ("3 5x16 2025-07-01", JUNE_19),
    ]
    assert workspace.ingest(results).loads == []


def test_options_of_others_store_nothing_and_say_so(workspace, file):
    done = workspace.ingest(file("r.csv", RESULTS.replace("OBL", "OPT")), awarded=JUNE_19)
    assert (done.loads, workspace.loads().height) == ([], 0)
    assert "no row is of a known account" in done.warnings[0]


def test_a_day_of_award_after_the_term_is_refused(workspace, file):
    with pytest.raises(InputError, match="line 2: this CRR ends on 2025-07-31, before the day"):
        workspace.ingest(file("results.csv", RESULTS), awarded="2026-06-19")


def test_the_command_takes_a_layout_and_a_day_of_award(workspace, file):
    files = [file("in/r.csv", RESULTS), file("in/m.csv", READINGS), file("in/m.toml", METER)]
    options = ["--layout", files[2], "--awarded", "2025-06-19"]
    command = ["--workspace", workspace.path, "ingest", files[0].parent, *options]
    result = CliRunner().invoke(main, list(map(str, command)), catch_exceptions=False)
    assert "Warning: r.csv: no row is of a known account" in result.output
    assert held(workspace, "crr_prices", "awarded") == [(JUNE_19,)] * 2
    assert workspace.rows("load")["load_mwh"].sum() == 2


def page(number, day="2025-06-10", total=3):
    meta = {"totalRecords": total, "pageSize": 1, "totalPages": 3, "currentPage": number}
    fields = [{"name": name} for name in ("deliveryDate", "hourEnding", "settlementPoint", "spp")]
    return json.dumps({"_meta": meta, "fields": fields, "data": [[day, number, "A", 20]]})


def test_missing_pages_are_named_until_all_are_stored(workspace, file):
    told = [workspace.ingest(file(f"{n}.json", page(n))).warnings for n in (1, 3, 2)]
    assert told == [
        ["1.json is page 1 of 3, and pages 2 and 3 are not stored. Ingest every page."],
        ["3.json is page 3 of 3, and page 2 is not stored. Ingest every page."],
        [],
    ]
    (warning,) = workspace.ingest(file("next.json", page(2, "2025-06-11"))).warnings
    assert "pages 1 and 3 are not stored" in warning


def test_pages_that_were_joined_under_the_first_ones_heading_are_whole(workspace, file):
    assert workspace.ingest(file("all.json", page(1, total=1))).warnings == []


@pytest.mark.parametrize(("pages", "warnings"), [((1, 2, 3), 0), ((1, 2), 1)])
def test_the_inbox_misses_pages_only_once_it_has_taken_them_all(workspace, file, pages, warnings):
    for number in pages:
        file(f"workspace/inbox/{number}.json", page(number))
    assert len(workspace.sweep_inbox(0).warnings) == warnings


def test_a_last_value_that_may_be_cut_is_a_warning_of_the_inbox(workspace, file):
    file(
        "workspace/inbox/s.csv",
        "counter_party,form,valid_from,amount\nA,cash,2025-06-10,5000\nB,cash,2025-06-10,50",
    )
    (warning,) = workspace.sweep_inbox(0).warnings
    assert warning.startswith("s.csv line 3: the file ends at '50'")


def test_a_file_that_was_added_stays_an_addition_under_a_mended_layout(workspace, file):
    header = "day,hour_ending,buyer_qse,settlement_point,mw"
    workspace.ingest(file("export.csv", f"{header},seller_qse\n2025-06-10,1,B,P,60,A\n"))
    deal = file("deal.csv", f"{header}\n2025-06-10,1,B,P,5\n")
    for seller, add in (("WRONG", True), ("A", False)):
        layout = file("mine.toml", f'feed = "trades"\n[constants]\nseller_qse = "{seller}"')
        workspace.ingest(deal, layout=layout, add=add)
    assert held(workspace, "trades", "seller_qse", "mw") == [("A", 5), ("A", 60)]


def test_a_replay_gives_an_auction_its_day_of_award(workspace, file, tmp_path):
    workspace.backup(tmp_path / "backup.zip")
    workspace.ingest(file("results.csv", RESULTS), awarded=JUNE_19)
    for name, content in (("accounts.csv", ACCOUNTS), ("results.csv", RESULTS)):
        file(f"workspace/inbox/{name}", content)
        workspace.sweep_inbox(0)
    restored = Workspace.restore(tmp_path / "backup.zip", tmp_path / "restored")
    assert [len(restored.replay(workspace.path).stored) for _ in range(2)] == [2, 0]
    assert held(restored, "crr_positions", "crr_id", "awarded") == [("1", JUNE_19), ("2", JUNE_19)]
