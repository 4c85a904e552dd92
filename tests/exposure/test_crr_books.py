"""Whole books of CRRs, valued by point, against the oracle, which values each path hour by hour."""

import random
from datetime import date
from decimal import Decimal
from fractions import Fraction

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars import col, when

import oracle
from ercot_credit.exposure.fce import (
    HourlyPrices,
    crr_liabilities,
    future_exposure,
    liabilities,
    options,
    prices,
)
from ercot_credit.market.blocks import BLOCKS
from ercot_credit.market.clock import days_between
from ercot_credit.rulebook import Rulebook
from markets import DAY, Market, ago
from oracle.figures import Run

POINTS, HOLDERS = ["A", "B", "C", "D", "NEW"], ["FUND", "BANK"]
PRICES = {
    "ordinary": lambda chance: chance.randrange(-200_000, 900_000),
    "many ties": lambda chance: 300_000 + 10_000 * (chance.random() < 0.002),
    "sums past 32 bits": lambda chance: chance.randrange(-(10**9), 10**9),
    "prices past 32 bits": lambda chance: chance.randrange(-(10**12), 10**12),
}


def reprice(market, chance, price):
    rows = market.feeds["dam_prices"]
    values = pl.Series([Decimal(price(chance)).scaleb(-4) for _ in range(rows.height)])
    market.feeds["dam_prices"] = rows.with_columns(price=values.cast(rows.schema["price"]))


def generated(chance, price):
    """Long enough for A to be the second least. NEW takes D's prices before its own."""
    market = Market(history=135)
    for point in POINTS:
        days = days_between(ago(chance.randrange(5, 60)), DAY) if point == "NEW" else None
        market.prices(point, day_ahead=0, days=days)
    reprice(market, chance, price)
    market.add("proxies", settlement_point="NEW", proxy="D")
    for holder in HOLDERS:
        market.party(holder, kind="crr")
    for number in range(20):
        start, (source, sink) = ago(chance.randrange(-30, 30)), chance.choices(POINTS, k=2)
        market.add(
            "crr_positions",
            account=chance.choice(HOLDERS),
            crr_id=str(number),
            hedge_type=chance.choice(["obligation", "option"]),
            source=source,
            sink=sink,
            time_of_use=chance.choice(BLOCKS),
            start=start,
            end=ago(-chance.randrange(45), start),
            mw=Decimal(chance.randrange(-(10**6), 3 * 10**6)).scaleb(chance.choice([-6, -5, 0])),
            clearing_price=Decimal(chance.randrange(-(10**6), 10**6)).scaleb(-6),
            awarded=chance.choice([None, ago(chance.randrange(-2, 20))]),
        )
    return market


def hourly(market):
    rows = market.feeds["dam_prices"]
    points = rows["settlement_point"].unique().sort().to_list()
    return HourlyPrices.blank(points, market.first, DAY).put(rows)


def valued(market, days, rules="nodal-2026"):
    feeds = market.feeds
    points = feeds["dam_prices"].group_by(point="settlement_point").agg(first_day=pl.min("day"))
    return future_exposure(
        *(feeds["crr_positions"], feeds["accounts"], hourly(market), points),
        *(days, Rulebook.shipped(rules)),
        proxies=feeds.get("proxies"),
    )


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "kind"), list(enumerate(PRICES)))
def test_a_generated_book_has_the_oracles_fce_and_liabilities(tmp_path, monkeypatch, seed, kind):
    if seed % 2:
        monkeypatch.setattr(options, "_PATHS_AT_ONCE", 2)
        monkeypatch.setattr(prices, "_CELLS_AT_ONCE", 1)
        monkeypatch.setattr(liabilities, "_POSITION_DAYS_AT_ONCE", 10)
    chance = random.Random(seed)
    market, rules = generated(chance, PRICES[kind]), ("nodal-2026", "nprr639")[seed // 2 % 2]
    run, days = Run(oracle.Market(market.write(tmp_path)), rules, []), [ago(18), ago(1), DAY]
    together = valued(market, days, rules)
    assert together.problems.is_empty()
    assert together.parts.equals(pl.concat(valued(market, [day], rules).parts for day in days))
    assert all(str(Fraction(amount)) == amount for amount in together.parts["amount"])
    for holder in HOLDERS:
        for day in days:
            ours = together.parts.filter(day=day, counter_party=holder)["amount"]
            assert sum(map(Fraction, ours)) == run.future.total(holder, day, run.parameters(day))

    positions = market.feeds["crr_positions"]
    owed, unpriced = crr_liabilities(positions, hourly(market), ago(4), DAY, market.first)
    assert unpriced.is_empty()
    for holder in HOLDERS:
        for day in days_between(ago(4), DAY):
            ours = owed.filter(day=day, account=holder)["dal_usd"]
            assert sum(map(Fraction, ours)) == run.activity.estimated_dal(holder, day)


_POSITIONS = st.fixed_dictionaries(
    {
        "hedge_type": st.sampled_from(["obligation", "option"]),
        "source": st.sampled_from("ABC"),
        "sink": st.sampled_from("BCA"),
        "time_of_use": st.sampled_from(BLOCKS),
        "start": st.dates(date(2024, 3, 1), date(2024, 4, 20)),
        "end": st.dates(date(2024, 4, 20), date(2024, 6, 30)),
        "mw": st.decimals(-9_999_999, 9_999_999, places=6),
        "clearing_price": st.decimals(-100, 100, places=6),
    }
)


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.lists(_POSITIONS, min_size=1, max_size=8),
    st.sampled_from(list(PRICES)),
    st.integers(0, 1000),
    st.sampled_from(["nodal-2026", "nprr639"]),
)
def test_any_book_has_the_oracles_fce(tmp_path_factory, positions, kind, seed, rules):
    """The history has the short day of March 10."""
    market = fund(*positions, A=0, B=0, C=0)
    reprice(market, random.Random(seed), PRICES[kind])
    run = Run(oracle.Market(market.write(tmp_path_factory.mktemp("book"))), rules, [])
    ours = valued(market, [DAY], rules).parts["amount"]
    assert sum(map(Fraction, ours)) == run.future.total("FUND", DAY, run.parameters(DAY))


def fund(*positions, **prices):
    market = Market(history=60)
    market.party("FUND", kind="crr")
    for point, price in prices.items():
        market.prices(point, day_ahead=price)
    usual = {"account": "FUND", "hedge_type": "obligation", "time_of_use": "5x16", "mw": 1}
    for number, cells in enumerate(positions):
        market.add(
            "crr_positions", crr_id=str(number), **{"start": DAY, "end": DAY} | usual | cells
        )
    return market


def test_the_worst_day_is_told_from_others_that_floats_would_take_for_it():
    # The large positions cancel, and leave rounding far above what the small one can lose.
    noise = (col("day").dt.ordinal_day().cast(pl.Int64) * 7919) % 9973
    large = {"mw": "9999999.999999"}
    market = fund(
        large | {"source": "A", "sink": "B"},
        large | {"source": "C", "sink": "A"},
        {"source": "A", "sink": "D", "mw": "0.000001"},
        A=30,
        B=noise,
        C=noise,
        D=when(col("day") == ago(9)).then(29).otherwise(30),
    )
    (part,) = valued(market, [DAY]).parts.to_dicts()
    assert (part["worst_day"], Fraction(part["amount"])) == (ago(9), Fraction(16, 18 * 10**6))


@given(st.data(), st.sampled_from([2, 2**20, 2**60]))
def test_days_rise_by_their_exact_means_and_of_equals_the_earliest_is_first(data, most):
    day = st.tuples(st.integers(-most, most), st.sampled_from([1, 2, 223, 225]), st.booleans())
    days = data.draw(st.lists(day, min_size=1, max_size=12))
    sums, hours, exists = map(np.array, zip(*days, strict=True))
    known = [at for at in range(len(days)) if exists[at]]
    (order,) = options.rising_order(sums[None], hours, exists[None], max(1, len(known))).tolist()
    assert order[: len(known)] == sorted(known, key=lambda at: Fraction(*days[at][:2]))


def test_an_hour_without_a_price_earns_nothing_and_the_point_that_lacks_it_is_named():
    market = fund({"source": "A", "sink": "B"}, A=30, B=27)
    market.take("dam_prices", settlement_point="B", day=DAY, hour_ending=14)
    market.take("dam_prices", settlement_point="A", day=DAY, hour_ending=3)  # Not of the block.
    positions = market.feeds["crr_positions"]
    owed, unpriced = crr_liabilities(positions, hourly(market), ago(1), DAY, date(2024, 1, 1))
    assert (owed.rows(), unpriced.rows()) == ([(DAY, "FUND", 15 * 3)], [(DAY, "FUND", "B")])


def test_a_hole_counts_only_after_the_first_day_of_both_points():
    market = fund({"source": "A", "sink": "B"}, A=30, B=27)
    market.take("dam_prices", col("day") < ago(40), settlement_point="B")
    market.take("dam_prices", settlement_point="A", day=ago(50))
    assert valued(market, [DAY]).problems.is_empty()
    market.take("dam_prices", settlement_point="A", day=ago(39))
    assert valued(market, [DAY]).problems["point", "missing_day"].rows() == [("A", ago(39))]
