import re
from datetime import date, datetime, timedelta
from decimal import Decimal

import pytest
from click.testing import CliRunner

from ercot_credit import CreditError, InputError
from ercot_credit.cli.main import main
from ercot_credit.reading.fetch import prices
from reading.fetch.server import (
    DAM,
    DAM_AS,
    DAM_AS_FIX,
    DAM_FIX,
    FIELDS,
    RT,
    RT_AS,
    RT_AS_FIX,
    RT_FIX,
)

pytestmark = pytest.mark.slow

DAY, NEXT, OLD = "2026-01-20", "2026-01-21", "2025-11-02"
ARCHIVES = ("/archive/np4-196-m", "/archive/np4-197-m")


def held(workspace, feed):
    """The count of a feed's prices, and their sum."""
    rows = workspace.rows(feed)
    return rows.height, rows[:, -1].sum()


def command(workspace, *words):
    words = ["fetch", "--workspace", str(workspace.path), *words]
    return CliRunner().invoke(main, words, catch_exceptions=False)


def test_the_points_in_use_and_the_hub_average_are_fetched_with_their_corrections(
    ercot, workspace, tmp_path
):
    meter = tmp_path / "load.csv"
    meter.write_text(
        f"day,hour_ending,interval,qse,settlement_point,load_mwh\n{DAY},1,1,Q,LZ_WEST,5"
    )
    workspace.ingest(meter)
    ercot.publish(DAY, NEXT)
    ercot.page_rows = 100
    at, later = "2026-01-22T10:00:00", "2026-01-23T10:00:00"
    ercot.tables[RT_FIX] = [
        [DAY, 5, 1, "LZ_WEST", "LZEW", 25, 28, later, False],
        [DAY, 5, 1, "LZ_WEST", "LZEW", 21, 25, at, False],
        [DAY, 5, 1, "A_RN", "RN", 30, 99, at, False],
    ]
    ercot.tables[DAM_FIX] = [[DAY, 5, "LZ_WEST", 20.25, 22.25, "10:00", False]]
    ercot.tables[DAM_AS_FIX] = [[DAY, 5, "RRS", 2.5, 5.5, at, False]]
    ercot.tables[RT_AS_FIX] = [[DAY, 5, 1, "RRS", 1.5, 5.5, at, False]]

    outcome = workspace.fetch(DAY)

    assert held(workspace, "rt_prices") == (96 * 3, 96 * (10 + 20 + 21) + (28 - 21))
    assert held(workspace, "dam_prices") == (24 * 2, 24 * Decimal("30.5") + 2)
    assert held(workspace, "dam_as_prices") == (24, 24 * 2.5 + 3)
    assert held(workspace, "rt_as_prices") == (96, 96 * 1.5 + 4)
    assert [feed.corrected for feed in outcome.feeds] == [1, 1, 1, 1]
    assert {query["settlementPoint"] for query in ercot.asked(RT)} == {"HB_HUBAVG", "LZ_WEST"}
    assert (outcome.complete, outcome.notes) == (True, [])


def test_an_older_day_comes_from_the_archives_with_its_25_hours(ercot, workspace):
    for day in ("2025-11-01", OLD, "2025-11-03"):
        ercot.archive(day)
    ercot.post(
        RT, datetime.fromisoformat("2025-11-02T09:00"), [[OLD, 1, 1, "A_RN", "RN", 34, False]]
    )
    fix = [OLD, 2, "A_RN", 30.25, 40.25, "12/10/2025 09:00:00", True]
    ercot.post(DAM_FIX, datetime.fromisoformat("2025-12-10T09:00"), [fix], "DAMPriceCorrectionSPP")
    fix = [OLD, 2, "RRS", 2.5, 3.5, "12/10/2025 09:00:00", True]
    ercot.post(DAM_AS_FIX, datetime.fromisoformat("2025-12-10T09:01"), [fix])

    assert workspace.fetch(OLD, all_points=True).complete

    # The price that was posted twice counts as it was posted last.
    assert held(workspace, "rt_prices") == (100 * 4, 100 * (10 + 20 + 21 + 30) + (34 - 30))
    assert held(workspace, "dam_prices") == (25 * 3, 25 * Decimal("60.75") + 10)
    assert held(workspace, "dam_as_prices") == (25, 25 * 2.5 + 1)
    assert ercot.asked(RT_AS) == []  # there were none before December 2025


def test_a_fetch_that_stops_goes_on_from_there(ercot, workspace, only_dam):
    ercot.publish(DAY)
    ercot.faults = [("/archive/np4-190-cd", (500, {}))] * 7
    with pytest.raises(CreditError, match="Fetch again to go on"):
        workspace.fetch(DAY, NEXT, all_points=True)
    assert held(workspace, "dam_prices")[0] == 72
    ercot.publish(NEXT)
    ercot.requests.clear()
    (outcome,) = workspace.fetch(DAY, NEXT, all_points=True).feeds
    assert [query["deliveryDateFrom"] for query in ercot.asked(DAM)] == [NEXT]
    assert (outcome.kept, outcome.fetched) == ([date(2026, 1, 20)], [date(2026, 1, 21)])
    assert held(workspace, "dam_prices")[0] == 144


def test_a_later_correction_is_stored_once_and_never_undone(ercot, workspace, only_dam):
    ercot.publish(DAY)
    workspace.fetch(DAY, points=["a_rn"])
    ercot.tables[DAM_FIX] = [[DAY, 5, "A_RN", 30.25, 31.25, "2026-01-22T10:00:00", False]]
    corrected = [workspace.fetch(DAY, points="A_RN").feeds[0].corrected for _ in range(2)]
    assert (corrected, workspace.loads().height, len(ercot.asked(DAM))) == ([1, 0], 2, 1)
    workspace.fetch(DAY, points="A_RN", again=True)
    assert len(ercot.asked(DAM)) == 2
    assert held(workspace, "dam_prices") == (24, 24 * 30.25 + 1)


def test_a_withdrawn_day_or_a_new_point_is_fetched_again(ercot, workspace, only_dam):
    ercot.publish(DAY)
    workspace.fetch(DAY, points="A_RN")
    workspace.withdraw(workspace.loads()["load_id"][0], "a test")
    workspace.fetch(DAY, points="A_RN")
    assert held(workspace, "dam_prices")[0] == 24
    workspace.fetch(DAY, points=["A_RN", "LZ_WEST"])
    assert held(workspace, "dam_prices")[0] == 48


def test_many_points_are_picked_from_whole_days(ercot, workspace, only_dam, monkeypatch):
    monkeypatch.setattr(prices, "FEW_POINTS", 1)
    ercot.publish(DAY)
    outcome = workspace.fetch(DAY, points=["A_RN", "LZ_WEST", "GONE"])
    assert ["settlementPoint" in query for query in ercot.asked(DAM)] == [False]
    assert held(workspace, "dam_prices") == (48, 24 * (30.25 + 20.25))
    assert outcome.notes == ["dam_prices: ERCOT has no price at GONE on 2026-01-20."]


@pytest.mark.parametrize("fault", ["a gap", "two values", "no table"])
def test_the_archives_mend_what_the_table_lacks(ercot, workspace, only_dam, fault):
    ercot.publish(DAY)
    ercot.archive(DAY)
    if fault == "a gap":
        ercot.tables[DAM].pop()
    elif fault == "two values":
        ercot.tables[DAM].append([DAY, "01:00", "A_RN", 99, False])
    else:
        del ercot.tables[DAM], ercot.tables[DAM_FIX]
    assert workspace.fetch(DAY, all_points=True).complete
    assert held(workspace, "dam_prices") == (72, 24 * 60.75)


def test_two_corrections_in_no_known_order_are_not_guessed_at(ercot, workspace, only_dam):
    ercot.publish(DAY)
    ercot.tables[DAM_FIX] = [[DAY, 5, "A_RN", 30, new, f"10:{new}", False] for new in (31, 32)]
    with pytest.raises(CreditError, match="not which is later"):
        workspace.fetch(DAY, all_points=True)
    assert workspace.loads().is_empty()


def test_a_bad_price_or_a_short_download_stores_nothing(ercot, workspace, only_dam):
    ercot.tables[DAM] = [[DAY, "01:00", "A_RN", None, False]]
    with pytest.raises(CreditError, match="row 1: settlementPointPrice is empty"):
        workspace.fetch(DAY, all_points=True)
    ercot.archive(NEXT)
    ercot.faults = [("/archive/np4-190-cd/download", (200, b"PK\x05\x06" + bytes(18)))]
    with pytest.raises(
        CreditError, match=r"np4-190-cd\.zip, which is not a file that was asked for"
    ):
        workspace.fetch(NEXT, all_points=True)
    assert workspace.loads().is_empty()


def test_empty_replies_for_a_past_day_exit_1_and_are_never_zeros(workspace):
    result = command(workspace, DAY, "--point", "A_RN")
    assert result.exit_code == 1
    assert "rt_prices: ERCOT gave none or only part of 2026-01-20" in result.stderr
    assert workspace.loads().is_empty()


def test_today_is_stored_as_far_as_it_goes_and_fetched_again(ercot, workspace):
    ercot.publish("2026-01-25")
    whole = ercot.tables[RT]
    ercot.tables[RT] = whole[: 10 * 4]
    result = command(workspace, "2026-01-25", "2026-01-26", "--point", "A_RN,HB_HUBAVG")
    assert (result.exit_code, held(workspace, "rt_prices")[0]) == (0, 10 * 2)
    assert result.stdout.splitlines()[2].split() == ["rt_prices", "1", "20", "0", "0"]
    assert "rt_prices: not all of 2026-01-25 is out yet" in result.stderr
    assert "dam_prices: not all of 2026-01-26 is out yet" in result.stderr
    ercot.tables[RT] = whole
    command(workspace, "2026-01-25", "--point", "A_RN,HB_HUBAVG")
    assert (held(workspace, "rt_prices")[0], len(ercot.asked(DAM_AS))) == (96 * 2, 1)


@pytest.mark.parametrize("before", [None, ["A_RN"]])
def test_a_point_without_prices_is_named_but_costs_no_second_download(ercot, workspace, before):
    ercot.publish(DAY, NEXT)
    if before:  # The rows are then the same as those that are stored.
        workspace.fetch(DAY, NEXT, before)
    first = workspace.fetch(DAY, NEXT, ["A_RN", "GONE"])
    ercot.requests.clear()
    second = workspace.fetch(DAY, NEXT, ["A_RN", "GONE"])
    assert ercot.asked(RT) == ercot.asked(DAM) == []
    absent = "ERCOT has no price at GONE on 2026-01-20 to 2026-01-21."
    assert first.notes == second.notes == [f"rt_prices: {absent}", f"dam_prices: {absent}"]


def test_a_point_that_is_priced_late_comes_with_again(ercot, workspace, only_dam):
    ercot.publish(DAY)
    workspace.fetch(DAY, points=["A_RN", "NEW"])
    ercot.tables[DAM] += [[DAY, f"{hour:02}:00", "NEW", 1, False] for hour in range(1, 25)]
    assert workspace.fetch(DAY, points=["A_RN", "NEW"], again=True).notes == []
    assert held(workspace, "dam_prices") == (48, 24 * (30.25 + 1))


def test_scattered_days_take_no_more_requests_than_days_in_a_row(ercot, workspace, only_dam):
    days = [str(date(2025, 11, 10) + timedelta(days=n)) for n in range(41)]
    ercot.publish(*days)
    workspace.fetch(days[0], days[-1], ["A_RN", "LZ_WEST"])
    in_a_row = len(ercot.requests)
    for load in (1, 3, 20, 41):
        workspace.withdraw(load, "a test")
    ercot.requests.clear()
    (outcome,) = workspace.fetch(days[0], days[-1], ["A_RN", "LZ_WEST"]).feeds
    # The login, each point, and the corrections' table and archives.
    assert len(ercot.requests) == in_a_row == 1 + 2 + 2
    assert list(map(str, outcome.fetched)) == [days[0], days[2], days[19], days[40]]
    assert held(workspace, "dam_prices") == (41 * 48, 41 * 24 * (30.25 + 20.25))


@pytest.mark.parametrize(
    ("reply", "said"),
    [
        ((400, {"message": "bad size"}), "HTTP 400: bad size"),
        ((403, {}), "HTTP 403"),
        ((500, {}), "HTTP 500"),
        ((200, b"<html>"), "not in its usual form"),
    ],
)
def test_a_report_that_fails_is_named_and_stops_no_other(ercot, workspace, reply, said):
    ercot.publish(DAY)
    ercot.faults = [(RT, reply), (DAM_AS, (400, {}))] * 7
    result = command(workspace, DAY, "--point", "A_RN")
    assert result.exit_code == 1
    assert re.search(f"rt_prices: .*{said}.*\ndam_as_prices: .*HTTP 400", result.stderr)
    assert [line.split()[2] for line in result.stdout.splitlines()[2:]] == ["0", "24", "0", "96"]
    assert workspace.loads()["feeds"].to_list() == ["dam_prices", "rt_as_prices"]


def test_a_refusal_of_every_report_exits_2(ercot, workspace):
    ercot.faults = [(path, (403, {})) for path in (*FIELDS, *ARCHIVES)] * 2
    result = command(workspace, DAY, "--point", "A_RN")
    assert (result.exit_code, "Check the subscription key" in result.stderr) == (2, True)


def test_a_login_service_that_is_down_is_not_tried_for_each_report(ercot, workspace):
    ercot.faults = [("/token", (503, {}))] * 99
    result = command(workspace, DAY, "--point", "A_RN")
    assert (result.exit_code, len(ercot.requests)) == (1, 7)
    assert "HTTP 503" in result.stderr


def test_archives_that_fail_hold_up_no_day_of_the_table(ercot, workspace, only_dam):
    ercot.publish("2026-01-22")
    ercot.faults = [("/archive/np4-190-cd", (400, {}))] * 9
    with pytest.raises(CreditError, match="HTTP 400"):
        workspace.fetch(DAY, "2026-01-22", "A_RN")
    assert (held(workspace, "dam_prices")[0], len(ercot.asked("/archive/np4-190-cd"))) == (24, 1)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ((DAY,), "No settlement point is in use yet"),
        ((NEXT, DAY), "Give the earlier day first"),
        ((DAY, "2026-01-27"), "to 2026-01-26 at the latest"),
        (("2009-01-01",), "from 2010-12-01"),
        ((DAY, DAY, ["A"], True), "not both"),
        ((DAY, DAY, [" "]), "name is empty"),
    ],
)
def test_a_mistake_is_refused_before_any_request(ercot, workspace, arguments, said):
    with pytest.raises(InputError, match=said):
        workspace.fetch(*arguments)
    assert ercot.requests == []
