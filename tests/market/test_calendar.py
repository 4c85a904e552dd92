from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest

from ercot_credit.market.calendar import Calendar
from ercot_credit.market.clock import days_between
from oracle import dates

USUAL = Calendar()
on = date.fromisoformat


def closed_weekdays(is_open, first, last):
    days = days_between(on(first), on(last))
    return " ".join(f"{day:%m-%d}" for day in days if day.weekday() < 5 and not is_open(day))


def texas(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo("America/Chicago"))


def test_ercot_closes_on_nine_weekdays():
    assert closed_weekdays(USUAL.is_business_day, "2024-01-01", "2024-12-31") == (
        "01-01 01-15 05-27 07-04 09-02 11-28 11-29 12-24 12-25"
    )


def test_the_banks_close_on_the_eleven_federal_holidays():
    assert closed_weekdays(USUAL.is_bank_day, "2024-01-01", "2024-12-31") == (
        "01-01 01-15 02-19 05-27 06-19 07-04 09-02 10-14 11-11 11-28 12-25"
    )


def test_ercot_keeps_martin_luther_king_day_from_2020():
    assert USUAL.is_business_day(on("2019-01-21"))
    assert not USUAL.is_business_day(on("2020-01-20"))


@pytest.mark.parametrize(
    ("year", "ercot", "banks"),
    [
        pytest.param(2021, "12-23 12-24 12-31", "", id="Saturday"),
        pytest.param(2022, "12-23 12-26 01-02", "12-26 01-02", id="Sunday"),
        pytest.param(2023, "12-22 12-25 01-01", "12-25 01-01", id="Monday"),
    ],
)
def test_christmas_and_new_year_move_off_a_saturday_for_ercot_only(year, ercot, banks):
    season = f"{year}-12-20", f"{year + 1}-01-05"
    assert closed_weekdays(USUAL.is_business_day, *season) == ercot
    assert closed_weekdays(USUAL.is_bank_day, *season) == banks


def test_a_dam_statement_comes_on_the_second_business_day():
    assert USUAL.issued("dam", on("2024-04-15")) == on("2024-04-17")  # Monday: Wednesday
    assert USUAL.issued("dam", on("2024-04-13")) == on("2024-04-16")  # Saturday: Tuesday
    assert USUAL.issued("dam", on("2024-11-26")) == on("2024-12-02")  # over Thanksgiving


def test_an_initial_statement_comes_on_the_fifth_day_or_the_next_business_day():
    assert USUAL.issued("initial", on("2024-04-11")) == on("2024-04-16")
    assert USUAL.issued("initial", on("2024-04-15")) == on("2024-04-22")  # the 20th is a Saturday


def test_an_initial_statement_waits_for_the_third_business_day():
    # Five days on is Monday, December 2, only the first Business Day after Thanksgiving.
    assert USUAL.issued("initial", on("2024-11-27")) == on("2024-12-04")


def test_final_and_true_up_statements_come_after_55_and_180_days_or_the_next_business_day():
    assert USUAL.issued("final", on("2024-01-03")) == on("2024-02-27")
    assert USUAL.issued("final", on("2024-01-01")) == on("2024-02-26")  # the 25th is a Sunday
    assert USUAL.issued("true_up", on("2024-01-03")) == on("2024-07-01")
    assert USUAL.issued("true_up", on("2024-01-06")) == on("2024-07-05")  # not July 4


@pytest.mark.parametrize(
    ("invoiced", "due", "paid_out"),
    [
        pytest.param("2024-04-15", "2024-04-17", "2024-04-18", id="ordinary"),
        pytest.param("2024-10-10", "2024-10-15", "2024-10-16", id="banks shut on Columbus Day"),
        pytest.param("2024-11-26", "2024-12-02", "2024-12-03", id="ERCOT shut on the due day"),
        pytest.param("2024-11-25", "2024-11-27", "2024-12-02", id="ERCOT shut on the pay-out day"),
    ],
)
def test_an_invoice_is_due_in_two_bank_days_and_paid_out_on_the_next(invoiced, due, paid_out):
    assert (USUAL.due(on(invoiced)), USUAL.paid_out(on(invoiced))) == (on(due), on(paid_out))


def test_m1a_counts_the_calendar_days_to_the_eighth_bank_day():
    monday_to_sunday = days_between(on("2024-04-08"), on("2024-04-14"))
    assert [USUAL.m1a(day, 8) for day in monday_to_sunday] == [10, 10, 10, 12, 12, 12, 11]


def test_m1a_adds_a_day_for_an_ercot_holiday_on_which_the_banks_are_open():
    # November 25 to December 5 holds eight bank days, one of them the day after Thanksgiving.
    assert USUAL.m1a(on("2024-11-25"), 8) == 11 + 1


def test_a_supplied_holiday_closes_or_opens_one_calendar():
    calendar = Calendar({("ercot", on("2024-04-16")): True, ("ercot", on("2024-11-29")): False})
    assert calendar.issued("dam", on("2024-04-15")) == on("2024-04-18")
    assert calendar.issued("dam", on("2024-11-26")) == on("2024-11-29")
    assert calendar.is_bank_day(on("2024-04-16"))


def test_a_supplied_issue_date_moves_one_statement():
    calendar = Calendar(issue_dates={("initial", on("2024-04-10")): on("2024-04-30")})
    assert calendar.issued("initial", on("2024-04-10")) == on("2024-04-30")
    assert calendar.issued("initial", on("2024-04-11")) == on("2024-04-16")
    assert calendar.issued("dam", on("2024-04-10")) == on("2024-04-12")


@pytest.mark.parametrize(
    ("sent", "due"),
    [
        ("2024-04-15 14:59", "2024-04-17 15:00"),
        ("2024-04-15 15:00", "2024-04-17 17:00"),
        ("2024-04-15 16:59", "2024-04-17 17:00"),
        ("2024-04-15 17:01", "2024-04-18 15:00"),
        ("2024-10-11 09:00", "2024-10-16 15:00"),  # a weekend, then Columbus Day
        ("2024-03-08 16:00", "2024-03-12 17:00"),  # the clocks go forward in between
    ],
)
def test_a_call_is_due_on_the_second_bank_day_at_an_hour_set_by_its_sending(sent, due):
    assert USUAL.call_deadline(texas(sent)) == texas(due)


def test_a_call_is_timed_in_texas():
    sent = datetime(2024, 4, 15, 19, 30, tzinfo=UTC)  # 14:30 there
    assert USUAL.call_deadline(sent) == texas("2024-04-17 15:00")


def test_every_date_of_20_years_is_the_oracles():
    oracle = dates.Calendar()
    days = days_between(date(2011, 1, 1), date(2030, 12, 31))
    assert len(days) == 20 * 365 + 5
    for day in days:
        assert USUAL.is_business_day(day) == oracle.business(day), day
        assert USUAL.is_bank_day(day) == oracle.bank(day), day
        assert (USUAL.due(day), USUAL.paid_out(day)) == (oracle.due(day), oracle.paid_out(day))
        assert USUAL.m1a(day, 8) == oracle.m1a(day, 8), day
        for statement in ("dam", "initial", "final", "true_up"):
            assert USUAL.issued(statement, day) == oracle.issued(statement, day), day
