from datetime import date

import pytest

from ercot_credit.market.blocks import BLOCKS, block_hours
from ercot_credit.market.clock import days_between, hours_of, interval_count
from oracle import dates

SPRING, AUTUMN = date(2024, 3, 10), date(2024, 11, 3)


def test_an_ordinary_day_has_96_intervals():
    assert interval_count(date(2024, 3, 11)) == 24 * 4


def test_the_spring_day_has_92_intervals_and_no_hour_ending_3():
    assert interval_count(SPRING) == 23 * 4
    assert hours_of(SPRING)[:3] == ((1, False), (2, False), (4, False))


def test_the_autumn_day_has_100_intervals_and_repeats_hour_ending_2():
    assert interval_count(AUTUMN) == 25 * 4
    assert hours_of(AUTUMN)[:4] == ((1, False), (2, False), (2, True), (3, False))


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        pytest.param(date(2024, 4, 17), (16, 0, 8), id="weekday"),
        pytest.param(date(2024, 4, 20), (0, 16, 8), id="Saturday"),
        pytest.param(SPRING, (0, 16, 7), id="spring"),
        pytest.param(AUTUMN, (0, 16, 9), id="autumn"),
        pytest.param(date(2024, 11, 28), (0, 16, 8), id="Thanksgiving"),
        pytest.param(date(2024, 11, 29), (16, 0, 8), id="a holiday of ERCOT's alone"),
        pytest.param(date(2022, 12, 26), (0, 16, 8), id="Sunday holiday kept on Monday"),
        pytest.param(date(2021, 12, 24), (16, 0, 8), id="Saturday holiday not moved"),
    ],
)
def test_a_days_hours_fall_into_5x16_2x16_and_7x8(day, hours):
    assert tuple(block_hours(block, day) for block in ("5x16", "2x16", "7x8")) == hours


def test_every_day_of_25_years_has_the_oracles_hours_and_blocks():
    days = days_between(date(2011, 1, 1), date(2035, 12, 31))
    assert len(days) == 25 * 365 + 6
    for day in days:
        assert list(hours_of(day)) == dates.hours(day)
        for block in BLOCKS:
            assert block_hours(block, day) == len(dates.block_hours(block, day)), day
