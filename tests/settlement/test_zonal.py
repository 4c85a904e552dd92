from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ercot_credit import InputError, Settler
from ercot_credit.reading.layouts.settlement_tables import NONSPIN
from ercot_credit.rulebook import Rulebook
from ercot_credit.settlement.nonspin import adjusted_prices

PRICES = (
    "day,zone,mcpe,nsrs_deployed,mcpe_without_nsrs,csc_binding,csc_binding_without_nsrs,"
    "hour_ending,interval"
)
DEPLOYED = "day,hour_ending,repeated_hour,interval,resource,mw,mcpc"


@pytest.fixture
def nonspin(csv_file):
    def of(*rows, days=2):
        lines = [f"2008-06-{row},{hour},1" for hour, row in enumerate(rows, 1)]
        return Settler().nonspin(csv_file(PRICES, *lines), days).rows

    return of


def test_the_floor_averages_the_zones_deployed_intervals_of_n_days_ending_two_days_before(nonspin):
    rows = nonspin(
        "01,N,50,Y,9000,N,N",  # too early for two days
        "02,N,50,Y,100,N,N",
        "03,N,50,Y,200,Y,N",
        "03,N,50,Y,330,N,N",
        "03,N,50,N,9000,N,N",  # not deployed
        "03,S,50,Y,9000,N,N",  # another zone
        "04,N,50,Y,9000,N,N",  # not over when the floor is posted
        "05,N,50,Y,,N,N",
        days=[2, 1],
    ).filter(day=date(2008, 6, 5))
    assert rows.select("days", "floor", "adjusted_mcpe", "posted_by").rows() == [
        (1, (200 + 330) / 2, 265, "2008-06-04 17:00"),
        (2, (100 + 200 + 330) / 3, 210, "2008-06-04 17:00"),
    ]


@pytest.mark.parametrize(
    ("row", "price", "branch"),
    [
        ("03,N,40,Y,,N,N", 100, "raised"),
        ("03,N,140,Y,,N,N", 140, "at_or_above_floor"),
        ("03,N,40,N,,N,N", 40, "not_deployed"),
        ("03,N,40,Y,,Y,N", 40, "csc_binding"),
        ("03,N,40,Y,,N,Y", 40, "csc_binding_without_nsrs"),
        ("03,S,-40,Y,,N,N", -40, "no_floor"),
    ],
)
def test_a_price_is_raised_only_while_deployed_and_unconstrained(nonspin, row, price, branch):
    rows = nonspin("01,N,50,Y,100,N,N", row)
    assert rows.select("adjusted_mcpe", "branch").row(-1) == (price, branch)


def test_a_missing_price_that_a_floor_needs_is_refused(nonspin):
    with pytest.raises(InputError, match=r"1\.csv line 2: .*mcpe_without_nsrs is empty"):
        nonspin("01,N,50,Y,,N,N", "03,N,40,Y,,N,N")


def test_an_average_of_no_days_is_refused(nonspin):
    with pytest.raises(InputError, match="from 1 to"):
        nonspin("01,N,50,Y,60,N,N", days=0)


price = st.decimals(-1000, 9000, places=4)
flag = st.booleans()


@settings(max_examples=30)
@given(
    st.lists(
        st.tuples(st.integers(1, 6), st.sampled_from("NS"), price, flag, price, flag, flag),
        min_size=8,
        max_size=24,
    ),
    st.integers(1, 5),
)
def test_the_non_spin_rule_never_lowers_a_price(intervals, days):
    rows = [
        (date(2008, 6, day), hour, False, 1, *rest, "")
        for hour, (day, *rest) in enumerate(intervals, 1)
    ]
    prices = pl.DataFrame(rows, NONSPIN.schema | {"where": pl.String}, orient="row")
    adjusted = adjusted_prices(prices, [days], Rulebook.shipped("nodal-2026")).sort("hour_ending")
    for before, after in zip(prices["mcpe"], adjusted["adjusted_mcpe"], strict=True):
        assert after >= before


@pytest.fixture
def paid(csv_file):
    def of(*rows):
        return Settler().balancing_up_load(csv_file(DEPLOYED, *rows)).rows["amount"].to_list()

    return of


def hour(day, ending, intervals="1234", rest="MILL,10,12", repeated="N"):
    return [f"{day},{ending},{repeated},{interval},{rest}" for interval in intervals]


def test_six_intervals_pay_the_first_in_full_and_a_quarter_from_the_fifth(paid):
    amounts = paid(*hour("2008-06-04", 9), *hour("2008-06-04", 10, "12"))
    assert amounts == [-120, 0, 0, 0, -30, -30]
    assert sum(amounts) == Decimal("-180.00")


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (("2008-06-04", 24), ("2008-06-05", 1, "N")),
        (("2008-03-09", 2), ("2008-03-09", 4, "N")),
        (("2008-11-02", 2), ("2008-11-02", 2, "Y")),
    ],
)
def test_a_deployment_runs_across_midnight_and_clock_changes_at_each_hours_price(
    paid, first, second
):
    later = hour(*second[:2], "123", "MILL,10,20", second[2])
    assert paid(*later, *hour(*first, "34")) == [-120, 0, 0, 0, -10 * 20 / 4]


def test_a_gap_or_zero_mw_or_another_resource_starts_a_new_deployment(paid):
    day = "2008-06-04"
    assert paid(*hour(day, 9, "124")) == [-120, 0, -120]
    assert paid(*hour(day, 9, "13"), *hour(day, 9, "2", "MILL,0,12")) == [-120, 0, -120]
    assert paid(*hour(day, 9, "1"), *hour(day, 9, "2", "PUMP,5,12")) == [-120, -60]
