"""Uploads, runs and parameter changes, as jobs: previewed, approved where they must be, and run."""

import io
import shutil
import threading
import zipfile
from decimal import Decimal
from functools import cache

import openpyxl
import polars as pl
import pytest

from desk.support import FIRST, Office, desk_market, text_of
from ercot_credit import FEEDS, Workspace
from ercot_credit.desk import page_request
from ercot_credit.desk.records.jobs import Jobs
from ercot_credit.desk.work import kinds
from ercot_credit.desk.work.worker import Worker
from ercot_credit.locking import LockHeldError, locked
from ercot_credit.store.exporting import to_csv
from markets import DAY, HUB, Market, ago
from store.test_readings import RESULTS

pytestmark = pytest.mark.slow

CASH = f"counter_party,form,amount,valid_from\nRETAIL,cash,900000,{DAY}\n"
NEXT = ago(-1)


def meters(mwh):
    market = Market()
    market.meter("load", "Q_RETAIL", mwh, days=[ago(3)])
    return to_csv(FEEDS["load"], market.feeds["load"])


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return buffer.getvalue()


def workbook(*tables):
    book = openpyxl.Workbook()
    for table in tables:
        sheet = book.create_sheet()
        for line in table.splitlines():
            sheet.append(line.split(","))
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def stored_mwh(workspace):
    return workspace.rows("load", ago(3), ago(3)).filter(qse="Q_RETAIL")["load_mwh"].sum()


def test_an_upload_is_previewed_and_stored_only_once_confirmed(office, ann, bob):
    job = ann.upload({"meters.csv": meters(11)})
    page = ann.see(job)
    # 96 intervals at 10 MWh give way to 96 at 11. SPOT's 96 stand.
    assert "load 96 96 96" in page and "RETAIL load, MWh 960.00 1,056.00" in page
    assert "It makes 2024-04-15 to 2024-04-17 stale" in page
    assert (office.workspace.loads().height, stored_mwh(office.workspace)) == (1, 960)
    assert "only they can" in bob.refused("/job/confirm", reference=job.reference, seen=job.seen)

    assert "Stored as load 2." in ann.see(ann.agree(job))
    assert office.workspace.loads()["file", "author"].row(1) == ("meters.csv", "ann")
    assert stored_mwh(office.workspace) == 1056
    assert "is done by now" in ann.refused("/job/confirm", reference=job.reference, seen=job.seen)
    assert not list((office.workspace.path / "uploads").iterdir())

    restated = ann.start("/restate", reason="New meters")
    assert "Published 2024-04-15 to 2024-04-17." in ann.see(restated)
    assert office.workspace.revisions(DAY)[-1].author == "ann"
    assert "No published day is stale" in ann.refused("/restate", reason="Again")
    assert office.actions()[-5:] == [
        ("ann", "Prepared an upload"),
        ("ann", "Confirmed an upload"),
        ("ann", "Carried out an upload"),
        ("ann", "Started a restatement"),
        ("ann", "Carried out a restatement"),
    ]


def test_a_fault_is_told_by_file_and_line_and_its_remedy_is_on_the_form(office, ann):
    lines = meters(11).splitlines()
    lines[3] = lines[3].replace(",11", ",eleven")
    job = ann.upload({"<b>bad.csv": "\n".join(lines), "good.csv": CASH})
    assert job.state == "failed" and "<b>bad.csv line 4" in ann.see(job)
    assert "<b>bad" not in ann.open("/job", reference=job.reference).text
    assert str(office.workspace.path) not in job.problem

    both = [("load.csv", meters(11)), ("load.csv", meters(12))]
    assert "choose with “Two values for one key”" in ann.see(ann.upload(both))
    ann.agree(ann.upload(both, duplicates="last"))
    assert stored_mwh(office.workspace) == 96 * 12


OWN_TABLE = f"Who,Kind,Wired,On\nRETAIL,cash,900000,{DAY}\n"
OWN_LAYOUT = """feed = "security"
[columns]
counter_party = "Who"
form = "Kind"
amount = "Wired"
valid_from = "On"
"""


def test_a_table_of_ones_own_is_read_by_a_layout_and_is_guarded_all_the_same(office, ann, bob):
    page = ann.see(ann.upload({"bank.csv": OWN_TABLE}))
    assert "save these lines as layout.toml, fill in each ?, and choose it as the “Layout" in page

    sent = [("files", ("bank.csv", OWN_TABLE)), ("layout", ("bank.txt", OWN_LAYOUT))]
    job = ann.agree(ann.start("/data/upload", files=sent, reason="The bank's list"))
    assert (job.title, job.state) == ("Upload bank.csv", "requested")
    assert "Read by the layout bank.txt" in bob.see(job)
    among = ann.upload({"bank.csv": OWN_TABLE, "bank.toml": OWN_LAYOUT})
    assert among.preview["rows"] == job.preview["rows"]
    two = [*sent, ("files", ("other.toml", OWN_LAYOUT))]
    assert "one layout at a time" in ann.refused("/data/upload", files=two, reason="Both")

    assert bob.agree(job, "approve").state == "done"
    assert office.workspace.rows("security").filter(amount=900_000).height == 1


def test_of_two_kept_layouts_that_fit_one_is_chosen_on_the_form(office, ann):
    for name in ("a.toml", "b.toml"):
        (office.workspace.path / "layouts" / name).write_text(OWN_LAYOUT)
    assert "Choose one as the “Kept layout”." in ann.see(ann.upload({"bank.csv": OWN_TABLE}))
    assert "Kept layout Whichever fits a.toml b.toml" in ann.read("/data/upload")
    assert ann.upload({"bank.csv": OWN_TABLE}, kept_layout="b.toml").is_guarded
    form = {"files": {"files": ("bank.csv", OWN_TABLE)}, "reason": "x", "kept_layout": "c.toml"}
    assert "keeps no layout 'c.toml'" in ann.refused("/data/upload", **form)


def test_a_layout_that_changed_after_a_preview_changes_nothing_unseen(office, ann, bob):
    (layout := office.workspace.path / "layouts" / "bank.toml").write_text(OWN_LAYOUT)
    job = ann.agree(ann.upload({"bank.csv": OWN_TABLE}))
    layout.write_text(OWN_LAYOUT + '[names.counter_party]\nRETAIL = "SPOT"\n')
    assert "The data has moved since this preview" in bob.see(job)
    again = bob.agree(job, "approve")
    assert (again.state, office.workspace.loads().height) == ("requested", 1)
    assert "Comes SPOT cash 900,000.00" in bob.see(again)


def test_an_auctions_results_take_their_day_of_award_from_the_form(office, ann):
    undated = ann.upload({"results.csv": RESULTS})
    assert "Upload the file again with its “Day of award”" in ann.see(undated)
    job = ann.agree(ann.upload({"results.csv": RESULTS}, awarded=DAY))
    assert f"Awarded on {DAY}" in ann.see(job)
    assert set(office.workspace.rows("crr_prices")["awarded"]) == {DAY}
    assert "The “Day of award” is for" in ann.see(ann.upload({"cash.csv": CASH}, awarded=DAY))


@pytest.mark.parametrize(
    ("sent", "kept"),
    [
        ("../../store.duckdb.csv", "store.duckdb.csv"),
        ("C:\\Users\\ann\\load.csv", "load.csv"),
        (".hidden.csv", "_hidden.csv"),
        ("é" * 300 + ".csv", "é" * 98 + ".csv"),
        ("=1+1 '; --.csv", "=1+1 '; --.csv"),
    ],
    ids=range(5),
)
def test_a_file_name_is_only_a_name(ann, sent, kept):
    assert [one["file"] for one in ann.upload({sent: meters(11)}).preview["loads"]] == [kept]


def test_the_size_limit_is_stated_and_held(ann, monkeypatch):
    assert "Up to 500 MB and 200 files" in ann.read("/data/upload")
    monkeypatch.setattr(page_request, "LARGEST_DELIVERY", 2048)
    response = ann.send_form("/data/upload", files={"files": ("a.csv", meters(11))}, reason="x")
    assert response.status_code == 413 and "up to 2 KB" in text_of(response)


@pytest.mark.parametrize(
    "files",
    [
        {"load.csv": CASH},
        {"meters.zip": zipped(a=meters(11), b=CASH)},
        {"meters.xlsx": workbook(meters(11), CASH)},
    ],
    ids=["renamed", "zip", "workbook"],
)
def test_collateral_needs_a_second_person_however_it_is_packed(office, ann, bob, files):
    job = ann.agree(ann.upload(files))
    assert (job.state, office.workspace.loads().height) == ("requested", 1)
    assert "Comes RETAIL cash 900,000.00 2024-04-17" in bob.see(job)
    agreed = {"reference": job.reference, "seen": job.seen}
    assert "another approver must" in ann.refused("/job/approve", **agreed)
    assert "Only an approver" in office.hire("cy").refused("/job/approve", **agreed)
    assert "is requested by now" in ann.refused("/job/confirm", **agreed)
    assert bob.agree(job, "approve").state == "done"
    assert office.workspace.loads()["author"][-1] == "ann"


@pytest.mark.parametrize(
    "table",
    [
        "counter_party,name\nRETAIL,Another name\n",
        "account,counter_party,kind\nQ_NEW,RETAIL,qse\n",
        f"counter_party,adjustment,amount,valid_from\nRETAIL,pul,5,{DAY}\n",
    ],
)
def test_the_other_guarded_feeds_need_one_too(bob, ann, table):
    job = bob.agree(bob.upload({"a.csv": table}))
    assert job.state == "requested"
    assert "another approver" in bob.refused("/job/approve", reference=job.reference, seen=job.seen)


def test_the_only_member_of_staff_approves_alone_and_the_record_says_so(office, bob):
    job = bob.agree(bob.agree(bob.upload({"cash.csv": CASH})), "approve")
    assert "Self-approved by bob" in bob.see(job)
    assert ("bob", "Self-approved an upload") in office.actions()


def test_a_withdrawal_needs_a_second_person_only_for_a_guarded_feed(office, ann, bob):
    ann.agree(ann.upload({"meters.csv": meters(11)}))
    bob.agree(ann.agree(ann.upload({"cash.csv": CASH})), "approve")
    assert "Give the reason" in ann.refused("/data/withdraw", load=2)
    job = ann.start("/data/withdraw", load=2, reason="Another day's")
    assert "1,056.00 960.00" in ann.see(job) and stored_mwh(office.workspace) == 1056
    assert (ann.agree(job).state, stored_mwh(office.workspace)) == ("done", 960)

    job = ann.agree(ann.start("/data/withdraw", load=3, reason="It never came"))
    assert job.state == "requested" and "Goes RETAIL cash 900,000.00" in bob.see(job)
    assert "Only ann or" in office.hire("cy").refused("/job/decline", reference=job.reference)
    assert bob.start("/job/decline", reference=job.reference, reason="It did").state == "declined"
    assert office.workspace.loads()["withdrawn"].to_list() == [False, True, False]


def test_a_file_that_was_skipped_in_the_preview_cannot_come_in_unseen(office, ann, bob, tmp_path):
    (cash := tmp_path / "cash.csv").write_text(CASH)
    office.workspace.ingest(cash)
    job = ann.upload({"meters.csv": meters(11), "cash.csv": CASH})
    assert not job.is_guarded and "cash.csv: it is already stored" in ann.see(job)
    office.workspace.withdraw(2, "It never came")
    assert "The data has moved since this preview was made" in ann.see(job)

    again = ann.agree(job)
    assert (again.state, again.is_guarded) == ("previewed", True)
    assert office.workspace.loads().height == 2 and "not the one first made" in ann.see(again)
    assert "preview changed" in ann.refused("/job/confirm", reference=job.reference, seen=job.seen)


def test_a_file_that_changed_after_its_preview_is_not_stored(office, ann, bob):
    job = ann.agree(ann.upload({"cash.csv": CASH}))
    kept = office.workspace.path / "uploads" / job.reference / "cash.csv"
    kept.write_text(CASH.replace("900000", "990000"))
    assert "no longer as it was uploaded" in bob.see(bob.agree(job, "approve"))
    assert office.workspace.loads().height == 1


def test_work_queues_behind_another_write_says_so_and_allows_for_it(office, ann, monkeypatch):
    job, waiting = ann.upload({"meters.csv": meters(11)}), threading.Event()
    say = office.desk.worker._workspace.store.on_wait
    office.desk.worker._workspace.store.on_wait = lambda words: (say(words), waiting.set())
    with office.workspace.store.writing("ingest", "Airflow") as writer:
        ann.do("/job/confirm", reference=job.reference, seen=job.seen)
        assert waiting.wait(60)
        assert "held by Airflow's ingest" in ann.see(job)
        behind = ann.do("/run", first=DAY)
        assert f"Waiting for {job.reference} to finish" in text_of(behind)
        writer.set_parameter("btcf", Decimal("0.7"), DAY, "Meanwhile", [])
    # What it would change is the same, so nobody is asked again.
    assert (ann.wait_for(job.reference).state, stored_mwh(office.workspace)) == ("done", 1056)


def test_a_blocked_day_is_mended_waived_or_dismissed_on_its_page(office, ann, bob):
    market = desk_market()
    market.feeds = {}
    market.prices(HUB, 57, 60, days=[DAY, NEXT])
    market.award("@Q_ODD", "energy_bid", 5, days=[NEXT])
    office.workspace.ingest_frames(market.feeds)
    job = ann.start("/run", first=NEXT)
    assert job.state == "blocked" and "blocks 2024-04-18. See the failed checks" in ann.see(job)
    page = ann.read("/", day=NEXT)
    assert "declare it empty" in page and "ercot-credit" not in page and "Waive and" not in page

    waiver = {"day": NEXT, "first": NEXT, "check": "missing_day", "reason": "They come at noon"}
    assert ann.refused("/run/waive", 403, **waiver) == "This page is for approvers."
    assert ann.start("/run", **waiver).state == "blocked"
    assert "Give the reason" in bob.refused("/run/waive", **waiver | {"reason": " "})
    assert "among those" in bob.refused("/run/waive", **waiver | {"check": "missing_price"})
    assert bob.start("/run/waive", **waiver).state == "done"
    manifest = office.workspace.manifest(NEXT)
    assert (manifest["author"], manifest["waivers"]) == ("bob", {"missing_day": waiver["reason"]})

    ann.agree(ann.start("/data/empty", feed="trades", first=DAY, reason="No trades"))
    assert ann.start("/run", first=NEXT).state == "done"
    assert office.workspace.manifest(NEXT)["waivers"] == {}

    ann.start("/run", first=ago(-9))
    ann.do("/run/dismiss", day=ago(-9))
    assert not office.workspace.status().blocked
    assert office.actions()[-1] == ("ann", "Dismissed a blocked day")


def propose(person, **changed):
    terms = {"name": "ia_other", "value": "210000", "first": ago(1), "reason": "The board"}
    return person.start("/parameters/new", **terms | changed)


def test_a_parameter_change_does_what_its_plan_says(office, ann, bob):
    before = office.figures("SPOT")
    # SPOT's TPE rises by the 1,800,000 that is added to its Independent Amount of 200,000.
    job = propose(ann, value="2,000,000")
    short = before["tpe"] + 1_800_000 - 1_777_000
    assert job.preview["restated"] == "2024-04-16 to 2024-04-17"
    assert {row["change"] for row in job.preview["parties"]} == {1_800_000}
    assert short in [r["largest"] for r in job.preview["new_calls"] if r["counter_party"] == "SPOT"]
    assert "TPE rises for 4 counter-parties and falls for 0" in ann.see(job)
    assert (office.workspace.parameter_history(), office.workspace.stale_days()) == ([], {})

    job = bob.agree(ann.agree(job), "approve")
    assert "Published 2024-04-16 to 2024-04-17" in bob.see(job)
    assert (office.figures("SPOT")["shortfall"], office.workspace.stale_days()) == (short, {})
    assert [change.author for change in office.workspace.parameter_history()] == ["ann"]

    back = propose(ann, what="reset")
    assert {row["change"] for row in back.preview["parties"]} == {-1_800_000}
    assert "SPOT" in [row["counter_party"] for row in back.preview["ended_calls"]]
    assert office.workspace.verify(everything=True).problems == []


def test_a_plan_shows_the_backtest_of_its_change(office, ann):
    assert "Its backtest" in (page := ann.see(propose(ann))) and "No day of 2024-04-15 to" in page

    office.workspace.backfill(ago(10), ago(9), reason="Days whose invoices are known")
    job = propose(ann, name="m2", value="30")
    market = job.preview["aside"]["backtest"]["market"]
    alone = office.workspace.backtest(ago(10), DAY, fixed={"m2": "30"}).market
    assert market["mean_tpea"] == alone["mean_tpea"] > market["mean_tpea_before"]
    page = ann.open("/job", reference=job.reference)
    assert "With m2 at 30, the market has" in text_of(page) and "Days covered" in text_of(page)
    assert "name=m2&amp;value=30&amp;from=2024-04-07" in page.text

    reset = propose(ann, name="m2", what="reset")
    assert "With m2 at 9, the market has no more and no less uncovered" in ann.see(reset)
    assert "With the rules nodal, the market" in ann.see(propose(ann, what="rules", rules="nodal"))


def test_a_plan_that_the_data_has_overtaken_goes_back_to_the_approver(office, ann, bob):
    job = ann.agree(propose(ann))
    ann.agree(ann.upload({"meters.csv": meters(11)}))
    assert "The data has moved since this plan was made" in bob.see(job)
    again = bob.agree(job, "approve")
    assert (again.state, again.approved_by) == ("requested", None)
    assert "other changes, which have already made" in bob.see(again)
    assert office.workspace.parameter_history() == []
    assert ann.start("/job/preview", reference=job.reference).seen == again.seen
    assert bob.agree(again, "approve").state == "done"


def test_a_change_of_rule_set_and_one_for_later_days(office, ann, bob):
    assert "It changes no published figure" in ann.see(propose(ann, first=ago(-30)))
    refusal = ann.refused("/parameters/new", name="ia_other", value="x", first=DAY, reason="Why")
    assert refusal.startswith("ia_other: 'x' is not a number")
    job = propose(ann, what="rules", rules="nodal", first=DAY)
    bob.agree(ann.agree(job), "approve")
    assert [office.figures("SPOT", day)["rules"] for day in (ago(1), DAY)] == [
        "nodal-2026",
        "nodal",
    ]


class Crash(BaseException):
    pass


def crashing(office, monkeypatch, place, name):
    """Run the line until the desk dies in that function, and give a desk started anew."""

    def die(*_, **__):
        raise Crash

    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(place, name, die)
        office.desk.worker.work_off()
    return Office(Workspace(office.workspace.path))


@pytest.fixture
def by_hand(monkeypatch):
    """No thread starts, so that a test can stop the work where it likes."""
    monkeypatch.setattr(Worker, "wake", lambda _: None)


@pytest.fixture(scope="module")
def approvals(published, tmp_path_factory):
    """For each kind of job, a workspace where it is approved and not yet begun."""

    @cache
    def approve(prepare):
        folder = shutil.copytree(published, tmp_path_factory.mktemp("approved") / "workspace")
        office = Office(Workspace(folder))
        ann, bob = office.hire("ann"), office.hire("bob", "approver")
        job = ann.agree(prepare(ann))
        bob.do("/job/approve", reference=job.reference, seen=job.seen)
        return folder, job.reference

    return approve


@pytest.fixture
def approved(approvals, by_hand, tmp_path):
    def copy(prepare):
        folder, reference = approvals(prepare)
        return Office(Workspace(shutil.copytree(folder, tmp_path / "workspace"))), reference

    return copy


def upload_cash(person):
    return person.upload({"cash.csv": CASH})


@pytest.mark.parametrize(
    ("place", "name"),
    [(Workspace, "set_parameter"), (Workspace, "restate"), (Workspace, "publish"), (Jobs, "end")],
    ids=["before the write", "after it", "before publishing", "after all"],
)
def test_after_a_restart_a_change_is_finished_once(approved, monkeypatch, place, name):
    office, reference = approved(propose)
    anew = crashing(office, monkeypatch, place, name)
    with anew.stranger():
        job = anew.stranger().wait_for(reference)
    assert (job.state, job.result["published"]) == ("done", "2024-04-16 to 2024-04-17")
    assert (len(anew.workspace.parameter_history()), len(anew.workspace.revisions(DAY))) == (1, 2)
    assert anew.figures("SPOT")["ia"] == 210_000


@pytest.mark.parametrize(
    ("place", "name", "state", "loads"),
    [(Workspace, "ingest", "failed", 1), (Jobs, "end", "done", 2)],
)
def test_work_that_stops_the_desk_twice_ends_as_the_store_has_it(
    approved, monkeypatch, place, name, state, loads
):
    office, reference = approved(upload_cash)
    anew = crashing(crashing(office, monkeypatch, place, name), monkeypatch, place, name)
    job = anew.stranger().wait_for(reference)
    assert (job.state, anew.workspace.loads().height) == (state, loads)
    assert "stopped twice" in job.problem


def test_a_change_whose_days_could_not_be_restated_says_so_and_offers_that(approved, monkeypatch):
    office, reference = approved(propose)
    for _ in range(2):
        crashing(office, monkeypatch, Workspace, "restate")
    ann = office.log_in("ann")
    page = ann.see(ann.wait_for(reference))
    assert "the work did not end as it should. The change is stored." in page
    assert "Stale: 2024-04-16 to 2024-04-17." in page and "Restate them" in page


def test_a_second_desk_leaves_alone_the_work_that_the_first_is_at(approved, monkeypatch):
    office, reference = approved(upload_cash)
    held, ingest = [], Workspace.ingest

    def ingest_and_look(*arguments, **named):
        with pytest.raises(LockHeldError), locked(lock, "another desk", wait=False):
            pass
        held.append(True)
        return ingest(*arguments, **named)

    lock = office.workspace.path / "work.lock"
    monkeypatch.setattr(Workspace, "ingest", ingest_and_look)
    assert (office.stranger().wait_for(reference).state, held) == ("done", [True])


def test_a_write_that_was_about_to_commit_is_not_mistaken_for_anothers(approved, monkeypatch):
    office, reference = approved(upload_cash)
    note = Worker._note_time

    def note_and_die(*arguments):
        note(*arguments)
        raise Crash

    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(Worker, "_note_time", note_and_die)
        office.desk.worker.work_off()
    office.workspace.set_parameter("btcf", "70%", FIRST, "The same name", author="ann")
    assert not kinds.is_stored(office.workspace, office.desk.jobs.find(reference))
    assert office.stranger().wait_for(reference).result["loads"] == [2]


def test_a_backup_holds_what_a_pending_request_needs(office, ann, bob, tmp_path):
    job = ann.agree(ann.upload({"cash.csv": CASH}))
    office.workspace.backup(tmp_path / "backup.zip")
    anew = Office(Workspace.restore(tmp_path / "backup.zip", tmp_path / "restored"))
    (left_over := anew.workspace.path / "uploads" / "WK-LOST").mkdir()
    with anew.stranger():
        assert anew.hire("cy", "approver").agree(job, "approve").state == "done"
    assert anew.workspace.rows("security").filter(pl.col("amount") == 900_000).height == 1
    assert not left_over.exists()


def test_a_feed_can_be_downloaded_mended_and_uploaded(ann):
    assert ann.open("/data/feed.csv", feed="load").text.count("\n") == 1
    assert ann.open("/data/feed.csv", feed="load", day=ago(3)).text.count("\n") == 1 + 2 * 96
    job = ann.upload(
        {"security.csv": ann.open("/data/feed.csv", feed="security").text.replace("1111", "2222")}
    )
    assert [row["amount"] for row in job.preview["rows"]["security"]] == [1111, 2222]


def test_an_upload_can_add_to_the_stored_trades(office, ann):
    header = "day,hour_ending,seller_qse,buyer_qse,settlement_point,mw"
    for mw, options in ((60, {}), (5, {"add": "on"})):
        job = ann.upload(
            {"deal.csv": f"{header}\n{ago(1)},1,SPOT,RETAIL,HB_NORTH,{mw}\n"}, **options
        )
        assert ("Add to the stored trades" in ann.see(job)) == bool(options)
        ann.agree(job)
    assert office.workspace.rows("trades").filter(seller_qse="SPOT")["mw"].to_list() == [5, 60]
