"""The what-if, projection and reconcile pages."""

import csv
import io

import pytest

from desk.support import hedge_file, refusal_of, text_of
from markets import DAY, ago, frame

pytestmark = pytest.mark.slow


def test_what_if_shows_who_pays_more_and_stores_nothing(office, ann):
    # SPOT has cash of 1,777,000, which an Independent Amount of 2,000,000 alone exceeds.
    query = {"name": "ia_other", "value": "2,000,000", "day": ago(1), "to": DAY}
    page = ann.read("/what-if", **query)
    assert page.count("+$1,800,000") == 4
    assert f"SPOT Spot Co {ago(1)}" in page.partition("Who falls into a call")[2]
    text = ann.open("/what-if", **query, party="SPOT", format="csv").content.decode("utf-8-sig")
    assert [row["tpes"] for row in csv.DictReader(io.StringIO(text))] == ["2000000.00"] * 2
    assert office.figures("SPOT")["tpes"] == 200_000


@pytest.mark.parametrize(
    ("path", "query", "message"),
    [
        ("/what-if", {"name": "btcf", "value": "80"}, "Did you mean 80%?"),
        ("/what-if", {"name": "btcf", "value": ""}, "Give btcf a value"),
        ("/what-if", {"rules": "nodal-2026"}, "something to compare"),
        ("/projection", {"prices": "flat"}, "Give the price"),
        ("/projection", {"prices": "flat", "flat": "lots"}, "not understood"),
        ("/projection", {"prices": "recent", "load": "lots"}, "of load is not understood"),
        ("/projection", {"prices": "replay"}, "period to replay"),
        ("/projection", {"prices": "recent", "ahead": "0"}, "1 to 120 days ahead"),
    ],
)
def test_a_bad_question_is_answered_beside_its_form(ann, path, query, message):
    response = ann.open(path, **query)
    status, words = refusal_of(response)
    assert status == 400 and message in words
    assert f'action="{path}"' in response.text


def test_a_form_without_a_file_becomes_an_address(ann):
    asked = {"rules": "nodal-2026", "name": ["ia_other", ""], "value": ["2,000,000", ""]}
    response = ann.do("/what-if", **asked, files={"file": ("", b"")})
    assert "by $7,200,000.00" in text_of(response)
    assert set(response.url.params) == {"rules", "name", "value"}


def test_a_viewer_tries_a_deal_of_its_own_and_sees_no_other(office):
    vic, loads = office.hire("vic", "viewer", "RETAIL"), office.workspace.loads()
    file = {"file": ("../my hedge.csv", hedge_file("Q_GENCO", "Q_RETAIL"))}
    page = text_of(vic.do("/what-if", files=file))
    assert "With my hedge.csv, the TPE of RETAIL falls" in page
    assert "SPOT" not in page and "GENCO" not in page.replace("Q_GENCO to Q_RETAIL", "")
    refusal = vic.refused("/what-if", files={"file": ("x.csv", hedge_file("Q_GENCO", "Q_SPOT"))})
    assert "x.csv: it has trades of Q_GENCO to Q_SPOT" in refusal
    unpriced = {"file": ("x.csv", hedge_file("Q_GENCO", "Q_RETAIL").replace("NORTH", "WEST"))}
    refusal = vic.refused("/projection", prices="recent", ahead=1, files=unpriced)
    assert "quality gate (missing_price)" in refusal and "GENCO" not in refusal
    assert "up to 256 KB" in vic.refused("/what-if", 413, files={"file": ("x.csv", "x" * 2**18)})
    assert office.workspace.loads().equals(loads)


def test_reconcile_names_the_part_that_was_altered(office, ann):
    ours = office.figures("RETAIL")
    raised = ",".join(str(ours[name] + 5_000) for name in ("tpe", "tpea", "dale"))
    content = f"day,counter_party,tpe,tpea,dale,mce\n{DAY},RETAIL,{raised},{ours['mce']}\n"
    page = text_of(ann.do("/reconcile", files={"file": ("../ERCOT's figures.csv", content)}))
    assert page.count("5,000.00 dale") == 3 and " mce " not in page.partition("Differences in")[2]
    refusal = ann.refused(
        "/reconcile", files={"file": ("theirs.csv", content + "soon,RETAIL,1,1,1,1")}
    )
    assert "theirs.csv line 3" in refusal and "/theirs.csv" not in refusal


def test_an_estimate_stands_beside_the_statement_that_came(office, ann):
    statement = {"account": "Q_SPOT", "day": ago(7), "statement": "initial", "amount": 14_500}
    office.workspace.ingest_frames({"statements": frame("statements", [statement])}, name="bills")
    # 288 MWh at $50
    assert "$14,400.00 $14,500.00 +$100.00" in ann.read("/reconcile", first=ago(9), last=DAY)


def test_pages_answer_while_a_load_holds_the_store(office, ann):
    with office.workspace.store.writing("ingest", "a test"):
        for path in ("/", "/party", "/party/explain", "/party/why", "/data", "/parameters"):
            assert "Log out" in ann.read(path, party="RETAIL")
        assert "by $7,200,000.00" in ann.read("/what-if", name="ia_other", value="2,000,000")
        busy = ann.open("/party/intervals", party="RETAIL", on=ago(7))
        assert busy.status_code == 503 and "Try again in a moment" in text_of(busy)


def test_reconcile_names_a_reading_and_the_proposal_that_adopts_it(office, ann):
    # From a Thursday, M1a is two days longer than from a Wednesday.
    content = f"day,counter_party,m1\n{DAY},RETAIL,{office.figures('RETAIL')['m1'] + 2}\n"
    page = text_of(ann.do("/reconcile", files={"file": ("theirs.csv", content)}))
    assert "fit best with m1a_counts_today = 0" in page
    assert "Propose m1a_counts_today = 0 from" in page


def test_the_parameters_page_shows_changes_that_end_resets_and_rule_sets(office, ann):
    office.workspace.set_parameter("t6", "3", ago(9), "for a week", valid_to=ago(3))
    office.workspace.reset_parameter("t6", ago(5), "cut short")
    office.workspace.set_rules("nprr639", DAY, "to compare")
    page = ann.read("/parameters")
    assert f"t6 reset {ago(5)}" in page and f"t6 3 {ago(9)} to {ago(3)}" in page
    assert f"The values of nprr639 in force on {DAY}" in page and "to compare" in page
