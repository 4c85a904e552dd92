"""§16.11.4.1(1), §16.11.4.6 and §16.11.5, on supplied figures so that the numbers are round."""

from decimal import Decimal
from functools import cache

import pytest

from in_memory import InMemory
from markets import DAY, HUB, Market, ago, figures

BASELINE, OLD, NODAL = "nprr639-baseline", "nprr639", "nodal-2026"
COLLATERAL = ("security", "remainder", "shortfall", "acld", "aclc", "utilisation")
FORMS = ("cash", "letter_of_credit", "surety_bond", "guarantee", "unsecured")


@pytest.fixture(scope="module")
def source():
    market = Market(history=24)
    market.prices(HUB, 40)

    def give(party, day=market.first, **amounts):
        for name, amount in amounts.items():
            feed, column = ("security", "form") if name in FORMS else ("adjustments", "adjustment")
            market.add(feed, counter_party=party, amount=amount, valid_from=day, **{column: name})

    def party(name, ia=0, **amounts):
        market.party(name, "generation", independent_amount=ia)
        give(name, **amounts)

    party("ALL", ia=50, eal=1000, eal_a=200, fce=300, pul=7)
    party("OWED", eal=-1000, eal_a=-200, fce=-300, pul=7)
    party("PUL", pul=7)
    market.party("FLOORED")
    give("FLOORED", eal=100)
    market.party("FUND", kind="crr")
    posted = {"cash": 1000, "letter_of_credit": 600, "surety_bond": 400}
    lent = {"guarantee": 700, "unsecured": 300}
    party("RICH", eal=1200, fce=500, crr_bilateral=100, locked=50, **posted, **lent)
    party("THIN", eal=1200, fce=500, cash=400, guarantee=1000)
    for name, eal in (("UNDER", "899.99"), ("AT", 900), ("FULL", 1000), ("OVER", "1000.01")):
        party(name, eal=eal, cash=1000)
    party("CRR_HEAVY", fce=900, cash=1000)
    party("WITHDRAWN", eal=10, cash=1000)
    give("WITHDRAWN", ago(1), cash=0)
    give("WITHDRAWN", ago(-1), cash=5000)
    for name, before, after in [
        ("JUMP", 400_000, 500_000),
        ("SMALL", 1000, "100999.99"),
        ("SLOW", "400000.04", "500000.04"),
    ]:
        party(name, eal=before)
        give(name, DAY, eal=after)
    party("LAPSED", ile=40)
    cells = {"adjustment": "ile", "amount": 900, "valid_from": ago(3), "valid_to": ago(1)}
    market.add("adjustments", counter_party="LAPSED", **cells)
    return InMemory(market)


@pytest.fixture(scope="module")
def run(source):
    return cache(lambda rules, **options: figures(source, rules=rules, **options))


def totals(row):
    return row["tpea"], row["tpes"], row["tpe"]


def test_2026_adds_pul_and_the_crr_accounts_eal_to_tpea(run):
    assert totals(run(NODAL)["ALL"]) == (1000 + 200 + 7, 300 + 50, 1557)


def test_a_supplied_eal_of_2014_already_holds_pul(run):
    assert totals(run(OLD)["ALL"]) == (1000 + 200, 300 + 50, 1550)
    assert run(OLD)["PUL"]["eal_q"] == 7


def test_a_crra_of_0_moves_the_crr_accounts_eal_to_tpes(run):
    assert totals(run(OLD, crra=0)["ALL"]) == (1000, 200 + 300 + 50, 1550)
    assert totals(run(OLD, crra=0)["OWED"]) == (0, 0, 0)


def test_a_credit_takes_nothing_below_zero_and_does_not_offset_pul_in_2026(run):
    assert totals(run(NODAL)["OWED"]) == (7, 0, 7)


def test_mce_is_a_floor_under_tpea(run):
    assert run(NODAL)["FLOORED"]["tpea"] == 22_500
    assert run(BASELINE)["FLOORED"]["tpea"] == 100


def test_the_independent_amount_is_supplied_or_goes_by_having_a_crr_account(run):
    assert [run(NODAL)[p]["ia"] for p in ("ALL", "FUND", "FLOORED")] == [50, 500_000, 200_000]
    assert [run(OLD)[p]["ia"] for p in ("ALL", "FUND", "FLOORED")] == [50, 0, 0]


def test_an_adjustment_that_lapses_uncovers_the_one_before(run):
    assert run(NODAL)["LAPSED"]["eal_q"] == 40
    assert run(NODAL, day=ago(1))["LAPSED"]["eal_q"] == 900


def test_the_credit_limits_hold_back_10_percent(run):
    remainder = 2000 - 500 - 100 - 50
    assert [run(OLD)["RICH"][name] for name in COLLATERAL] == [
        *(2000 + 1000, remainder, 0),
        1000 + remainder - 50 - 1320,
        2000 - 550 - 100 - (1320 - 1000),
        Decimal("0.5667"),
    ]


def test_guarantees_and_unsecured_credit_do_not_count_in_2026(run):
    expected = [2000, 1350, 0, 0, 2000 - 550 - 100 - 1320, Decimal("0.85")]
    assert [run(NODAL)["RICH"][name] for name in COLLATERAL] == expected


def test_a_guarantee_covers_tpea_but_never_tpes(run):
    thin = run(OLD)["THIN"]
    assert (thin["remainder"], thin["shortfall"]) == (400 - 500, 100 + (1200 - 1000))


def test_a_warning_comes_at_90_percent_and_a_call_at_the_first_cent_short(run):
    flags = [run(NODAL)[party]["flags"] for party in ("UNDER", "AT", "FULL", "OVER", "CRR_HEAVY")]
    assert flags == [
        *("supplied", "supplied;warning", "supplied;warning"),
        *("call;supplied", "supplied;warning"),
    ]
    assert run(NODAL)["OVER"]["shortfall"] == Decimal("0.01")


def test_the_latest_row_of_a_form_is_its_balance(run):
    row = run(NODAL)["WITHDRAWN"]
    assert (row["security"], row["shortfall"], row["utilisation"]) == (0, 10, None)


def test_without_security_the_collateral_columns_are_empty(run):
    row = run(NODAL)["PUL"]
    assert ([row[name] for name in COLLATERAL], row["flags"]) == ([None] * 6, "no_security")


def test_a_jump_needs_both_25_percent_and_100_000_dollars(source):
    rows = source.compute(ago(1), DAY).figures
    jumps = rows.filter(rows["flags"].str.contains("jump"))
    assert jumps.select("day", "counter_party").rows() == [(DAY, "JUMP")]


def test_half_a_cent_rounds_away_from_zero_once_at_the_end():
    market = Market(history=1)
    market.prices(HUB, "0.01", "0.01")
    for party, amount in (("UP", "0.15"), ("DOWN", "-0.05")):
        market.party(party, "generation")
        market.add("charges", account=party, day=ago(1), market="rt", charge="FEE", amount=amount)
    rows = figures(InMemory(market))
    assert rows["UP"]["rtlcns"] == Decimal("0.17")  # 0.165
    assert rows["DOWN"]["rtlcns"] == Decimal("-0.05")  # −0.045
    assert rows["UP"]["rtlf"] == Decimal("0.25")  # 0.2475
    assert rows["UP"]["eal_q"] == Decimal("0.41")  # 0.4125, not 0.17 + 0.25
