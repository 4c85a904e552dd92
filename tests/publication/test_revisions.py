import json
from decimal import Decimal

import pytest

from ercot_credit import BlockedError, CreditError, Draft, InputError, Workspace
from ercot_credit.disk import hashes
from markets import DAY, HUB, ago, frame


def correct(workspace, day, price):
    row = {"day": day, "hour_ending": 1, "interval": 1, "settlement_point": HUB, "price": price}
    workspace.ingest_frames({"rt_prices": frame("rt_prices", [row])}, name="correction")


def retail(workspace, figure, revision=None):
    return workspace.show(DAY, party="RETAIL", revision=revision)[figure].item()


def test_a_rerun_that_changes_nothing_writes_nothing(workspace):
    before = hashes(workspace.path / "publications")
    outcome = workspace.backfill(ago(2), DAY, reason="again")
    assert (outcome.publication, outcome.changed_days) == (None, [])
    assert hashes(workspace.path / "publications") == before


def test_a_correction_revises_only_the_days_that_see_it(workspace):
    first = retail(workspace, "rtlf")
    correct(workspace, ago(1), 156)
    assert list(workspace.stale_days()) == [DAY]
    outcome = workspace.restate(reason="price correction", author="bo")
    assert outcome.changed_days == [DAY]
    assert [len(workspace.revisions(ago(n))) for n in (2, 1, 0)] == [1, 1, 2]
    # RETAIL is 5 MWh short in the interval, at $100 more: 1.65 of that in RTLF.
    assert retail(workspace, "rtlf") - first == Decimal("825.00")
    assert retail(workspace, "rtlf", revision=1) == first
    old, new = workspace.manifest(DAY, 1), workspace.manifest(DAY)
    assert (new["author"], new["reason"]) == ("bo", "price correction")
    assert new["loads"] == [*old["loads"], old["loads"][-1] + 1]
    assert workspace.stale_days() == {}


def test_a_stale_day_whose_figures_hold_is_confirmed_without_a_revision(workspace):
    done = workspace.set_parameter("ia_crr", "600,000", ago(1), "nobody has a CRR account")
    assert done.stale_days == [ago(1), DAY]
    assert workspace.restate(reason="check").changed_days == []
    assert workspace.stale_days() == {}
    assert len(workspace.revisions(DAY)) == 1
    assert workspace.explain("RETAIL").value == retail(workspace, "tpe")


def test_a_dry_run_tells_of_new_calls_and_publishes_nothing(workspace):
    workspace.set_parameter("ia_other", "600000", DAY, "raise")
    outcome = workspace.restate(reason="try", dry_run=True)
    # TRADER holds $500,000, which no longer covers its Independent Amount.
    assert "TRADER" in outcome.new_calls["counter_party"]
    assert set(outcome.moves["change"]) == {400_000}
    assert len(workspace.revisions(DAY)) == 1
    assert list(workspace.stale_days()) == [DAY]


@pytest.mark.slow
def test_an_older_draft_does_not_replace_a_newer_publication(workspace, tmp_path):
    workspace.compute(DAY).save(tmp_path / "draft")
    correct(workspace, ago(1), 156)
    workspace.run(DAY)
    newer, older = retail(workspace, "rtlf"), Draft.load(tmp_path / "draft")
    outcome = workspace.publish(older, workspace.check(older))
    assert (retail(workspace, "rtlf"), outcome.changed_days) == (newer, [])
    assert "newer data" in outcome.notes[-1]


def test_a_what_if_draft_cannot_be_published(workspace):
    draft = workspace.compute(DAY, fixed={"rtlfp": "100%"})
    with pytest.raises(InputError, match="cannot be published"):
        workspace.publish(draft, workspace.check(draft))


@pytest.mark.slow
def test_a_backfill_with_one_blocked_day_publishes_none(workspace):
    correct(workspace, ago(3), 156)
    tomorrow = ago(-1)
    with pytest.raises(BlockedError, match=f"(?s)blocks {tomorrow}.*missing_price_day blocks"):
        workspace.backfill(ago(2), tomorrow, reason="too far")
    assert workspace.published_days() == [ago(2), ago(1), DAY]
    assert len(workspace.revisions(DAY)) == 1
    assert list(workspace.status().blocked) == [tomorrow]


@pytest.mark.slow
def test_an_old_revision_is_recomputed_from_its_own_loads_and_parameters(workspace):
    first = workspace.show(ago(2), DAY).drop("revision")
    correct(workspace, ago(3), 156)
    workspace.set_parameter("m2", "12", ago(30), "longer")
    workspace.restate(reason="both")
    assert workspace.recompute(DAY, revision=1).equals(first)
    assert not workspace.recompute(DAY).equals(first)


def test_a_publication_of_a_newer_format_is_refused_by_name(workspace):
    path = workspace.path / "publications" / "000001" / "index.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 99}))
    with pytest.raises(CreditError, match="format 99, from a newer ercot-credit"):
        Workspace(workspace.path).show()


@pytest.mark.slow
def test_a_note_stands_only_under_the_days_that_it_concerns(workspace):
    correct(workspace, ago(1), -300)
    workspace.backfill(ago(2), DAY, reason="odd price")
    workspace.set_parameter("ia_other", "1", ago(30), "so that one publication holds all days")
    workspace.restate(reason="again")
    assert [note.split(":")[0] for note in workspace.notes(DAY)] == [
        "short_history",
        "rules",
        "warning, price_range",
    ]
    assert [note.split(":")[0] for note in workspace.notes(ago(1))] == ["short_history", "rules"]
