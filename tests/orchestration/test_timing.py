from datetime import date, datetime, time, timedelta

import pytest

from ercot_credit import DagSettings, InputError, Order, run_day
from ercot_credit.orchestration.timing import Wait, late_feeds

at = datetime.fromisoformat
D = date(2021, 2, 15)


@pytest.mark.parametrize(
    ("chosen", "logical_date", "run_after", "day"),
    [
        (None, "2021-02-15T06:00Z", "2021-02-15T06:00Z", "2021-02-15"),  # scheduled, winter
        (None, "2021-07-15T05:00Z", "2021-07-15T05:00Z", "2021-07-15"),  # scheduled, summer
        (None, "2021-03-14T06:00Z", "2021-03-14T06:00Z", "2021-03-14"),  # clocks go forward
        (None, "2021-11-07T05:00Z", "2021-11-07T05:00Z", "2021-11-07"),  # clocks go back
        (None, "2021-02-15T06:00Z", "2026-05-01T12:00Z", "2021-02-15"),  # backfilled years later
        (None, None, "2021-02-16T03:30Z", "2021-02-15"),  # by hand at 21:30 in Texas
        (None, "2021-02-16T03:30Z", "2021-02-16T03:30Z", "2021-02-15"),
        (None, "2021-02-15T00:00Z", "2026-05-01T12:00Z", "2021-02-15"),  # a bare date on UTC
        (None, "2021-02-16T00:00Z", "2021-02-16T00:00:40Z", "2021-02-15"),  # by hand at 18:00
        ("2021-02-15", "2026-05-01T12:00Z", "2026-05-01T12:00Z", "2021-02-15"),  # the form wins
    ],
)
def test_every_kind_of_run_agrees_on_its_day(chosen, logical_date, run_after, day):
    assert str(run_day(chosen, logical_date and at(logical_date), at(run_after))) == day


def covered(**days_before):
    return [(feed, D - timedelta(days=days)) for feed, days in days_before.items()]


def test_real_time_feeds_are_due_for_the_day_before_and_day_ahead_feeds_for_the_day():
    assert late_feeds(covered(load=1, dam_awards=0), D, False) == []
    assert late_feeds(covered(load=2, dam_awards=1), D, False) == [
        "load for 2021-02-14",
        "dam_awards for 2021-02-15",
    ]


def test_a_later_day_does_not_stand_in_for_the_one_that_is_due():
    assert late_feeds(covered(trades=2) + covered(trades=0), D, False) == ["trades for 2021-02-14"]


def test_a_feed_that_has_ended_or_not_begun_is_not_awaited():
    assert late_feeds(covered(load=1, generation=16, trades=-3, statements=9), D, False) == []


def test_a_long_outage_of_every_feed_is_still_late():
    assert late_feeds(covered(load=60), D, False) == ["load for 2021-02-14"]


def test_prices_are_not_awaited_when_they_are_fetched():
    assert late_feeds(covered(rt_prices=2, load=2), D, True) == ["load for 2021-02-14"]


def test_an_empty_workspace_awaits_everything():
    assert late_feeds([], D, False) == ["every feed: there is no data up to 2021-02-15"]


def texas(clock):
    return at(f"2021-02-15T{clock}-06:00")


@pytest.mark.parametrize(
    ("now", "late", "arriving", "over"),
    [
        ("05:59", [], [], False),
        ("06:00", [], [], True),
        ("09:59", ["load"], [], False),
        ("10:00", ["load"], [], True),
        ("10:09", [], ["load.csv"], False),
        ("10:10", [], ["load.csv"], True),
    ],
)
def test_a_scheduled_run_waits_from_six_to_ten_and_a_little_for_a_file(now, late, arriving, over):
    wait = Wait.of(D, DagSettings(), texas("00:00"), scheduled=True)
    assert wait.is_over(texas(now), late, arriving) is over


def test_a_run_by_hand_starts_at_once_and_can_set_its_own_wait():
    wait = Wait.of(D, DagSettings(), texas("03:00"), scheduled=False, minutes=5)
    assert wait.is_over(texas("03:00"), [], [])
    assert not wait.is_over(texas("03:04"), ["load"], [])
    assert wait.is_over(texas("03:05"), ["load"], [])


@pytest.mark.parametrize("day", [date(2021, 1, 1), date(2031, 1, 1)])
def test_a_run_for_another_day_never_waits_past_todays_deadline(day):
    wait = Wait.of(day, DagSettings(), texas("11:00"), scheduled=False)
    assert wait.is_over(texas("11:00"), ["load"], [])


def test_settings_come_from_the_environment():
    given = {"DEADLINE": "9:30", "FETCH": "Yes", "MAIL_TO": "a@x.test; b@x.test", "POOL": " "}
    assert DagSettings.read({f"ERCOT_CREDIT_{k}": v for k, v in given.items()}) == DagSettings(
        deadline=time(9, 30), fetch=True, mail_to=("a@x.test", "b@x.test")
    )


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("DEADLINE", "25:00"),
        ("EARLIEST", "6am"),
        ("POLL_SECONDS", "0"),
        ("FETCH", "maybe"),
        ("MAIL_TO", "credit"),
        ("NOTIFIER", "my alerts"),
    ],
)
def test_a_bad_setting_is_refused_by_name(name, text):
    with pytest.raises(InputError, match=f"ERCOT_CREDIT_{name} is '{text}'. It must be"):
        DagSettings.read({f"ERCOT_CREDIT_{name}": text})


@pytest.mark.parametrize(
    ("fields", "daily", "cause"),
    [
        (("2021-02-15", "2021-02-14", "why"), False, "Give the earlier day first"),
        (("2021-02-15", "2021-02-16", " "), False, "A backfill needs a reason"),
        (("2021-02-15", "2021-02-15", None, "a_check"), True, "A waiver needs a reason"),
        (("15/02/2021", "2021-02-15", "why"), False, "is not a day"),
    ],
)
def test_a_form_that_cannot_be_carried_out_says_why(fields, daily, cause):
    with pytest.raises(InputError, match=cause):
        Order.of(*fields, daily=daily)
