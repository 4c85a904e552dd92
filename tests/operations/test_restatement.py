"""A change that is backfilled gives what a workspace that always had it would have published."""

import shutil
from datetime import date
from types import SimpleNamespace

import polars as pl
import pytest

from ercot_credit import Workspace
from operations.deliveries import DAY, WEDNESDAY, csv_of, ready_for

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=["generated", "uri"])
def case(request, tmp_path_factory):
    """A workspace that is loaded, and a copy of it that has also been published."""
    folder = tmp_path_factory.mktemp(request.param)
    if request.param == "uri":
        inputs = request.getfixturevalue("shared") / "cases" / "uri" / "input"
        Workspace.create(folder / "loaded").ingest([inputs])
        first, change, last = date(2021, 1, 20), date(2021, 2, 13), date(2021, 3, 21)
    else:
        ready_for(folder / "loaded", WEDNESDAY, days=12)
        first, change, last = WEDNESDAY - 10 * DAY, WEDNESDAY - 7 * DAY, WEDNESDAY
    shutil.copytree(folder / "loaded", folder / "published")
    Workspace(folder / "published").backfill(first, last, reason="first figures")
    return SimpleNamespace(folder=folder, first=first, change=change, last=last)


def set_rtlfp(workspace, case):
    workspace.set_parameter("rtlfp", "100%", case.change, "market notice")


def correct_a_price(workspace, case):
    """The price at a loaded point rises by $500 in one interval of the day before the change."""
    day = case.change - DAY
    point = workspace.rows("load", day, day)["settlement_point"].min()
    rows = workspace.rows("rt_prices", day, day)
    rows = rows.filter(settlement_point=point, hour_ending=18, interval=2)
    corrected = (pl.col("price") + 500).cast(rows.schema["price"])
    workspace.ingest_frames({"rt_prices": rows.with_columns(corrected)}, name="correction")


@pytest.mark.parametrize("change", [set_rtlfp, correct_a_price])
def test_a_backfilled_change_equals_having_had_it_from_the_start(case, change, tmp_path):
    first, last = case.first, case.last
    changed = Workspace(shutil.copytree(case.folder / "published", tmp_path / "changed"))
    before, earlier = csv_of(changed, first, last), csv_of(changed, first, case.change - DAY)
    old_manifest = changed.manifest(case.change)
    change(changed, case)
    stale = set(changed.stale_days())
    outcome = changed.backfill(first, last, reason="after the change")

    assert min(outcome.changed_days) == min(stale) == case.change
    assert set(outcome.changed_days) <= stale
    assert not changed.stale_days()
    assert csv_of(changed, first, case.change - DAY) == earlier
    assert len(changed.revisions(case.change - DAY)) == 1

    assert csv_of(changed, first, last, revision=1) == before != csv_of(changed, first, last)
    assert changed.manifest(case.change, revision=1) == old_manifest
    assert changed.manifest(case.change)["reason"] == "after the change"

    fresh = Workspace(shutil.copytree(case.folder / "loaded", tmp_path / "fresh"))
    if change is correct_a_price:
        # Its store has only ever held the right price, so it has recomputed no sum.
        feeds = [feed for feed, rows in changed.store.state().counts.items() if rows]
        fresh = Workspace.create(tmp_path / "always right")
        fresh.ingest_frames({feed: changed.rows(feed) for feed in feeds}, name="all")
    else:
        change(fresh, case)
    fresh.backfill(first, last, reason="first figures")
    assert csv_of(changed, first, last) == csv_of(fresh, first, last)
