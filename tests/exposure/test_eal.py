"""§16.11.4.3, on Wednesday 2024-04-17.

April 12 to 16 are unsettled, and April 15 to 17 have no DAM Statement. The invoices of the 15th and
16th are outstanding: they bill real time for April 8 to 11, and the DAM for April 11 to 14. A
credit of the 12th has not cleared either: real time of April 7, and the DAM of April 10.
M1a is 10 today, and 12 at its peak.
"""

from datetime import date
from decimal import Decimal
from functools import cache

import pytest
from polars import col, when

from in_memory import InMemory
from markets import DAY, HUB, ZONE, Market, ago, figures

OLD, NODAL = "nprr639", "nodal-2026"
RTL = 960 * 40  # 10 MWh an interval at the hub
UP, DOWN, FORWARD = Decimal("1.1"), Decimal("0.9"), Decimal("1.5")


def add_activity(market):
    market.prices(HUB, 40, 42)
    market.prices(ZONE, day_ahead=35)
    market.series("rt_prices", settlement_point=ZONE, point_type="LZ", price=30)
    market.series("rt_prices", settlement_point=ZONE, point_type="LZEW", price=31)
    market.series("dam_as_prices", service="RRS", mcpc=7)
    market.series("rt_as_prices", service="RRS", mcpc=4)
    for party, cells in {
        "RETAIL": {},
        "LARGE": {"esi_ids": 420_000},
        "HUGE": {"esi_ids": 5_000_000},
        "TRUSTED": {"esi_ids": 420_000, "discount_factor": "25%"},
        "GIVEN": {"m1": 20},
    }.items():
        market.party(party, "load", **cells)
        market.meter("load", party, 10)
    for party in ("STATED", "CHARGED", "INVOICED", "OTHER", "ADJUSTED"):
        market.party(party, "load")
        market.meter("load", party, 10)
    for party in ("ZONAL", "SHRUNK"):
        market.party(party, "load")
    market.meter("load", "ZONAL", 10, ZONE)
    until_march = when(col("day") <= date(2024, 3, 9)).then(10).otherwise(0)
    market.meter("load", "SHRUNK", until_march)
    market.party("GENCO", "generation")
    market.meter("generation", "GENCO", 10)
    for party in ("SELLER", "RETIRED", "BID", "PTP", "AS", "RESETTLED"):
        market.party(party)
    market.trade("SELLER", "OUTSIDE", 40)
    market.trade("RETIRED", "OUTSIDE", 4 * until_march)
    market.award("BID", "energy_bid", 10)
    market.award("PTP", "ptp_obligation", 10, HUB, ZONE)
    market.series("as_awards", qse="AS", service="RRS", mw=10)

    market.party("FORMER", account="FORMER_DESK")
    market.party("CURRENT", account="CURRENT_DESK")
    market.account("MOVED", "FORMER", "load", valid_to=ago(3))
    market.account("MOVED", "CURRENT", "load", valid_from=ago(2))
    market.meter("load", "MOVED", 10)


def add_bills(market):
    def statement(account, name, day, amount):
        market.add("statements", account=account, statement=name, day=day, amount=amount)

    statement("STATED", "initial", ago(6), RTL + 1400)
    statement("STATED", "initial", ago(5), 9_000_000)  # It is issued today.
    for account, day in (("STATED", ago(6)), ("CHARGED", ago(1))):
        market.add("charges", account=account, day=day, market="rt", charge="FEE", amount=1000)
    market.add("charges", account="CHARGED", day=DAY, market="dam", charge="FEE", amount=70)

    # Finals of February 1, 2, 7 and 22 are issued on March 27 and 28, April 2, and today.
    for month, day, amount in ((1, 31, 9000), (2, 1, 100), (2, 2, 200), (2, 7, 600), (2, 22, 9000)):
        statement("RESETTLED", "final", date(2024, month, day), amount)
    market.account("RESETTLED2", "RESETTLED")
    statement("RESETTLED2", "final", date(2024, 2, 7), 300)
    statement("RESETTLED", "true_up", date(2023, 10, 4), -10)

    for number, (issued, paid, amount) in enumerate(
        [(ago(30), None, 1), (ago(3), ago(1), 20), (ago(3), DAY, 300), (DAY, None, 4000)]
    ):
        cells = {"invoice": f"I{number}", "issued": issued, "paid": paid, "amount": amount}
        market.add("invoices", account="INVOICED", **cells)
    market.add("invoices", account="OTHER", invoice="X", issued=ago(3), amount=5, kind="other")
    for party in ("ADJUSTED", "SELLER"):
        for name, amount in (("ile", 7000), ("card", -500)):
            cells = {"adjustment": name, "amount": amount, "valid_from": ago(9)}
            market.add("adjustments", counter_party=party, **cells)


def add_entrants(market):
    market.prices("HB_HUBAVG", when(col("day") == ago(7)).then(120).otherwise(50))
    expected = {"daily_load_mwh": 1000, "daily_generation_mwh": 300}
    market.party("NEW", "load", started=ago(39), rt_factor_load="15%", **expected)
    market.party("NEW_BOTH", "both", started=DAY, rt_factor_load="15%", **expected)
    market.party("NEW_PLANT", "generation", started=DAY, rt_factor_generation="60%", **expected)
    market.party("NEW_DESK", started=DAY, **expected)
    market.party("SETTLED_IN", "load", started=ago(40), **expected)


@pytest.fixture(scope="module")
def source():
    market = Market()
    for add in (add_activity, add_bills, add_entrants):
        add(market)
    market.add("forward_factors", day=ago(1), rfaf="2", dfaf="3")
    market.add("forward_factors", day=ago(0), rfaf=1, dfaf=1)
    return InMemory(market)


@pytest.fixture(scope="module")
def run(source):
    return cache(lambda rules=OLD, **options: figures(source, rules=rules, **options))


def test_rtle_is_the_peak_of_m1_times_the_settled_mean(run):
    assert run()["RETAIL"]["rtle"] == (12 + 3) * RTL


def test_m1b_grows_with_esi_ids_and_is_capped_discounted_and_rounded_up(run):
    days = {party: run()[party]["rtle"] / RTL - 12 for party in ("LARGE", "HUGE", "TRUSTED")}
    # 2 + (4.2 + 1) / 2 = 4.6, and 4.6 × 0.75 = 3.45
    assert days == {"LARGE": 5, "HUGE": 8, "TRUSTED": 4}


def test_there_is_no_m1b_without_load(run):
    assert run()["SELLER"]["rtle"] == 12 * RTL


def test_a_supplied_m1_stands_for_both_parts(run):
    assert run()["GIVEN"]["rtle"] == 20 * RTL


def test_urta_is_nine_days_of_the_settled_mean(run):
    assert run()["RETAIL"]["urta"] == 9 * RTL


def test_a_debt_is_marked_up_to_110_percent_in_rtlcns_and_in_rtlf(run):
    """ERCOT notice M-A060420-01: RTLF lacked the 110% and the 90%."""
    assert run()["RETAIL"]["rtlcns"] == 5 * UP * RTL
    assert run()["RETAIL"]["rtlf"] == FORWARD * 7 * UP * RTL


def test_a_credit_is_marked_down_to_90_percent_in_rtlcns_and_in_rtlf(run):
    assert run()["GENCO"]["rtlcns"] == 5 * DOWN * -RTL
    assert run()["GENCO"]["rtlf"] == FORWARD * 7 * DOWN * -RTL


def test_the_150_percent_applies_to_ptp_obligations_too(run):
    """ERCOT notice M-A060420-01."""
    assert run()["PTP"]["rtlf"] == FORWARD * 7 * UP * -240 * (30 - 40)


def test_load_is_settled_at_the_energy_weighted_price_never_at_a_mean_of_the_two(run):
    """ERCOT notice W-A051812-01."""
    assert run()["ZONAL"]["urta"] == 9 * 960 * 31


def test_a_bid_owes_day_ahead_and_is_credited_in_real_time(run):
    assert run()["BID"]["dale"] == 10 * 240 * 42
    assert run()["BID"]["rtlcns"] == 5 * DOWN * -240 * 40


def test_a_ptp_obligation_owes_the_day_ahead_sink_less_the_source(run):
    assert run()["PTP"]["dale"] == 10 * 240 * (35 - 42)


def test_an_as_only_award_is_paid_day_ahead_and_bought_back_in_real_time(run):
    assert run()["AS"]["dale"] == 10 * -240 * 7
    assert run()["AS"]["urta"] == 9 * 240 * 4


def test_an_assumed_debt_is_outstanding_until_the_day_after_it_is_due(run):
    assert run()["RETAIL"]["out"] == 4 * RTL


def test_an_assumed_credit_is_outstanding_a_day_longer(run):
    assert run()["GENCO"]["out"] == 5 * -RTL


def test_one_dates_statements_make_one_invoice_and_udaa_runs_through_today(run):
    dal, rtl = 240 * 42, -240 * 40
    # The 15th bills one DAM day and three real-time days; the 16th, three and one. The 12th
    # billed one of each, which came to a debt, and has cleared.
    assert run()["BID"]["out"] == (dal + 3 * rtl) + (3 * dal + rtl) + 3 * dal


def test_eal_adds_the_greater_forward_term_the_greater_unbilled_term_and_the_unpaid(run):
    retail = run()["RETAIL"]
    assert (retail["eal_q"], retail["eal_t"]) == ((15 + 9 + 4) * RTL, 0)


def test_rtlf_and_rtlcns_bind_when_they_are_the_greater(run):
    eal = run(rtlcu="200%")["RETAIL"]["eal_q"]
    assert eal == (FORWARD * 7 * 2 + 5 * 2 + 4) * RTL


def test_ile_and_card_are_added(run):
    assert run()["ADJUSTED"]["out"] == 4 * RTL - 500
    assert run()["ADJUSTED"]["eal_q"] == 28 * RTL - 500 + 7000


def test_a_trade_only_counter_party_has_eal_t_without_ile_or_card(run):
    seller = run()["SELLER"]
    assert (seller["eal_q"], seller["eal_t"]) == (0, (12 + 9 + 4) * RTL)


def test_the_look_back_of_rtle_is_20_days_in_a_2026_spring_but_urta_keeps_40(run):
    # On March 29, the first of 20 days, March 10 to 23 were the settled days.
    assert (run(NODAL)["SHRUNK"]["rtle"], run(NODAL)["SHRUNK"]["urta"]) == (0, 9 * RTL)
    assert run(OLD)["SHRUNK"]["rtle"] == 15 * RTL


def test_a_trade_only_counter_party_looks_back_20_days_for_both_in_2026(run):
    assert (run(NODAL)["RETIRED"]["urta"], run(OLD)["RETIRED"]["urta"]) == (0, 9 * RTL)


def test_rfaf_counts_on_its_own_day_of_the_look_back(run):
    assert run(NODAL)["RETAIL"]["rtle"] == 2 * (10 + 3) * RTL


def test_dfaf_counts_on_the_day_of_the_run(run):
    assert run(NODAL, day=ago(1))["BID"]["dale"] == 3 * 10 * 240 * 42
    assert run(NODAL)["BID"]["dale"] == 10 * 240 * 42


def test_an_issued_statement_replaces_the_estimate_and_its_charges(run):
    assert run()["STATED"]["urta"] == 9 * (RTL + 1400 / 14)
    assert run()["STATED"]["out"] == 4 * RTL + 1400


def test_a_statement_issued_on_the_day_of_the_run_is_not_seen(run):
    assert run()["STATED"]["rtlcns"] == 5 * UP * RTL


def test_charges_are_added_to_an_estimate(run):
    assert run()["CHARGED"]["rtlcns"] == UP * (5 * RTL + 1000)
    assert run()["CHARGED"]["out"] == 4 * RTL + 70


def test_ufa_and_uta_scale_the_last_21_days_mean_for_an_operating_day(run):
    assert run()["RESETTLED"]["out"] == 55 * (100 + 200 + 600 + 300) / 3 + 180 * -10


def test_supplied_invoices_end_the_assumed_ones_and_clear_the_day_after_payment(run):
    assert run()["INVOICED"]["out"] == 1 + 300


def test_an_invoice_of_another_kind_is_added_to_the_assumed_ones(run):
    assert run()["OTHER"]["out"] == 4 * RTL + 5


def test_a_days_liability_stays_with_whoever_held_the_account_that_day(run):
    assert run()["FORMER"]["rtlcns"] == 3 * UP * RTL
    assert run()["CURRENT"]["rtlcns"] == 2 * UP * RTL
    assert (run()["FORMER"]["urta"], run()["CURRENT"]["urta"]) == (9 * RTL, 0)


def test_iel_values_at_least_20_percent_of_expected_load_at_the_weeks_mean_hub_price(run):
    price = (120 + 6 * 50) / 7
    assert run()["NEW"]["iel"] == run()["NEW"]["eal_q"] == 200 * price * (10 + 3 + 9)


def test_iel_counts_only_the_side_represented_and_10_percent_if_both(run):
    assert run()["NEW_PLANT"]["iel"] == 180 * 60 * (10 + 9)
    assert run()["NEW_BOTH"]["iel"] == (150 + 30) * 60 * (10 + 3 + 9)


def test_iel_ends_after_40_days_and_never_applies_to_a_trader(run):
    assert (run()["SETTLED_IN"]["iel"], run()["NEW_DESK"]["iel"]) == (None, None)


def test_a_parameter_changed_overnight_applies_from_its_day_and_in_look_backs(tmp_path):
    """ERCOT notice M-B021321-02."""
    market = Market(history=30)
    market.party("RETAIL", "load")
    market.prices(HUB, 40)
    market.meter("load", "RETAIL", 10)
    workspace = market.workspace(tmp_path / "workspace")
    workspace.set_parameter("rtlfp", "100%", DAY, "storm")
    workspace.set_parameter("m2", "4", ago(1), "quicker statements")
    rows = workspace.compute(ago(1), DAY).figures
    assert rows["rtlf"].to_list() == [FORWARD * 7 * UP * RTL, 7 * UP * RTL]
    assert rows["urta"].to_list() == [9 * RTL, 9 * RTL]


def test_the_calendar_feeds_move_what_is_settled_and_lengthen_m1(tmp_path):
    market = Market(history=30)
    market.party("BID")
    market.prices(HUB, 40, 42)
    market.award("BID", "energy_bid", 10)
    market.add("settlement_calendar", day=ago(10), statement="initial", issued=ago(-3))
    market.add("holidays", day=ago(-1), calendar="bank", closed=True)
    row = figures(market.workspace(tmp_path / "workspace"), "BID")
    assert row["rtlcns"] == (5 + 1) * DOWN * -240 * 40
    # The eighth bank day moves from Friday the 26th to Monday the 29th.
    assert row["dale"] == 13 * 240 * 42
