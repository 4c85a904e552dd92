"""§16.11.4.1(2). Every day is alike, so a sum over n days, divided by n, is one day's amount."""

from decimal import Decimal
from functools import cache

import pytest
from polars import col, when

from in_memory import InMemory
from markets import HUB, ZONE, Market, ago, figures

BASELINE, OLD, NODAL = "nprr639-baseline", "nprr639", "nodal-2026"
LOAD = 960 * 30  # 10 MWh an interval in the zone
GEN = 1440 * 40  # 15 MWh an interval at the hub
TRADE = 240 * 40  # 10 MW at the hub


@pytest.fixture(scope="module")
def run():
    market = Market(history=24)
    market.prices(HUB, 40, 42)
    market.prices(ZONE, day_ahead=35)
    market.series("rt_prices", settlement_point=ZONE, point_type="LZ", price=30)
    market.series("rt_prices", settlement_point=ZONE, point_type="LZEW", price=31)
    market.prices("NEGATIVE", -10)
    market.prices("SWING", when(col("interval") <= 2).then(30).otherwise(50), 42)
    market.series("dam_as_prices", service="RRS", mcpc=7)
    market.series("rt_as_prices", service="RRS", mcpc=4)
    market.add("forward_factors", day=ago(1), rfaf="1.5", dfaf=1)
    market.add("forward_factors", day=ago(0), rfaf=1, dfaf=1)

    for party in ("RETAIL", "HEDGED", "GROWING"):
        market.party(party, "load")
    market.meter("load", "RETAIL", 10, ZONE)
    market.meter("load", "HEDGED", 10, ZONE)
    market.trade("OUT1", "HEDGED", 10)
    market.meter("load", "GROWING", when(col("day") >= ago(5)).then(24).otherwise(10), ZONE)
    for party, nucadj in (("GENCO", "10%"), ("SHAKY", "35%")):
        market.party(party, "generation", nucadj=nucadj)
        market.meter("generation", party, 15)
    traders = "SELLER BUYER BELOW MIDDLE FLIP INWARD PAIR GROUP OFFER BID SWING PTP NETTED AS IDLE"
    for party in traders.split():
        market.party(party)
    market.party("FUND", kind="crr")
    market.account("INWARD2", "INWARD")
    market.account("GROUP2", "GROUP")
    market.account("NETTED2", "NETTED")
    for seller, buyer in [
        *(("SELLER", "OUT1"), ("OUT1", "BUYER"), ("OUT1", "MIDDLE"), ("MIDDLE", "OUT2")),
        *(("INWARD", "INWARD2"), ("PAIR", "GROUP"), ("GROUP2", "PAIR")),
    ]:
        market.trade(seller, buyer, 10)
    market.trade("OUT1", "BELOW", 10, "NEGATIVE")
    market.trade("FLIP", "OUT1", when(col("hour_ending") <= 12).then(10).otherwise(0))
    market.trade("OUT1", "FLIP", when(col("hour_ending") > 12).then(10).otherwise(0))
    market.award("OFFER", "energy_offer", 10)
    market.award("OFFER", "three_part_offer", 5)
    market.award("BID", "energy_bid", 10)
    market.award("SWING", "energy_offer", 10, "SWING")
    market.award("PTP", "ptp_obligation", 10, HUB, ZONE)
    market.award("PTP", "ptp_obligation", 4, ZONE, HUB)
    market.award("NETTED", "energy_offer", 10)
    market.award("NETTED2", "energy_bid", 6)
    market.series("as_awards", qse="AS", service="RRS", mw=10)
    source = InMemory(market)
    return cache(lambda rules, **options: figures(source, rules=rules, **options))


def test_load_counts_five_days_at_the_plain_price_not_the_energy_weighted_one(run):
    for rules in (BASELINE, OLD, NODAL):
        assert run(rules)["RETAIL"]["mce_net"] == run(rules)["RETAIL"]["mce"] == LOAD * 5


def test_only_2026_has_a_floor_of_two_days_of_load(run):
    assert run(NODAL)["RETAIL"]["mce_load"] == LOAD * 2
    assert run(OLD)["RETAIL"]["mce_load"] is None


def test_the_load_floor_binds_when_it_is_the_greatest_leg(run):
    assert run(NODAL, t6=9, maf="120%")["RETAIL"]["mce"] == Decimal("1.2") * LOAD * 9


def test_generation_earns_80_percent_credit_and_covers_20_percent_for_two_days(run):
    genco = run(OLD)["GENCO"]
    assert genco["mce_net"] == -GEN * Decimal("0.8") * 5
    assert genco["mce_generation"] == genco["mce"] == GEN * Decimal("0.2") * 2


def test_a_counter_partys_own_nucadj_counts_when_above_the_least(run):
    shaky = run(NODAL)["SHAKY"]
    assert shaky["mce_net"] == -GEN * Decimal("0.65") * 5
    assert shaky["mce_generation"] == GEN * Decimal("0.35") * 2


def test_sales_count_in_full_and_for_two_days_without_load(run):
    seller = run(OLD)["SELLER"]
    assert (seller["rtqqnet"], seller["mce_net"]) == (14 * TRADE, TRADE * 2)


def test_purchases_earn_80_percent_credit(run):
    assert run(OLD)["BUYER"]["rtqqnet"] == -14 * TRADE * Decimal("0.8")


def test_trades_count_for_five_days_with_load(run):
    assert run(OLD)["HEDGED"]["mce_net"] == LOAD * 5 - TRADE * Decimal("0.8") * 5


def test_the_80_percent_goes_by_the_quantity_even_at_a_negative_price(run):
    assert run(NODAL)["BELOW"]["rtqqnet"] == 14 * (-240 * Decimal("0.8")) * -10


def test_2014_nets_trades_with_each_partner_and_2026_with_all(run):
    assert run(OLD)["MIDDLE"]["rtqqnet"] == 14 * (TRADE - TRADE * Decimal("0.8"))
    assert run(NODAL)["MIDDLE"]["rtqqnet"] == 0


def test_a_partner_is_a_counter_party_not_a_qse(run):
    assert run(OLD)["PAIR"]["rtqqnet"] == run(OLD)["GROUP"]["rtqqnet"] == 0


def test_trades_net_within_an_interval_not_over_the_day(run):
    assert run(NODAL)["FLIP"]["rtqqnet"] == 14 * (120 - 120 * Decimal("0.8")) * 40


def test_a_trade_between_two_qses_of_one_counter_party_is_nothing(run):
    assert run(OLD)["INWARD"]["rtqqnet"] == run(NODAL)["INWARD"]["rtqqnet"] == 0


def test_both_kinds_of_offer_count_at_day_ahead_less_real_time(run):
    offer = run(NODAL)["OFFER"]
    assert (offer["dartnet"], offer["mce_dam"]) == (14 * 360 * (42 - 40), 360 * 2 * 1)


def test_a_bids_spread_is_negative_in_2026_and_absolute_in_2014(run):
    assert run(NODAL)["BID"]["dartnet"] == -14 * 240 * 2
    assert run(OLD)["BID"]["dartnet"] == 14 * 240 * 2


def test_the_absolute_value_is_taken_in_each_interval(run):
    assert run(OLD)["SWING"]["dartnet"] == 14 * (120 * (42 - 30) + 120 * (50 - 42))
    assert run(NODAL)["SWING"]["dartnet"] == 14 * (120 * 12 - 120 * 8)


def test_offers_and_bids_of_all_its_qses_net_before_the_absolute_value(run):
    assert run(OLD)["NETTED"]["dartnet"] == 14 * (240 - 144) * 2


def test_each_ptp_path_is_a_point_of_its_own(run):
    spread = (35 - 30) - (42 - 40)
    assert run(OLD)["PTP"]["dartnet"] == 14 * (240 + 96) * spread
    assert run(NODAL)["PTP"]["dartnet"] == 14 * (240 - 96) * spread


def test_as_only_awards_enter_dartnet_only_in_2026(run):
    assert run(NODAL)["AS"]["dartnet"] == 14 * 240 * (7 - 4)
    assert run(OLD)["AS"]["dartnet"] == 0


def test_the_baseline_takes_calendar_days_and_the_others_settled_days(run):
    assert run(BASELINE)["GROWING"]["mce"] == (5 * 24 + 9 * 10) * 96 * 30 * 5 / 14
    assert run(OLD)["GROWING"]["mce"] == LOAD * 5


def test_a_trade_only_counter_party_has_the_offer_cap_times_50_times_9_percent(run):
    for rules in (OLD, NODAL):
        assert run(rules)["IDLE"]["imce"] == run(rules)["IDLE"]["mce"] == 5000 * 50 * 9 / 100


def test_there_is_no_imce_in_the_baseline_or_with_meters_or_without_a_qse(run):
    assert run(BASELINE)["IDLE"]["imce"] == 0
    assert [run(NODAL)[party]["imce"] for party in ("RETAIL", "GENCO", "FUND")] == [0, 0, 0]


def test_mce_is_never_negative(run):
    assert run(BASELINE)["BUYER"]["mce_net"] == -TRADE * Decimal("0.8") * 2
    assert run(BASELINE)["BUYER"]["mce"] == 0


def test_saf_scales_every_leg_once_but_not_dartnet(run):
    rows, saf = run(OLD, saf="150%", swcap=7000), Decimal("1.5")
    assert rows["HEDGED"]["rtqqnet"] == -14 * TRADE * Decimal("0.8") * saf
    assert rows["HEDGED"]["mce_net"] == (LOAD - TRADE * Decimal("0.8")) * 5 * saf
    assert rows["GENCO"]["mce_generation"] == GEN * Decimal("0.2") * 2 * saf
    assert rows["IDLE"]["imce"] == max(5000, 7000) * 50 * Decimal("0.09") * saf
    assert rows["OFFER"]["mce_dam"] == 360 * 2


def test_rfaf_scales_the_legs_and_maf_scales_imce_too(run):
    rows = run(NODAL, day=ago(1), maf="120%")
    assert rows["RETAIL"]["mce"] == Decimal("1.5") * Decimal("1.2") * LOAD * 5
    assert rows["IDLE"]["mce"] == Decimal("1.2") * 22_500


def test_days_before_a_feeds_first_have_no_activity_but_still_divide(run):
    # March 24 to April 11 are the 19 settled days that have data.
    assert run(NODAL, n=40)["RETAIL"]["mce"] == 19 * LOAD * 5 / 40
