"""A doubtful figure is published, says why wherever it is shown, and can be confirmed."""

import json
from datetime import UTC, datetime
from io import BytesIO
from zipfile import ZipFile

import pytest
from click.testing import CliRunner
from polars import col, when
from pypdf import PdfReader

from ercot_credit import BlockedError, Draft, InputError, Override, Verdict
from ercot_credit.cli.main import main
from ercot_credit.orchestration.notices import news_of, summarise
from ercot_credit.resources import bundled
from markets import DAY, HUB, Market, ago, copy_of

pytestmark = pytest.mark.slow
FIRST = ago(4)
TOLD = (
    "load of RETAIL at HB_NORTH, from 2024-04-14 to 2024-04-16: 4.0 times the usual 960 MWh a "
    "day. At stake: rows worth about $430,000."
)


def market_with_load_in_mw():
    """From April 14, RETAIL's 10 MWh an interval are 40: 2,880 MWh a day too many, at $50."""
    market = Market(history=20)
    market.party("RETAIL", "load", cash=90_000_000)
    market.party("OTHER", "load", cash=90_000_000)
    market.prices(HUB, 50)
    market.meter("load", "RETAIL", when(col("day") >= ago(3)).then(40).otherwise(10))
    market.meter("load", "OTHER", 1)
    return market


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    return market_with_load_in_mw().workspace(tmp_path_factory.mktemp("loaded"))


@pytest.fixture
def workspace(loaded, tmp_path):
    return copy_of(loaded, tmp_path / "workspace")


def doubtful(workspace, first=DAY, last=DAY):
    figures = workspace.show(first, last).filter(col("flags").str.contains("doubtful"))
    return figures["day", "counter_party"].rows()


def command(workspace, *words):
    arguments = ["--workspace", workspace.path, *words]
    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    return done.exit_code, " ".join(done.output.split())


def pdf_text(content):
    pages = PdfReader(BytesIO(content)).pages
    return " ".join(" ".join(page.extract_text() for page in pages).split())


def test_the_flag_and_its_note_are_in_every_view_of_that_counter_party_alone(workspace):
    outcome = workspace.run(DAY)
    note = (
        f"doubtful, RETAIL: {TOLD} To mend it, check the unit (MWh, MW or kWh) and for rows sent "
        "twice or left out, and ingest those days again, with `ercot-credit ingest FILE`. If the "
        "data is right: `ercot-credit confirm RETAIL 2024-04-17 --reason TEXT`."
    )
    assert note in outcome.notes and note in workspace.notes(DAY)
    assert workspace.show(flagged=True)["counter_party", "flags"].rows() == [("RETAIL", "doubtful")]
    for words in (["show", "--flagged"], ["explain", "RETAIL"], ["doubts"], ["doubts", DAY]):
        assert TOLD in command(workspace, *words)[1]
    for party in (None, "RETAIL"):
        assert TOLD[1:] in pdf_text(workspace.report(DAY, "pdf", party))
    strings = ZipFile(BytesIO(workspace.report(DAY, "xlsx"))).read("xl/sharedStrings.xml")
    assert b"4.0 times the usual" in strings
    now = datetime.now(UTC)
    notice = workspace.call_notice("RETAIL", DAY, 1, 1, now, now, "ann", "CC-1")
    assert "flagged doubtful" in pdf_text(notice)
    mail = summarise([news_of(outcome, repaired=False)])
    assert mail["subject"].endswith(": 1 doubtful counter-party") and note in mail["text"]
    assert note in workspace.what_if(DAY, fixed={"m2": "5"}).notes
    projection = workspace.project(DAY, 2, call_prices=False)
    assert note in projection.notes
    assert projection.figures.filter(col("flags").str.contains("doubtful")).height == 3

    others = [
        command(workspace, "show", "--party", "OTHER")[1],
        pdf_text(workspace.report(DAY, "pdf", "OTHER")),
        *workspace.what_if(DAY, party="OTHER").notes,
    ]
    assert all("OTHER" in text for text in others[:2])
    assert not [text for text in others if "RETAIL" in text or "oubtful" in text]


def test_a_backfill_doubts_what_each_days_run_would_and_an_override_keeps_it(workspace):
    workspace.backfill(FIRST, DAY, reason="all at once")
    assert doubtful(workspace, FIRST) == [(ago(n), "RETAIL") for n in (2, 1, 0)]
    assert workspace.doubts(FIRST, DAY)["dollars"].to_list() == [144_000, 288_000, 432_000]
    assert sum(note.startswith("doubtful") for note in workspace.notes(FIRST, DAY)) == 1
    assert workspace.run(ago(1)).changed_days == []
    workspace.override(Override("OV-1", "RETAIL", "tpea", 5, DAY, DAY, "a basis", "ann", "bob"))
    assert workspace.show(party="RETAIL")["flags"].item() == "doubtful;override"
    assert workspace.verify(everything=True).problems == []


def test_a_confirmation_holds_for_later_runs_until_the_rows_change_or_it_is_withdrawn(workspace):
    workspace.run(ago(1))
    code, said = command(workspace, "confirm", "retail", "--reason", "A smelter came on line")
    assert code == 0 and "Confirmed, as load 2" in said
    assert list(workspace.stale_days()) == [ago(1)]
    workspace.backfill(ago(1), DAY, reason="confirmed")
    assert doubtful(workspace, ago(1)) == []
    assert set(workspace.rows("confirmations")["reason"]) == {"A smelter came on line"}

    changed = workspace.rows("load", ago(2), ago(2)).filter(qse="RETAIL").with_columns(load_mwh=41)
    workspace.ingest_frames({"load": changed})
    workspace.run(DAY)
    assert doubtful(workspace) == [(DAY, "RETAIL")]
    workspace.withdraw(3, "a slip")
    workspace.run(DAY)
    assert doubtful(workspace) == []
    workspace.withdraw(2, "It was not a smelter")
    workspace.run(DAY)
    assert doubtful(workspace) == [(DAY, "RETAIL")]
    assert workspace.verify(everything=True).problems == []


@pytest.mark.parametrize(("again", "is_doubted"), [(ago(16), False), (ago(15), True)])
def test_a_confirmation_does_not_cover_a_like_slip_after_two_clear_weeks(
    tmp_path, again, is_doubted
):
    market = Market(history=35)
    market.party("RETAIL", "load", cash=90_000_000)
    market.prices(HUB, 50)
    market.meter("load", "RETAIL", when(col("day").is_in([ago(30), again])).then(-10).otherwise(10))
    workspace = market.workspace(tmp_path / "workspace")
    workspace.run(ago(29))
    workspace.confirm("RETAIL", reason="Its roofs made more than it used")
    workspace.run(DAY)
    assert workspace.doubts()["check"].to_list() == ["wrong_sign"] * is_doubted


def test_a_confirmation_covers_only_the_doubts_named_and_needs_a_reason(tmp_path):
    market = market_with_load_in_mw()
    market.add("security", counter_party="RETIAL", form="cash", amount=70_000, valid_from=ago(9))
    workspace = market.workspace(tmp_path / "workspace")
    workspace.run(DAY)
    level, stray = workspace.doubts()["doubt"]
    for party, options, refusal in [
        ("RETAIL", {"reason": " "}, "needs a reason"),
        ("OTHER", {"reason": "ok"}, "OTHER is not doubtful on 2024-04-17"),
        ("RETAIL", {"reason": "ok", "doubts": ["x"]}, f"has no doubt x .* It has {level}, {stray}"),
    ]:
        with pytest.raises(InputError, match=refusal):
            workspace.confirm(party, **options)
    workspace.confirm("RETAIL", reason="ok", doubts=[level])
    workspace.run(DAY)
    assert workspace.doubts()["check"].to_list() == ["unmatched_rows"]


def test_doubts_survive_the_journey_between_tasks(workspace, tmp_path):
    workspace.compute(DAY).save(tmp_path / "draft")
    saved = json.dumps(workspace.check(Draft.load(tmp_path / "draft")).to_json())
    workspace.publish(Draft.load(tmp_path / "draft"), Verdict.from_json(json.loads(saved)))
    assert workspace.doubts()["words"].to_list() == [TOLD]


def test_a_workspaces_own_suite_may_block_on_a_doubt_or_only_warn(workspace):
    suite = (bundled("expectations") / "changed_level.json").read_text()
    (workspace.path / "expectations").mkdir()
    own = workspace.path / "expectations" / "changed_level.json"
    own.write_text(suite.replace('"doubt"', '"block"'))
    with pytest.raises(BlockedError, match=r"RETAIL: load of RETAIL at HB_NORTH: 4\.0 times"):
        workspace.run(DAY)
    workspace.run(DAY, waivers={"changed_level": "It is late"})
    assert workspace.show(party="RETAIL")["flags"].item() == "doubtful"
    own.write_text(suite.replace('"doubt"', '"warn"'))
    outcome = workspace.run(DAY)
    assert doubtful(workspace) == []
    assert any(note.startswith("warning, changed_level: RETAIL") for note in outcome.notes)
