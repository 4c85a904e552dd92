"""Stage 1 on its own, with arithmetic that can be followed on paper."""

from datetime import date
from fractions import Fraction

import numpy as np
import polars as pl
import pytest
from polars import col

from ercot_credit.exposure.daily.grid import number_groups
from ercot_credit.exposure.daily.reduction import reduce_days
from markets import HUB, ZONE, Market, ago

pytestmark = pytest.mark.slow

DAY = date(2024, 4, 10)
SPRING, AUTUMN = date(2024, 3, 10), date(2024, 11, 3)


def market_of(*parties, day=DAY):
    market = Market(ago(-1, day), history=1)
    for party in parties:
        market.party(party)
    return market


def sums(market):
    return reduce_days(market.feeds, market.feeds["accounts"])


def one(frame, **cells):
    return frame.filter(**cells).row(by_predicate=pl.lit(True), named=True)


@pytest.mark.parametrize(("day", "intervals"), [(DAY, 96), (SPRING, 92), (AUTUMN, 100)])
def test_every_interval_of_a_day_counts_once_when_the_clocks_change(day, intervals):
    market = market_of("A", "B", day=day)
    market.prices(HUB, 30, 32, days=[day])
    market.meter("load", "A", 2)
    market.trade("A", "B", 8)
    market.award("B", "energy_offer", 4, days=[day])
    found = sums(market)
    a, b = (one(found.party_days, counter_party=party) for party in "AB")
    assert a["load_usd"] == intervals * 2 * 30
    assert a["sold_usd"] == -b["bought_usd"] == intervals * 8 / 4 * 30
    assert b["dart_usd"] == intervals * 4 / 4 * (32 - 30)
    assert found.gaps.is_empty()


def test_the_repeated_hour_has_its_own_price():
    market = market_of("A", day=AUTUMN)
    market.prices(HUB, pl.when("repeated_hour").then(1000).otherwise(0))
    market.meter("load", "A", pl.when("repeated_hour").then(3).otherwise(1))
    assert sums(market).party_days["load_usd"].item() == 4 * 3 * 1000


def test_the_energy_weighted_price_is_for_rtl_and_never_for_mce():
    market = market_of("A")
    market.series("rt_prices", settlement_point=ZONE, point_type="LZ", price=30)
    market.series("rt_prices", settlement_point=ZONE, point_type="LZEW", price=31)
    market.take("rt_prices", point_type="LZEW", hour_ending=1)
    market.meter("load", "A", 1, ZONE)
    found = sums(market)
    assert found.party_days["load_usd"].item() == 96 * 30
    assert found.account_days["rtl_usd"].item() == 92 * 31 + 4 * 30


def test_trades_net_per_other_party_and_over_all_of_them():
    market = market_of("A", "B")
    market.account("A2", "A")
    market.prices(HUB, -10)
    market.trade("A", "B", 12)
    market.trade("B", "A2", 4)
    market.trade("OUTSIDE", "A", 20)
    market.trade("A", "A2", 1000)
    a = one(sums(market).party_days, counter_party="A")
    assert (a["sold_bilateral_mwh"], a["bought_bilateral_mwh"]) == (24 * 8, 24 * -20)
    assert (a["sold_bilateral_usd"], a["bought_bilateral_usd"]) == (24 * 8 * -10, 24 * -20 * -10)
    assert (a["sold_usd"], a["bought_usd"]) == (0, 24 * -12 * -10)


def test_the_absolute_spread_is_taken_in_each_interval():
    market = market_of("A")
    market.prices(HUB, pl.when(col("interval") == 1).then(50).otherwise(38), 40, days=[DAY])
    market.award("A", "three_part_offer", 10, days=[DAY])
    market.award("A", "energy_bid", 6, days=[DAY])
    a = one(sums(market).party_days)
    assert a["dart_usd"] == 24 * (10 - 6) / 4 * (-10 + 2 + 2 + 2)
    assert a["dart_abs_usd"] == 24 * (10 - 6) / 4 * (10 + 2 + 2 + 2)


def test_dal_is_known_before_the_real_time_prices_are():
    market = market_of("A")
    market.prices(HUB, day_ahead=40, days=[DAY])
    market.prices(ZONE, day_ahead=43, days=[DAY])
    market.award("A", "ptp_obligation", 5, HUB, ZONE, days=[DAY])
    found = sums(market)
    assert found.account_days.select("dal_usd", "rtl_usd").row(0) == (24 * 5 * 3, 0)
    assert found.party_days["dart_usd"].item() == 0
    gaps = found.gaps.select("price_feed", "point", "count").rows()
    assert gaps == [("rt_prices", HUB, 96), ("rt_prices", ZONE, 96)]


@pytest.mark.parametrize(
    ("mwh", "price"), [("9999999.999999", "999999.9999"), ("-0.000001", "0.0001"), ("2500", "9000")]
)
def test_products_are_exact_at_both_ends_of_the_range(mwh, price):
    market = market_of("A")
    market.prices(HUB, price)
    market.meter("generation", "A", mwh)
    found = sums(market).party_days["generation_usd"].item()
    assert Fraction(found) == 96 * Fraction(mwh) * Fraction(price)


def test_gaps_name_what_is_missing_and_add_nothing():
    market = market_of("A")
    market.prices(HUB, 10)
    market.take("rt_prices", hour_ending=14, interval=2)
    market.meter("load", "A", 0)
    market.meter("generation", "A", 1)
    market.take("generation", hour_ending=3)
    market.meter("load", "NOBODY", 1)
    market.trade("X", "Y", 1)
    found = sums(market)
    assert found.gaps.select("gap", "feed", "account", "count", "example").rows() == [
        ("partial_meter", "generation", "A", 4, "hour ending 3 interval 1"),
        ("unknown_account", "load", "NOBODY", 96, "hour ending 1 interval 1"),
        ("unknown_account", "trades", "X", 96, "hour ending 1 interval 1"),
        ("unknown_account", "trades", "Y", 96, "hour ending 1 interval 1"),
        ("unpriced", "generation", "A", 1, "hour ending 14 interval 2"),
        ("unpriced", "load", "A", 1, "hour ending 14 interval 2"),
    ]
    assert found.party_days["generation_usd"].item() == (96 - 4 - 1) * 10


@pytest.mark.parametrize(
    ("missing", "hour_numbers"),
    [
        (SPRING, 300 - 3),
        (ago(-7, SPRING), 300 - 3 + 2),
        (AUTUMN, 300 + 2),
        (ago(-7, AUTUMN), 300),
    ],
)
def test_a_copied_meter_is_matched_by_hour_ending(missing, hour_numbers):
    """The meter reads its hour ending, and 1 + 2 + … + 24 is 300."""
    market = market_of("A", day=missing)
    market.prices(HUB, 10)
    reading = pl.when("repeated_hour").then(99).otherwise("hour_ending")
    market.meter("load", "A", reading, days=[ago(7, missing)])
    market.meter("load", "A", 1000, days=[ago(14, missing)])
    row = one(sums(market).account_days, day=missing)
    assert (row["rtl_usd"], row["copied_from"]) == (4 * hour_numbers * 10, ago(7, missing))


def test_no_meter_is_copied_once_the_account_has_ended():
    market = market_of()
    market.account("A", "A", valid_to=ago(1, DAY))
    market.prices(HUB, 10)
    market.meter("load", "A", 1, days=[ago(7, DAY)])
    found = sums(market)
    assert found.account_days.filter(day=DAY).is_empty()
    assert found.gaps.filter(day=DAY).is_empty()


def test_the_checksum_is_equal_only_for_days_with_identical_prices():
    market, hour = market_of("A"), col("hour_ending")
    for back, hub, zone in ((3, hour, 5), (2, hour, 5), (1, 25 - hour, 5), (0, 5, hour)):
        market.prices("HB_HUBAVG", hub, days=[ago(back, DAY)])
        market.prices(ZONE, zone, days=[ago(back, DAY)])
    days = sums(market).price_days
    first, same, reordered, swapped = days["checksum"]
    assert first == same
    assert len({first, reordered, swapped}) == 3
    summary = days.select("rows", "least", "most", "most_point", "hub_sum", "hub_count")
    assert summary.row(0) == (192, 1, 24, "HB_HUBAVG", 4 * 300, 96)


def test_many_series_are_told_apart_even_where_their_hashes_meet():
    keys = pl.DataFrame(np.random.default_rng(1).integers(0, 2**20, (150_000, 4)))
    keys = pl.concat([keys, keys.head(50_000)])
    distinct, places = number_groups(keys)
    assert distinct.height == keys.n_unique() == 150_000
    assert distinct[places].equals(keys)
