"""The queue, decisions, the sign-off, and the state of the run."""

import json
import re
from datetime import timedelta
from decimal import Decimal

import pytest

from desk.support import FIRST, MARKUP, text_of
from ercot_credit import BlockedError
from ercot_credit.desk import queue
from markets import DAY, HUB, Market, ago, frame


def listed(person, **query):
    page = person.open("/", **query).text
    return [
        name.replace("&lt;", "<").replace("&gt;", ">")
        for name in re.findall(r'name="picked" value="([^"]+)"', page)
    ]


def add_cash(workspace, party, amount):
    row = {"counter_party": party, "form": "cash", "amount": amount, "valid_from": DAY}
    workspace.ingest_frames({"security": frame("security", [row])}, name="new cash")


def chart_of(response, index=0):
    return json.loads(re.findall(r"data-chart='([^']+)'", response.text)[index])


def test_calls_come_first_by_shortfall_then_warnings_then_jumps():
    def entry(name, flags, shortfall=0, utilisation=0, change=0, tpe=0):
        row = {"name": name, "shortfall": shortfall, "utilisation": utilisation, "tpe": tpe}
        return queue.Entry(row, flags.split(";"), change, [], None, None, None)

    worst_first = [
        entry("large call", "call", shortfall=9),
        entry("small call", "call;jump", shortfall=1, change=99, tpe=99),
        entry("close warning", "warning", utilisation=Decimal("0.99")),
        entry("far warning", "jump;warning", utilisation=Decimal("0.91"), change=99),
        entry("large jump", "jump", change=9),
        entry("small jump", "jump", change=1, tpe=99),
        entry("no security", "no_security", shortfall=None),
        entry("large", "estimated", tpe=999),
        entry("small", "", tpe=1),
    ]
    mixed = worst_first[1::2] + worst_first[::2]
    assert sorted(mixed, key=queue.Entry.worst_first) == worst_first


def test_the_queue_is_filtered_searched_and_sorted(ann):
    assert set(listed(ann)) == {"RETAIL", MARKUP}
    assert listed(ann, view="all", sort="-security") == ["GENCO", "SPOT", "RETAIL", MARKUP]
    assert listed(ann, view="all", sort="security") == [MARKUP, "RETAIL", "SPOT", "GENCO"]
    assert listed(ann, q="spot co") == ["SPOT"]
    assert "Nobody here matches" in ann.read("/", q="spot", view="call")


def test_today_adds_up_the_market(ann):
    # 500,000 + 2,222,000 + 1,777,000 + 1,111
    assert "Collateral $4.50M" in ann.read("/")
    series = {one["name"]: one["values"] for one in chart_of(ann.get("/"))["series"]}
    assert series["Collateral"] == ["4500111.00"] * 3


def test_yesterdays_figures_are_not_passed_off_as_todays(office, ann):
    assert "has not been run yet" not in ann.read("/")
    office.clock.now += timedelta(days=1)
    assert "Today has not been run yet" in office.hire("cy").read("/")


def test_a_day_without_a_run_says_so(ann):
    response = ann.open("/", day=ago(9))
    assert response.status_code == 404 and "There is no run for this day" in text_of(response)


def test_decisions_show_in_the_queue_the_history_and_the_audit_trail(office, ann, bob):
    ann.do("/party/comment", party="RETAIL", day=DAY, text="Rang their treasurer")
    ann.do("/party/assign", party="RETAIL", day=DAY, assignee="bob")
    assert "not an active" in ann.refused("/party/assign", party="RETAIL", assignee="eve")
    assert "Write the comment" in ann.refused("/party/comment", party="RETAIL", text=" ")
    bob.do("/party/acknowledge", party="RETAIL", day=DAY, revision=1)
    assert listed(bob, view="mine") == listed(bob, view="mine", day=FIRST) == ["RETAIL"]
    assert listed(bob, view="open") == [MARKUP]
    assert "RETAIL" in listed(bob, view="open", day=FIRST)
    assert "Commented Rang their treasurer ann" in bob.read("/party/history", party="RETAIL")
    assert "Rang their treasurer" in bob.read("/audit", q="TREASURER")
    assert "Rang their treasurer" not in bob.read("/audit", party="SPOT")
    assert office.actions()[-3:] == [
        ("ann", "Commented"),
        ("ann", "Assigned"),
        ("bob", "Acknowledged"),
    ]


def test_a_sign_off_needs_every_flag_acknowledged_or_a_note(ann):
    assert "Acknowledge the 2 flagged" in ann.refused("/sign-off", day=DAY, revision=1)
    ann.do("/queue", day=DAY, revision=1, picked=["RETAIL"], do="acknowledge")
    page = text_of(ann.do("/sign-off", day=DAY, revision=1, note="Known"))
    assert "Known (1 flagged counter-party not acknowledged)" in page


def test_new_figures_make_the_sign_off_stale_and_only_their_own_acknowledgement(office, ann):
    ann.do("/queue", day=DAY, revision=1, picked=["RETAIL", MARKUP], do="acknowledge")
    assert "ann signed off revision 1" in text_of(ann.do("/sign-off", day=DAY, revision=1))

    add_cash(office.workspace, "RETAIL", 510_000)
    assert "These figures are stale" in ann.read("/")
    assert "These figures are stale" in ann.read("/party", party="RETAIL")
    assert "out of date" in ann.refused("/sign-off", day=DAY, revision=1)

    office.workspace.restate(reason="Cash arrived")
    page = ann.read("/")
    # 10,000 more than before
    assert chart_of(ann.get("/"))["series"][1]["values"] == ["4500111.00"] * 2 + ["4510111.00"]
    assert "Sign-off is stale" in page and "These figures are stale" not in page
    assert listed(ann, view="open") == ["RETAIL"]
    for path in ("/sign-off", "/party/acknowledge", "/calls/new"):
        refusal = ann.refused(path, party="RETAIL", day=DAY, revision=1, note="n")
        assert "changed while you were looking" in refusal
    assert "has been replaced" in ann.read("/party", party="RETAIL", revision=1)


def test_a_blocked_day_opens_first_and_shows_its_offending_rows(office, ann):
    tomorrow = ago(-1)
    late = Market(tomorrow)
    late.meter("load", "Q_SPOT", 3, point="LZ_NOWHERE", days=[DAY])
    late.prices(HUB, 50, days=[DAY])
    office.workspace.ingest_frames(late.feeds, name="late")
    with pytest.raises(BlockedError, match="missing_price"):
        office.workspace.run(tomorrow)
    page = ann.read("/")
    assert f"The run for {tomorrow} is blocked" in page
    assert "LZ_NOWHERE" in page and "offending row" in page
    assert f"Blocked: {tomorrow}" in ann.read("/", day=DAY)
    assert f'title="{tomorrow}: blocked"' in ann.get("/data").text


def test_the_explanation_opens_down_to_intervals_and_their_file(ann):
    link = re.search(
        r'href="(/party/intervals[^"]+)"', ann.open("/party/explain", party="RETAIL").text
    )
    assert "test market" in text_of(ann.get(link[1].replace("&amp;", "&")))
    # 10 MWh at $40 plus a dollar for each day of the month, on the 10th
    page = ann.read("/party/intervals", party="RETAIL", on=ago(7), feed="load")
    assert page.count("10.00 50.00 500.00") == 96


def test_the_waterfall_between_days_runs_from_one_tpe_to_the_other(office, ann):
    first, *steps, last = chart_of(ann.open("/party/why", party="RETAIL", since=FIRST))["bars"]
    before, after = office.figures("RETAIL", FIRST)["tpe"], office.figures("RETAIL")["tpe"]
    assert (Decimal(first["to"]), Decimal(last["to"])) == (before, after)
    assert (Decimal(steps[0]["from"]), Decimal(steps[-1]["to"])) == (before, after)
    assert "No day before" in ann.read("/party/why", party="RETAIL", day=FIRST)


def test_the_waterfall_between_revisions_puts_an_override_on_the_override(office, bob):
    calculated = office.figures("RETAIL")["tpea"]
    bob.do("/override/approve", reference=bob.request_override())
    link = re.search(
        r'href="([^"]+)">Why it changed', bob.open("/party/history", party="RETAIL").text
    )
    _, step, _ = chart_of(bob.get(link[1].replace("&amp;", "&")))["bars"]
    assert (step["name"], Decimal(step["amount"])) == ("Overrides", 250_000 - calculated)


def test_parameters_show_the_value_in_force_and_who_changed_it(office, ann):
    office.workspace.set_parameter("btcf", "70%", DAY, "Board decision", author="carol")
    assert "btcf 80%" in ann.read("/parameters", day=FIRST)
    page = ann.read("/parameters")
    assert "btcf 80%" not in page
    assert re.search(rf"btcf 70% {DAY} .* by carol Board decision", page)
