"""Reports and notices, read back as their readers would."""

import shutil
import zipfile
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime
from decimal import Decimal
from io import BytesIO
from pathlib import Path

import openpyxl
import pytest
from click.testing import CliRunner
from pypdf import PdfReader

from ercot_credit import InputError, Override, Workspace
from ercot_credit.cli.main import main
from markets import DAY, HUB, Market, ago
from oracle import Market as OracleMarket
from oracle import expected_rows
from oracle.generator import Tangle

NAMES = {
    "=1+1": "<b>=1+1</b>",
    "<r>&x</r>": '=HYPERLINK("x") &P {=1}',
    "Энергия": "Peñasco Ενέργεια Điện 株式会社 전력",
    "LONG": "Brazos " * 30 + "W" * 200,
}
OVERRIDE = Override(
    "OV-1",
    "SPOT",
    "tpea",
    Decimal(2_500_000),
    DAY,
    ago(-2),
    "<i>Outage</i> & more\nline 2",
    "ann",
    "bo",
)


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    """SPOT takes 960 MWh a day at $40: RTL is 38,400, and EAL is (15 + 9 + 4) × 38,400."""
    market = Market()
    market.party("SPOT", "load", cash=2_000_000)
    market.party("RIVAL", "generation", account="Q_RIVAL", cash=7_654_321)
    for party, name in NAMES.items():
        market.add("counter_parties", counter_party=party, name=name)
    market.prices(HUB, 40, 42)
    market.meter("load", "SPOT", 10)
    market.meter("generation", "Q_RIVAL", 5)
    market.take("generation", day=ago(2), hour_ending=1)
    workspace = market.workspace(tmp_path_factory.mktemp("reports") / "workspace")
    waivers = {"partial_meter": "RIVAL is late"}
    workspace.backfill(ago(1), DAY, reason="RIVAL asked", waivers=waivers)
    workspace.override(OVERRIDE)
    workspace.override(Override("OV-2", "RIVAL", "tpes", Decimal(1), DAY, DAY, "why", "ann", "bo"))
    return workspace


def book(content):
    return openpyxl.load_workbook(BytesIO(content))


def records(sheet):
    """A market table's rows, by column title."""
    rows = list(sheet.iter_rows(min_row=4, values_only=True))
    header = next(at for at, row in enumerate(rows) if row[0] == "Counter-party")
    return [dict(zip(rows[header], row, strict=True)) for row in rows[header + 1 :]]


def statement(sheet):
    return {name: amount for name, _, amount in sheet.iter_rows(min_row=5, values_only=True)}


def words(content):
    return " ".join(" ".join(p.extract_text() for p in PdfReader(BytesIO(content)).pages).split())


def test_a_counter_partys_workbook_has_its_arithmetic_as_numbers(workspace):
    sheets = book(workspace.report(DAY, "xlsx", "spot", revision=1))
    assert sheets.sheetnames == [
        *("Summary", "TPE", "Credit limits", "MCE", "FCE obligations", "FCE options"),
        *("EAL summary", "EAL unpaid", "EAL detail", "Parameters"),
    ]
    assert statement(sheets["TPE"])["TPE"] == 28 * 38_400 + 200_000
    assert statement(sheets["MCE"])["Net leg"] == 5 * 38_400
    eal = statement(sheets["EAL summary"])
    assert [eal[name] / 38_400 for name in ("RTLE", "URTA", "OIA")] == [15, 9, 4]
    limits = statement(sheets["Credit limits"])
    assert limits["ACLD"] == 1_800_000 - 20_000 - 1_182_720 and limits["Utilisation"] == 0.6376
    assert list(sheets["EAL unpaid"].iter_rows(min_row=5, min_col=2, values_only=True)) == [
        ("Assumed invoice of 2024-04-15", 3 * 38_400),
        ("Assumed invoice of 2024-04-16", 38_400),
    ]


def test_the_latest_revision_shows_an_override_beside_the_calculated_figure(workspace):
    tpe = statement(book(workspace.report(party="SPOT"))["TPE"])
    assert (tpe["TPEA"], tpe["TPEA calculated"]) == (2_500_000, 28 * 38_400)
    text = words(workspace.report(format="pdf", party="SPOT"))
    assert "revision 3" in text and "Shortfall $700,000.00" in text and "Override OV-1" in text


@pytest.mark.parametrize("rules", ["nprr639", "nodal"])
@pytest.mark.slow
def test_the_markets_details_add_up_to_the_independent_figures(tmp_path, rules):
    tangle, workspace = Tangle(1, history=24), Workspace.create(tmp_path / "workspace", rules=rules)
    tangle.feeds["adjustments"] = [
        row
        for row in tangle.feeds["adjustments"]
        if row["adjustment"] not in ("eal", "eal_a", "fce")
    ]
    workspace.ingest(folder := tangle.write(tmp_path / "input"))
    workspace.run(tangle.last)
    expected = expected_rows(OracleMarket(folder), rules, tangle.last, tangle.last)
    sheets, text = book(workspace.report()), words(workspace.report(format="pdf"))
    assert len(expected) > 1
    total = sum(Decimal(row["tpe"]) for row in expected)
    assert sheets["TPE"]["C4"].value == float(total) and f"${total:,}" in text
    for figures in expected:

        def its(sheet, party=figures["counter_party"]):
            return [row for row in records(sheets[sheet]) if row["Counter-party"] == party]

        def near(name, figures=figures):
            return pytest.approx(float(figures[name]), abs=0.2)

        days, unpaid, (summary,) = its("EAL detail"), its("EAL unpaid"), its("EAL summary")
        marked_up = {
            name: sum(
                max(1.1 * rtl, 0.9 * rtl)
                for d in days
                if name in (d["RTL enters"] or "")
                for rtl in [d.get(f"RTL in {name}", d["RTL"])]
            )
            for name in ("RTLCNS", "RTLF")
        }
        assert marked_up["RTLCNS"] == near("rtlcns") and 1.5 * marked_up["RTLF"] == near("rtlf")
        settled = [d for d in days if "URTA" in (d["RTL enters"] or "")]
        assert 9 * sum(d["RTL"] - (d["RTL excluded"] or 0) for d in settled) / 14 == near("urta")
        assert sum(d["DAL"] for d in days if d["DAL enters"] == "UDAA") == pytest.approx(
            summary["UDAA"], abs=0.2
        )
        assert sum(u["Amount"] for u in unpaid if u["Accounts"] == "QSEs") == pytest.approx(
            summary["OIA"], abs=0.2
        )
        assert sum(u["Amount"] for u in unpaid if u["Accounts"] != "QSEs") == near("eal_a")
        assert sum(p["Amount"] for p in its("FCE obligations") + its("FCE options")) == near("fce")
        assert all(f"{Decimal(figures[n]):,}" in text for n in ("tpe", "mce", "rtle", "out", "fce"))


def test_a_counter_partys_report_holds_nothing_of_any_other(workspace):
    def everything(party):
        with zipfile.ZipFile(BytesIO(workspace.report(party=party))) as archive:
            parts = "".join(archive.read(name).decode() for name in archive.namelist())
        pdf = workspace.report(format="pdf", party=party)
        return parts + words(pdf) + str(PdfReader(BytesIO(pdf)).metadata)

    own, market = everything("SPOT"), everything(None)
    for secret in ("RIVAL", "Rival Co", "7654321", "7,654,321", "OV-2", "Brazos", "whole market"):
        assert secret in market and secret not in own
    assert "partial_meter waived" in own


def test_names_stay_text_in_a_workbook(workspace):
    for party in (None, "=1+1"):
        sheets = book(workspace.report(party=party))
        assert not [c for sheet in sheets for row in sheet for c in row if c.data_type == "f"]
    assert sheets["TPE"]["A2"].value.startswith("<b>=1+1</b> (=1+1)")
    rows = records(book(workspace.report())["TPE"])
    assert NAMES.items() <= {row["Counter-party"]: row["Name"] for row in rows}.items()


@pytest.mark.parametrize("party", NAMES)
def test_names_stay_text_in_a_pdf(workspace, party):
    for whose in (party, None):
        text = words(workspace.report(format="pdf", party=whose)).replace(" ", "")
        assert party in text and NAMES[party][:150].replace(" ", "") in text


def test_a_report_needs_no_store_and_is_the_same_on_any_thread(workspace, tmp_path):
    shutil.copytree(workspace.path / "publications", tmp_path / "publications")
    (tmp_path / "store.duckdb").write_text("not a store")
    with ThreadPoolExecutor(3) as pool:
        copies = set(pool.map(lambda _: Workspace(tmp_path).report(format="pdf"), range(3)))
    (copy,) = copies
    assert "the store cannot be read" in words(copy)
    assert workspace.report(format="pdf") == workspace.report(format="pdf") != copy


def report(workspace, *words):
    arguments = ["report", "--workspace", workspace.path, *words]
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_the_command_writes_the_format_that_the_file_names(workspace, tmp_path):
    assert report(workspace, "--output", tmp_path / "a.PDF").exit_code == 0
    assert report(workspace, ago(1), "--format", "xlsx", "-o", tmp_path / "b.xlsx").exit_code == 0
    assert "April 17, 2024" in words((tmp_path / "a.PDF").read_bytes())
    assert "April 16, 2024" in book((tmp_path / "b.xlsx").read_bytes())["Summary"]["A2"].value


@pytest.mark.parametrize(
    ("file", "more", "message"),
    [
        ("old.pdf", "--format xlsx", "should end in .xlsx"),
        ("old.txt", "", "should end in .xlsx or .pdf"),
        ("absent/old.pdf", "", "There is no folder"),
        (".", "", "is not a plain file"),
        ("old.pdf", "2024-01-01", "is not published"),
        ("old.pdf", "--party SPOTS", "Did you mean SPOT?"),
        ("old.pdf", "--revision 9", "has no revision 9"),
    ],
)
def test_a_mistake_gets_a_message_and_writes_nothing(workspace, tmp_path, file, more, message):
    (tmp_path / "old.pdf").write_text("old")
    done = report(workspace, "--output", tmp_path / file, *more.split())
    assert done.exit_code == 2 and message in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_write_that_fails_halfway_leaves_the_old_file(workspace, tmp_path, monkeypatch):
    def fill_the_disk(path, content):
        with path.open("wb") as file:
            file.write(content[:100])
        raise OSError(28, "No space left on device")

    (tmp_path / "old.pdf").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    done = report(workspace, "--output", tmp_path / "old.pdf")
    assert done.exit_code == 1 and "No space left" in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_an_override_notice_gives_its_basis_and_the_figures_used(workspace):
    text = words(workspace.override_notice(OVERRIDE, False))
    assert "TPEA is set at $2,500,000.00 from Wednesday, April 17, 2024 through Friday" in text
    assert "<i>Outage</i> & more line 2" in text and "Requested by ann Approved by bo" in text
    assert "1,075,200.00 2,500,000.00 2,700,000.00 700,000.00" in text and "576,000.00" in text
    assert "RIVAL" not in text and "self-approved" not in text and "not in force" not in text


def test_an_override_of_days_to_come_uses_the_latest_figures_and_any_length_of_basis(workspace):
    day = date(2024, 5, 1)
    later = Override("9", "=1+1", "tpes", Decimal(0), day, day, "why " * 3000 + "end", "ann", "ann")
    text = words(workspace.override_notice(later, True))
    assert "As calculated for 2024-04-17 $200,000.00" in text and "why end" in text
    assert "self-approved" in text and "None of its days is published" in text


def test_a_call_notice_gives_the_amount_and_the_deadline_in_texas_time(workspace):
    sent = datetime(2024, 4, 17, 20, 30, tzinfo=UTC)
    call = Decimal(700_000), sent, workspace.calendar().call_deadline(sent), "<b>ann</b>", "C-1"
    notice = workspace.call_notice("SPOT", DAY, 2, *call)
    text = words(notice)
    assert "$700,000.00 of further collateral by 17:00 CDT on Friday, April 19, 2024" in text
    assert "Sent 15:30 CDT" in text and "By <b>ann</b>" in text and "revision 2" in text
    assert len(PdfReader(BytesIO(notice)).pages) == 1 and "RIVAL" not in text
    assert "No collateral is on record" in words(workspace.call_notice("=1+1", DAY, 1, *call))
    with pytest.raises(InputError, match="time zone"):
        workspace.call_notice("SPOT", DAY, 2, call[0], sent.replace(tzinfo=None), *call[2:])
