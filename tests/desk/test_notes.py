"""The desk says where a figure is stale, and where an override sets none."""

import polars as pl
import pytest

from desk.support import desk_market
from markets import DAY, ago

pytestmark = pytest.mark.slow


def api(office, path, **query):
    token = office.desk.logins.new_token("ann", "test", "test")
    headers = {"Authorization": f"Bearer {token}"}
    return office.stranger().get(f"/api/{path}", params=query, headers=headers).json()


def test_pages_downloads_and_the_api_say_why_a_day_is_stale_and_how_to_restate(office, ann):
    reference = ann.request_override()
    assert "stale" not in ann.read("/figures.csv")
    office.workspace.set_parameter("m2", "12", DAY, "longer")
    pages = ("/party", "/party/explain", "/party/why", "/party/history")
    shown = [ann.read(path, party="RETAIL") for path in (*pages, "/calls/new", "/overrides/new")]
    for text in [*shown, ann.read("/"), ann.read("/override", reference=reference)]:
        assert "m2 from 2024-04-17" in text and "Restate" in text and "ercot-credit" not in text
    said = [ann.read("/figures.csv", party="RETAIL")]
    said += [ann.read("/party/intervals.csv", party="RETAIL", on=ago(1))]
    said += [api(office, path, party="RETAIL")["stale"][0] for path in ("explain", "manifest")]
    said += [api(office, "figures", party="GENCO", flagged=1)["stale"][0]]
    for text in said:
        assert "m2 from 2024-04-17" in text and "ercot-credit backfill --stale" in text
    assert api(office, "figures", day=ago(1))["stale"] == []


def test_an_override_that_matches_nobody_is_marked_where_it_is_listed(office, ann, bob):
    reference = ann.request_override()
    bob.do("/override/approve", reference=reference)
    assert "Matches nobody" not in ann.read("/overrides")
    office.workspace.withdraw(1, "renamed")
    renamed = pl.col("^counter_party$").replace("RETAIL", "SHOP")
    feeds = {feed: rows.with_columns(renamed) for feed, rows in desk_market().feeds.items()}
    office.workspace.ingest_frames(feeds)
    office.workspace.backfill(ago(1), DAY, reason="renamed")
    assert "Matches nobody" in ann.read("/overrides")
    for path in ("/party", "/party/history"):
        assert "Matches nobody" in ann.read(path, party="RETAIL", day=ago(2))
    for text in (
        ann.read("/"),
        ann.read("/override", reference=reference),
        api(office, "overrides")["overrides"][0]["warning"],
    ):
        assert f"override {reference} is not applied on 2024-04-1" in text


def test_a_doubtful_figure_is_in_the_queue_and_the_desk_warns_before_a_call(office, ann):
    assert "doubtful" not in ann.read("/calls/new", party="RETAIL")
    load = office.workspace.rows("load", ago(1)).filter(qse="Q_RETAIL")
    office.workspace.ingest_frames({"load": load.with_columns(load_mwh=40)})
    office.workspace.run(DAY)
    queue = ann.read("/", view="doubtful")
    assert "Doubtful 1" in queue and "RETAIL Retail Co" in queue and "Genco Co" not in queue
    told = "4.0 times the usual 960 MWh a day"
    assert told in ann.read("/party", party="RETAIL")
    assert told not in ann.read("/party", party="GENCO")
    warned = ann.read("/calls/new", party="RETAIL")
    assert told in warned and "Mend or confirm the data before you call" in warned
    ann.do("/calls/new", party="RETAIL", day=DAY, revision=2)
    assert "on a doubtful figure" in ann.read("/audit")

    (doubt,) = office.workspace.doubts(DAY, party="RETAIL")["doubt"]
    form = {"party": "RETAIL", "day": DAY, "revision": 2, "reason": "A smelter came on line"}
    assert "ercot-credit" not in queue + warned
    assert "Tick the doubts" in ann.refused("/party/confirm", **form)
    assert told in ann.see(ann.start("/party/confirm", doubt=doubt, **form))
    assert office.workspace.loads()["feeds", "author"].row(-1) == ("confirmations", "ann")
    ann.start("/restate", reason="Confirmed")
    assert "doubtful" not in office.figures("RETAIL")["flags"]
