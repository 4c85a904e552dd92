from datetime import date

import polars as pl

from ercot_credit.market.holdings import Holdings
from markets import frame


def april(day):
    return date(2024, 4, day)


def row(party, first, last):
    dates = {"valid_from": first and april(first), "valid_to": last and april(last)}
    return {"account": "Q", "counter_party": party, "kind": "qse", **dates}


# OLD holds Q through the 20th. NEW also claims it from the 10th to the 12th.
HOLDINGS = Holdings(frame("accounts", [row("OLD", None, 20), row("NEW", 10, 12)]))
DAYS = pl.DataFrame({"account": "Q", "day": [april(day) for day in (21, 20, 13, 12, 10, 9)]})


def test_the_later_of_two_holders_stands_until_it_ends():
    holders = HOLDINGS.with_holder(DAYS)["counter_party"].to_list()
    assert holders == [None, "OLD", "OLD", "NEW", "NEW", "OLD"]


def test_the_gate_is_told_of_both_holders():
    claims = dict(HOLDINGS.claims(DAYS)["day"].value_counts().rows())
    assert claims == {april(9): 1, april(10): 2, april(12): 2, april(13): 1, april(20): 1}


def test_an_account_lapses_after_its_last_day_and_an_unlisted_one_never():
    asked = [("Q", april(20)), ("Q", april(21)), ("OTHER", april(21))]
    assert [HOLDINGS.has_lapsed(*one) for one in asked] == [False, True, False]
