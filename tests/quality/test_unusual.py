"""What is merely unusual raises no doubt."""

from datetime import date

import polars as pl
import pytest
from polars import col

from ercot_credit.market.clock import days_between
from markets import ZONE, ago
from quality.town import (
    APRIL,
    BID,
    COAST,
    NOISY,
    PEAK,
    RETAIL,
    STEADY,
    WEEK,
    WEEKDAY,
    WEST,
    YESTERDAY,
    KnownFaultError,
    cases,
    chance,
    days,
    doubtful,
    factors,
    invoices,
    published,
    put,
    statements,
    times,
    town,
)

pytestmark = pytest.mark.slow

CLEAN = []
clean = cases(CLEAN)

# A clean situation changes the market, and may return later deliveries. It can name its own day.


@clean(on=(STEADY, NOISY))
def nothing_happens(market):
    statements(market)
    invoices(market)
    factors(market)


@clean()
def the_wind_drops_for_three_days_and_then_blows_a_gale(market):
    weather = pl.when(YESTERDAY).then(2.4).when(col("day") >= ago(4)).then(0.08)
    wind = 40 * weather.otherwise(1 + 0.7 * chance(20)) * (1 + 0.4 * chance(21, True))
    market.meter("generation", "GENCO", wind.round(1), WEST, resource="WIND")


@clean()
def clouds_cover_a_solar_farm_after_weeks_of_sun(market):
    sun = (36 - (col("hour_ending").cast(pl.Int32) - 14) ** 2).clip(0) * (1 + 0.05 * chance(22))
    sky = pl.when(col("day") >= ago(2)).then(0.27).otherwise(1)
    market.meter("generation", "GENCO", (2 * sun * sky).round(1), WEST, resource="SOLAR")


@clean()
def a_storm_lifts_prices_and_load_and_freezes_units(market):
    storm, feeds = col("day") >= ago(3), market.feeds
    for prices in "rt_prices", "dam_prices":
        feeds[prices] = times(feeds[prices], "price", 70, storm)
    feeds["load"] = times(feeds["load"], "load_mwh", 1.6, storm)
    feeds["generation"] = times(feeds["generation"], "generation_mwh", 0.4, storm)


@clean(fails="lost load passes for a change of unit")
def a_hurricane_cuts_off_most_of_the_coast(market):
    where = (col("day") >= ago(2)) & (col("settlement_point") == COAST)
    market.feeds["load"] = times(market.feeds["load"], "load_mwh", 0.35, where)


@clean()
def prices_in_the_west_turn_negative(market):
    where = (col("day") >= ago(3)) & (col("settlement_point") == WEST)
    market.feeds["rt_prices"] = times(market.feeds["rt_prices"], "price", -0.6, where)


@clean()
def a_unit_is_out_for_its_spring_maintenance(market):
    where = WEEK & (col("resource") == "UNIT1")
    market.feeds["generation"] = put(market.feeds["generation"], where, generation_mwh=0)


@clean()
def a_unit_on_outage_draws_station_power(market):
    where = WEEK & (col("resource") == "UNIT1")
    market.feeds["generation"] = put(market.feeds["generation"], where, generation_mwh=-0.4)


@clean()
def a_peaker_runs_on_a_few_evenings(market):
    called = col("day").is_in([ago(30), ago(12), ago(2), ago(1)]) & (col("hour_ending") > 16)
    market.meter("generation", "GENCO", called.cast(pl.Int32) * 60, resource="PEAKER")


@clean()
def a_battery_ends_some_days_fuller_and_some_emptier(market):
    hour = col("hour_ending")
    cycle = pl.when(hour <= 4).then(-50).when(hour.is_between(18, 21)).then(44 + 20 * chance(23))
    market.meter("generation", "GENCO", cycle.otherwise(0).round(1), WEST, resource="BATTERY")


@clean()
def a_twin_unit_comes_on_line(market):
    output = (30 * (1 + 0.03 * chance(24, True))).round(1)
    market.meter("generation", "GENCO", output, days=days(market, WEEK)[:-1], resource="UNIT3")


@clean()
def a_factory_rests_at_weekends(market):
    shifts = pl.when(WEEKDAY).then(40).otherwise(10) * (1 + 0.03 * chance(25))
    market.meter("load", "COOP", shifts.round(1), COAST)


@clean(date(2024, 4, 8), on=(STEADY,))
def a_deal_ends_with_march(market):
    market.trade("GENCO", "COOP", 40, days=days(market, ~APRIL))


@clean(date(2024, 4, 8), on=(STEADY,))
def aprils_deal_is_twice_the_size_of_marchs(market):
    market.feeds["trades"] = times(market.feeds["trades"], "mw", 2, APRIL)


@clean(date(2024, 4, 8), on=(STEADY,))
def aprils_deal_is_for_peak_hours_only(market):
    market.take("trades", APRIL, ~(PEAK & WEEKDAY))
    market.trade("GENCO", "COOP", 10)


@clean(date(2024, 4, 8), on=(STEADY,))
def aprils_deal_is_with_another_seller(market):
    market.feeds["trades"] = put(market.feeds["trades"], APRIL, seller_qse="TRADER")


@clean(date(2024, 6, 5), on=(STEADY,))
def a_weekday_deal_skips_memorial_day_and_ends_with_may(market):
    working = WEEKDAY & (col("day") != date(2024, 5, 27)) & (col("day").dt.month() < 6)
    market.trade("TRADER", "COOP", PEAK.cast(pl.Int32) * 80, days=days(market, working))


@clean(date(2024, 12, 2))
def the_desk_and_the_back_office_close_for_thanksgiving(market):
    working = WEEKDAY & ~col("day").is_in([date(2024, 11, 28), date(2024, 11, 29)])
    market.take("dam_awards", BID, ~working)
    invoices(market, working)


@clean(date(2024, 3, 12), on=(STEADY,))
def the_clocks_go_forward(market):
    market.trade("TRADER", "COOP", (col("hour_ending") <= 4).cast(pl.Int32) * 500)
    market.take("trades", mw=0)


@clean(date(2024, 11, 5), on=(STEADY,), fails="the repeated hour passes for a doubling")
def the_clocks_go_back(market):
    market.trade("TRADER", "COOP", (col("hour_ending") == 2).cast(pl.Int32) * 900)
    market.take("trades", mw=0)


@clean()
def a_trader_bids_or_offers_as_the_day_suggests(market):
    market.feeds["dam_awards"] = put(
        market.feeds["dam_awards"], BID & (chance(26) > 0.4), kind="energy_offer"
    )


@clean()
def a_bid_clears_in_some_hours_only(market):
    market.take("dam_awards", BID, chance(27, True) > 0.5 + 0.7 * chance(28))


@clean()
def a_retailer_buys_a_week_of_cover(market):
    market.trade("TRADER", "RETAIL", 100, days=days_between(ago(9), ago(3)))


@clean()
def a_newcomer_wins_customers_fast(market):
    market.party("NEW", "load", cash=900_000, valid_from=ago(12))
    growth = 2 * 1.35 ** (col("day") - ago(12)).dt.total_days()
    market.meter("load", "NEW", growth.round(1), ZONE, days_between(ago(12), ago(1)))


@clean()
def a_qse_changes_hands(market):
    accounts = market.feeds["accounts"]
    market.feeds["accounts"] = put(accounts, col("account") == "COOP", valid_to=ago(6))
    market.account("COOP", "RETAIL", "load", valid_from=ago(5))


@clean()
def a_retailer_moves_its_load_to_a_new_qse_and_closes_the_old(market):
    feeds = market.feeds
    feeds["load"] = put(feeds["load"], WEEK & (col("qse") == "COOP"), qse="COOP2")
    feeds["accounts"] = put(feeds["accounts"], col("account") == "COOP", valid_to=ago(8))
    market.account("COOP2", "COOP", "load", valid_from=ago(7))


@clean()
def a_week_in_mw_is_corrected(market):
    load = market.feeds["load"]
    market.feeds["load"] = times(load, "load_mwh", 4, RETAIL & WEEK)
    return [{"load": load.filter(RETAIL, WEEK)}]


@clean()
def a_zones_price_is_corrected_with_its_twin(market):
    plain = put(market.take("rt_prices", settlement_point=ZONE), point_type="LZ")
    both = pl.concat([plain, times(put(plain, point_type="LZEW"), "price", 1.01)])
    market.extend("rt_prices", both)
    return [{"rt_prices": times(both.filter(day=ago(6)), "price", 6)}]


@clean(date(2024, 4, 14))
def forward_factors_come_on_business_days_only(market):
    factors(market, WEEKDAY)


FALSE_ALARMS = {
    a_hurricane_cuts_off_most_of_the_coast: {("RETAIL", "changed_level")},
    the_clocks_go_back: {("TRADER", "changed_level"), ("COOP", "changed_level")},
}


@pytest.mark.parametrize(("act", "noise", "day"), CLEAN)
def test_what_is_merely_unusual_raises_no_doubt(act, noise, day, tmp_path):
    market = town(noise, *day)
    workspace = published(market, act(market), tmp_path)
    doubts = workspace.doubts()
    if set(doubts["counter_party", "check"].rows()) == FALSE_ALARMS.get(act):
        raise KnownFaultError(doubts["words"].to_list())
    assert (doubts["words"].to_list(), doubtful(workspace)) == ([], set())
