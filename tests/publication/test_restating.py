"""A stale day says so until it is restated, and restating leaves nothing of the old behind."""

from decimal import Decimal
from io import BytesIO

import pytest
from openpyxl import load_workbook
from pypdf import PdfReader

from ercot_credit import BlockedError, Override
from markets import DAY, ago, frame

pytestmark = pytest.mark.slow
STALE = (
    "the figures of 2024-04-17 were published before a change to security. "
    "Restate them with ercot-credit backfill --stale --reason TEXT."
)


def give(workspace, feed, *rows):
    workspace.ingest_frames({feed: frame(feed, rows)}, name=feed)
    return workspace.loads()["load_id"].max()


def give_cash(workspace, since):
    cash = {"form": "cash", "instrument": "more", "amount": 10**8, "valid_from": since}
    return give(workspace, "security", *(cash | {"counter_party": p} for p in ("RETAIL", "TRADER")))


def give_pul(workspace, since):
    """GENCO's TPE is otherwise under $1,000,000, so this is a jump."""
    row = {"counter_party": "GENCO", "adjustment": "pul", "amount": 900_000, "valid_from": since}
    return give(workspace, "adjustments", row)


def jumps(workspace):
    rows = workspace.show(ago(2), DAY, party="GENCO")["day", "flags"].rows()
    return [day for day, flags in rows if "jump" in flags]


def words(text):
    return " ".join(text.replace("`", "").split())


def says_nothing_of_staleness(result):
    return result.exit_code == 0 and "stale" not in result.stderr


def test_every_way_of_seeing_a_stale_figure_says_why_and_how_to_restate(workspace, credit):
    cash = give_cash(workspace, DAY)
    workspace.run(DAY)
    for line in ("show --flagged", "explain RETAIL"):
        assert says_nothing_of_staleness(credit(line)), line
    workspace.withdraw(cash, "bounced")
    assert "No counter-party is flagged" in credit("show --flagged").stderr
    for line in (
        *("show", "show --flagged", "show --flagged --format csv", "show --format json"),
        *("show --party RETAIL", "show --revision 2", f"show {ago(2)} --to {DAY} --flagged"),
        *("explain RETAIL", "explain RETAIL --format json", f"explain RETAIL --since {ago(1)}"),
        *("explain RETAIL --since-revision 1", "manifest", f"report -o {workspace.path}/a.xlsx"),
    ):
        result = credit(line)
        assert STALE in words(result.stderr) and "stale" not in result.stdout, line
    assert says_nothing_of_staleness(credit(f"show {ago(1)}"))
    for party in (None, "RETAIL"):
        book = load_workbook(BytesIO(workspace.report(party=party)))
        assert f"Stale: {STALE}" in [cell.value for cell in book["Summary"]["B"]]
        assert all("(stale)" in sheet["A2"].value for sheet in book)
        pages = PdfReader(BytesIO(workspace.report(format="pdf", party=party))).pages
        assert STALE in words(pages[0].extract_text())
        assert all("(stale)" in page.extract_text() for page in pages)


def test_a_move_since_a_stale_day_says_so(workspace, credit):
    workspace.set_parameter("ia_other", "1", ago(1), "for a day", valid_to=ago(1))
    workspace.run(DAY)
    assert "figures of 2024-04-16 were" in credit(f"explain RETAIL --since {ago(1)}").stderr


def test_the_day_after_a_restated_one_gains_its_jump(workspace):
    early = give_pul(workspace, ago(1))
    workspace.restate(reason="uplift")
    assert jumps(workspace) == [ago(1)]
    workspace.withdraw(early, "wrong day")
    give_pul(workspace, DAY)
    workspace.run(DAY)
    assert workspace.restate(reason="see", dry_run=True).changed_days == [ago(1), DAY]
    assert jumps(workspace) == [ago(1)]
    outcome = workspace.restate(reason="moved", author="bo")
    assert (outcome.days, outcome.changed_days, jumps(workspace)) == (
        [ago(1)],
        [ago(1), DAY],
        [DAY],
    )
    assert workspace.manifest(DAY)["author"] == "bo"
    assert workspace.explain("GENCO", figure="pul").value == 900_000
    # An override now spans days of three bases.
    workspace.override(Override("1", "RETAIL", "tpes", Decimal(5), ago(2), DAY, "why", "a", "b"))
    assert jumps(workspace) == [DAY]
    assert workspace.verify(everything=True).problems == []


def test_the_day_after_loses_its_jump_and_takes_in_nothing_unchecked(workspace):
    give_pul(workspace, DAY)
    workspace.run(DAY)
    give_pul(workspace, ago(1))
    workspace.set_parameter("ia_other", "1", DAY, "not yet restated")
    workspace.run(ago(1))
    assert jumps(workspace) == [ago(1)]
    assert workspace.show(DAY, party="GENCO")["ia"].item() == 200_000
    assert DAY in workspace.stale_days()
    assert workspace.verify(everything=True).problems == []


def test_a_day_published_late_gives_the_next_its_jump(workspace):
    give_pul(workspace, ago(2))
    workspace.restate(reason="uplift")
    assert jumps(workspace) == []
    assert workspace.run(ago(3)).changed_days == [ago(3), ago(2)]
    assert jumps(workspace) == [ago(2)]
    assert workspace.verify(everything=True).problems == []


def test_an_override_over_a_restated_day_verifies(workspace):
    row = {"counter_party": "GENCO", "adjustment": "pul", "amount": 900_000}
    workspace.set_parameter("jump_amount", "1,000,000", ago(1), "quiet", valid_to=ago(1))
    give(workspace, "adjustments", row | {"valid_from": ago(1)})
    workspace.backfill(ago(2), DAY, reason="uplift")
    give(workspace, "adjustments", row | {"valid_from": ago(1), "amount": 0})
    workspace.run(ago(1))
    assert jumps(workspace) == [DAY]
    workspace.override(Override("1", "RETAIL", "tpes", Decimal(5), ago(2), DAY, "why", "a", "b"))
    assert workspace.verify(everything=True).problems == []


def test_a_stale_day_that_is_blocked_is_named_and_holds_up_no_other(workspace, credit):
    stray = {"account": "NEW", "counter_party": "STRANGER", "kind": "qse", "valid_from": DAY}
    give(workspace, "accounts", stray)
    workspace.run(DAY, waivers={"unknown_counter_party": "papers are late"})
    workspace.set_parameter("ia_other", "200,001", ago(30), "raise")
    with pytest.raises(BlockedError, match="unknown_counter_party blocks") as stopped:
        workspace.restate(reason="see", dry_run=True)
    assert stopped.value.outcome.changed_days == [ago(2), ago(1)]
    assert (len(workspace.stale_days()), workspace.status().blocked) == (3, {})

    result = credit("backfill --stale --reason raise")
    assert result.exit_code == 3
    assert "Published 2 days: 2024-04-15 to 2024-04-16" in result.stdout
    assert "blocks 2024-04-17. Those figures stand" in result.stderr
    assert workspace.show(ago(2), DAY, party="GENCO")["ia"].to_list() == [200_001, 200_001, 200_000]
    assert list(workspace.stale_days()) == list(workspace.status().blocked) == [DAY]

    again = credit("backfill --stale --reason raise")
    assert (again.exit_code, again.stdout) == (3, "")
    assert "unknown_counter_party blocks" in again.stderr
    assert credit("backfill --stale --waive unknown_counter_party --reason late").exit_code == 0
    assert workspace.stale_days() == {}


def test_a_confirmed_day_rests_on_the_new_loads(workspace):
    wrong = give_cash(workspace, ago(9))
    workspace.restate(reason="cash", author="ann")
    workspace.withdraw(wrong, "wrong date")
    right = give_cash(workspace, ago(8))
    assert workspace.restate(reason="redated", author="bo").changed_days == []
    manifest = workspace.manifest()
    assert (manifest["revision"], manifest["loads"], manifest["author"]) == (2, [1, right], "ann")
    assert (manifest["confirmed"]["author"], manifest["confirmed"]["reason"]) == ("bo", "redated")
    cited = {node.title for node in workspace.explain("RETAIL", figure="secured").walk()}
    assert "cash MORE from 2024-04-09" in cited and "cash MORE from 2024-04-08" not in cited
    workspace.override(Override("1", "RETAIL", "tpes", Decimal(5), DAY, DAY, "why", "a", "b"))
    assert workspace.manifest()["loads"] == [1, right]
    assert workspace.verify(everything=True).problems == []


def test_a_rerun_stops_citing_a_withdrawn_load_that_had_no_effect_on_the_day(workspace):
    future = give_cash(workspace, ago(-5))
    give_pul(workspace, DAY)
    workspace.run(DAY)
    workspace.withdraw(future, "bounced")
    assert workspace.run(DAY).changed_days == []
    assert future not in workspace.manifest()["loads"]
