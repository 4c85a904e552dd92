"""§16.11.4.5, on Wednesday 2024-04-17.

April has 22 days of 5x16, 9 of them still to come, and 8 of 2x16. May has 22 and 9.
"""

import random
from datetime import date
from decimal import Decimal
from fractions import Fraction
from io import BytesIO

import numpy as np
import openpyxl
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars import col, when

import oracle
from ercot_credit import BlockedError
from ercot_credit.exposure.fce import HourlyPrices, crr_liabilities, future_exposure, history_start
from ercot_credit.exposure.fce.obligations import weighted_sum
from ercot_credit.market.clock import days_between
from ercot_credit.rulebook import Rulebook
from in_memory import InMemory
from markets import DAY, Market, ago, figures
from oracle.figures import Run

APRIL, MAY = date(2024, 4, 1), date(2024, 5, 1)
END_OF_APRIL, END_OF_MAY = date(2024, 4, 30), date(2024, 5, 31)
BOOK = Rulebook.shipped("nodal-2026")
OPTION = {"hedge_type": "option", "end": date(2024, 12, 31)}


def fund(sink_price, *positions, history=60):
    """FUND holds CRRs from A, at $30, to B: by default 10 MW of 5x16 in April, bought at $1."""
    market = Market(history=history)
    market.party("FUND", kind="crr")
    market.prices("A", day_ahead=30)
    market.prices("B", day_ahead=sink_price)
    usual = {"account": "FUND", "hedge_type": "obligation", "source": "A", "sink": "B", "mw": 10}
    usual |= {"time_of_use": "5x16", "start": APRIL, "end": END_OF_APRIL, "clearing_price": 1}
    for number, cells in enumerate(positions or [{}]):
        market.add("crr_positions", crr_id=f"CRR{number}", **usual | cells)
    return market


def hourly(market):
    prices, positions = market.feeds["dam_prices"], market.feeds["crr_positions"]
    points = sorted({*positions["source"], *positions["sink"]})
    return HourlyPrices.blank(points, prices["day"].min(), prices["day"].max()).put(prices)


def valued(market, days=(DAY,), book=BOOK, skip=()):
    prices, positions = market.feeds["dam_prices"], market.feeds["crr_positions"]
    points = prices.group_by(point="settlement_point").agg(
        first_day=col("day").min(), last_day=col("day").max()
    )
    return future_exposure(
        positions, market.feeds["accounts"], hourly(market), points, days, book, set(skip)
    )


def fce(market, **options):
    result = valued(market, **options)
    assert result.problems.is_empty()
    return sum(map(Fraction, result.parts["amount"]))


def on(day, price, otherwise=30):
    return when(col("day") == day).then(price).otherwise(otherwise)


@pytest.mark.parametrize(("block", "hours"), [("5x16", 22 * 16), ("2x16", 8 * 16), ("7x8", 30 * 8)])
def test_an_obligation_counts_its_blocks_hours_in_the_whole_month(block, hours):
    assert fce(fund(27, {"time_of_use": block})) == 10 * hours * 3


def test_an_obligation_that_gains_adds_nothing():
    assert fce(fund(35)) == 0


def test_a_clearing_price_below_the_worst_value_binds():
    assert fce(fund(27, {"clearing_price": -5})) == 10 * 22 * 16 * 5


def test_one_bad_day_is_spread_over_the_blocks_18_days():
    part = valued(fund(on(ago(20), -60))).parts.row(0, named=True)
    assert (part["worst"], part["worst_day"], part["mwh"]) == ("-5", ago(20), 3520)
    assert part["amount"] == str(3520 * 90 // 18)


def test_off_peak_is_averaged_over_its_hours_of_which_the_spring_day_has_7():
    market = fund(on(date(2024, 3, 10), -70), {"time_of_use": "7x8"}, history=70)
    assert fce(market) == 2400 * Fraction(7 * 100, 28 * 8 - 1)


def test_the_worst_day_is_the_portfolios_not_each_positions():
    backwards = {"source": "B", "sink": "A", "mw": 4}
    assert fce(fund(on(ago(20), -60, on(ago(1), 120)), {}, backwards)) == (10 - 4) * 352 * 5


def test_the_clearing_price_is_weighted_by_mwh():
    market = fund(30, {"clearing_price": -6}, {"clearing_price": 2, "time_of_use": "7x8"})
    assert fce(market) == 3520 * 6 - 2400 * 2


def test_a_good_month_does_not_offset_a_bad_one():
    in_may = {"source": "B", "sink": "A", "start": MAY, "end": END_OF_MAY}
    assert fce(fund(27, {}, in_may)) == 3520 * 3


def test_a_position_that_ends_on_a_months_last_day_has_no_part_in_the_next():
    """ERCOT notice M-A111122-01."""
    march = {"start": date(2024, 3, 1), "end": date(2024, 3, 31)}
    assert valued(fund(27, {}, march)).parts.select("month", "mwh").rows() == [(APRIL, 3520)]


def test_only_the_days_that_a_position_covers_count():
    assert fce(fund(27, {"start": ago(2), "end": date(2024, 5, 2)})) == 10 * (12 + 2) * 16 * 3


def test_a_position_is_unseen_before_its_award():
    parts = valued(fund(27, {"awarded": DAY}), [ago(1), DAY]).parts
    assert parts["day"].to_list() == [DAY]


def test_a_position_goes_with_its_account():
    market = fund(27, {"account": "SOLD"})
    market.account("SOLD", "FUND", kind="crr", valid_to=ago(1))
    market.account("SOLD", "BANK", kind="crr", valid_from=DAY)
    parts = valued(market, [ago(1), DAY]).parts
    assert parts.select("day", "counter_party").rows() == [(ago(1), "FUND"), (DAY, "BANK")]


def test_an_option_is_a_credit_for_its_hours_from_tomorrow_to_the_end_of_next_month():
    assert fce(fund(33, OPTION)) == -10 * (9 + 22) * 16 * 3


def test_an_options_losing_hours_count_as_zero():
    price = when(col("hour_ending") <= 10).then(38).otherwise(-500)
    assert fce(fund(price, OPTION)) == -10 * 31 * 16 * Fraction(4 * 8, 16)


@pytest.mark.parametrize(("days", "value"), [(100, 1), (101, 2), (200, 2), (201, 3)])
def test_an_option_takes_the_value_at_one_hundredth_of_its_history_rounded_up(days, value):
    rising = 30 + days - (DAY - col("day")).dt.total_days()
    market = fund(rising, OPTION | {"time_of_use": "7x8"}, history=days - 1)
    assert fce(market, book=BOOK.fixed("fce_days_7x8", Decimal(1))) == -10 * (13 + 31) * 8 * value


@pytest.mark.parametrize(("rules", "start"), [("nprr639", 23), ("nodal-2026", 22)])
def test_prices_are_forgotten_after_fce_years(rules, start):
    book = Rulebook.shipped(rules).fixed("fce_years", Decimal(1))
    # The first t is 2023-04-19 after 365 days, and the 18th after this leap year. R takes 28 days.
    market = fund(on(date(2023, 3, start), 2), {"time_of_use": "7x8"}, history=400)
    assert fce(market, book=book) == 2400 * 28 / 28
    assert history_start(DAY, book) == date(2023, 3, start)
    market.prices("A", day_ahead=30, days=[ago(-1)])
    market.prices("B", day_ahead=30, days=[ago(-1)])
    assert fce(market, book=book, days=[ago(-1)]) == 0


def problems(market, **options):
    return valued(market, **options).problems.select("point", "missing_day", "problem").rows()


@pytest.mark.parametrize("missing", [{}, {"hour_ending": 14}], ids=["a day", "an hour"])
def test_a_hole_is_a_problem_that_names_the_point_and_the_day(missing):
    market = fund(27, {}, {"sink": "C"})
    market.prices("C", day_ahead=31)
    market.take("dam_prices", settlement_point="B", day=ago(55), **missing)
    assert problems(market) == [("B", ago(55), "dam_prices lacks prices of B on 2024-02-22")]


def test_a_history_that_has_stopped_is_a_problem_from_that_day_only():
    market = fund(27)
    market.take("dam_prices", col("day") > ago(2), settlement_point="B")
    said = "dam_prices lacks prices of B on 2024-04-16 to 2024-04-17"
    assert problems(market, days=[ago(2), DAY]) == [("B", ago(1), said)]


def test_a_new_point_is_valued_on_the_history_that_it_has():
    market = fund(27)
    market.take("dam_prices", col("day") < date(2024, 3, 25), settlement_point="B")
    assert fce(market) == 3520 * 3


@pytest.mark.parametrize("position", [{}, OPTION], ids=["obligation", "option"])
def test_17_days_of_the_block_are_too_few(position):
    market = fund(27, position)
    market.take("dam_prices", col("day") < date(2024, 3, 26), settlement_point="B")
    [(point, _, said)] = problems(market)
    assert point == "B"
    assert "begin only on 2024-03-26, and a 5x16 CRR needs 18 whole days" in said


def test_a_point_without_prices_is_a_problem_unless_fce_is_supplied():
    market = fund(27, {"sink": "TYPO"})
    assert problems(market) == [("TYPO", None, "dam_prices has no prices of TYPO yet")]
    assert problems(market, skip=[("FUND", DAY)]) == []


def test_a_crr_account_is_paid_its_paths_value_from_its_award_in_its_blocks_hours():
    price = when(col("hour_ending") <= 10).then(38).otherwise(29)
    market = fund(price, {"awarded": ago(2)}, OPTION | {"time_of_use": "2x16", "mw": "0.5"})
    positions = market.feeds["crr_positions"]
    owed, unpriced = crr_liabilities(positions, hourly(market), ago(5), ago(2), market.first)
    weekend, weekday = Decimal("-0.5") * 4 * 8, -10 * (4 * 8 - 12 * 1)
    assert owed.drop("account").rows() == [(ago(4), weekend), (ago(3), weekend), (ago(2), weekday)]
    assert unpriced.is_empty()


def test_fce_and_the_crr_accounts_eal_reach_the_totals():
    row = figures(InMemory(fund(27)), "FUND")
    # April 15 to 17 are unbilled, and the 11th and 12th are billed but not yet paid.
    assert (row["eal_a"], row["tpea"]) == (5 * 160 * 3, 5 * 160 * 3)
    assert (row["fce"], row["tpes"]) == (3520 * 3, 3520 * 3 + 500_000)


@given(st.data(), st.integers(0, 62), st.integers(0, 62))
def test_a_weighted_sum_never_overflows(data, weight_bits, value_bits):
    weights = data.draw(st.lists(st.integers(1, 2**weight_bits), min_size=3, max_size=3))
    values = data.draw(
        st.lists(st.integers(-(2**value_bits), 2**value_bits), min_size=3, max_size=3)
    )
    [total] = weighted_sum(np.array(weights), np.array(values)[:, None])
    assert total == sum(weight * value for weight, value in zip(weights, values, strict=True))


@pytest.mark.slow
def test_a_backfill_whose_window_slides_equals_the_oracle_and_each_day_run_alone(tmp_path):
    chance = random.Random(1)
    positions = [
        {
            "hedge_type": hedge,
            "time_of_use": block,
            "end": END_OF_MAY,
            "mw": f"{chance.uniform(1, 9_999_999):.6f}",
            "awarded": ago(chance.randrange(20)),
        }
        for hedge in ("obligation", "option")
        for block in ("5x16", "2x16", "7x8")
    ]
    # Prices rise, so the worst days are the oldest, and drop out of the window one by one.
    age = (DAY - col("day")).dt.total_days()
    noise = (age * 7919 + col("hour_ending").cast(pl.Int64) * 104_729) % 9973
    market = fund(noise * 97 - age * 1400, *positions, history=410)
    days, book = days_between(ago(11), DAY), BOOK.fixed("fce_years", Decimal(1))
    book = book.changed("fce_days_7x8", Decimal(9), ago(3))
    together = valued(market, days, book).parts
    assert together.equals(pl.concat(valued(market, [day], book).parts for day in days))

    changes = [("fce_years", 1, date.min), ("fce_days_7x8", 9, ago(3))]
    run = Run(oracle.Market(market.write(tmp_path)), "nodal-2026", changes)
    for day in days:
        ours = sum(map(Fraction, together.filter(day=day)["amount"]))
        assert ours == run.future.total("FUND", day, run.parameters(day)), day


def test_february_29_looks_back_from_the_28th():
    book = BOOK.fixed("fce_years", Decimal(1)).fixed("fce_days_7x8", Decimal(120))
    assert history_start(date(2024, 2, 29), book) == ago(119, date(2023, 3, 1))


APRIL_MWH = 10 * 22 * 16


def repriced(*others, quotes=(), rules="nodal-2026"):
    """FUND's FCE on a path worth $0, of which it bought 10 MW at $1. ELSE holds the `others`."""
    market = fund(30, {"awarded": ago(30)}, *({"account": "ELSE"} | other for other in others))
    market.party("ELSE", kind="crr")
    usual = {"source": "A", "sink": "B", "time_of_use": "5x16", "start": APRIL, "end": END_OF_APRIL}
    for quote in quotes:
        market.add("crr_prices", **usual | quote)
    return figures(InMemory(market), "FUND", rules=rules)["fce"]


def test_an_obligation_takes_its_paths_latest_clearing_price_whoever_cleared_it():
    sale = {"mw": -1, "clearing_price": "-2.000125", "awarded": ago(9)}
    assert repriced(sale) == Decimal("7040.44") == APRIL_MWH * Decimal("2.000125")
    assert repriced(sale, rules="nprr639") == 0


def test_of_one_days_awards_the_lowest_counts_and_an_undated_one_is_the_earliest():
    quotes = [
        {"clearing_price": -9},
        {"clearing_price": -8, "awarded": ago(20)},
        {"clearing_price": -3, "awarded": DAY, "start": END_OF_APRIL, "end": END_OF_MAY},
        {"clearing_price": -2, "awarded": DAY},
    ]
    assert repriced(quotes=quotes) == APRIL_MWH * 3


def test_no_other_product_month_or_later_award_reprices_it():
    low = {"clearing_price": -9, "awarded": ago(1)}
    unlike = [{"time_of_use": "7x8"}, {"source": "B", "sink": "A"}, {"awarded": ago(-1)}]
    unlike += [{"start": MAY, "end": END_OF_MAY}]
    assert repriced(low | OPTION, quotes=[low | other for other in unlike]) == 0


@pytest.mark.parametrize(("sold", "dollars"), [(4, 6 * 352 * 3), (10, 0), (15, 5 * 352 * 1)])
def test_a_sale_nets_against_what_is_held_even_to_nothing_and_below(sold, dollars):
    # The path is worth −$3 and cleared at $1: held it risks the first, and sold short the second.
    assert fce(fund(27, {}, {"mw": -sold})) == dollars


def test_a_sold_option_adds_what_a_bought_one_takes_off():
    assert fce(fund(33, OPTION | {"mw": -10})) == -fce(fund(33, OPTION)) == 10 * (9 + 22) * 16 * 3


@pytest.mark.slow
def test_a_month_with_more_sold_than_held_is_explained_and_reported_in_dollars(tmp_path):
    workspace = fund(27, {}, {"mw": -15}).workspace(tmp_path)
    row = workspace.run(DAY).figures.row(0, named=True)
    # It is short 5 MW of a path that pays −$3 for 16 hours, on the three days not yet billed.
    assert workspace.explain("FUND", figure="crr_udaa").value == -3 * 5 * 16 * 3
    (month,) = workspace.explain("FUND", figure="fce_obligations").children
    assert (row["fce"], month.worked) == (1760, "0 − min(0; 5,280.00; ▸-1,760.00)")
    sheet = openpyxl.load_workbook(BytesIO(workspace.report(party="FUND")))["FCE obligations"]
    assert (-1760, None, None, 5280, -1760, 1760) in [line[2:] for line in sheet.values]


def with_new_point(proxy_price=30):
    """NEW has ten days of prices, at $30."""
    market = fund(proxy_price, {"sink": "NEW", "time_of_use": "7x8", "start": MAY, "end": MAY})
    market.prices("NEW", day_ahead=30, days=[ago(back) for back in range(10)])
    return market


@pytest.mark.slow
def test_a_new_point_takes_its_proxys_prices_before_its_own(tmp_path):
    market = with_new_point(when(col("day") == ago(3)).then(-999).otherwise(on(ago(40), -250)))
    workspace = market.workspace(tmp_path)
    with pytest.raises(BlockedError, match="NEW begin only on"):
        workspace.run(DAY)
    market.add("proxies", settlement_point="NEW", proxy="B")
    workspace.ingest_frames({"proxies": market.feeds["proxies"]})
    # 80 MWh, at $280 in 8 of 223 hours: the worst 28 days also hold the short March 10.
    assert workspace.run(DAY).figures["fce"].item() == round(Decimal(80 * 280 * 8) / 223, 2)
    assert workspace.verify().passed and "B" in workspace.points_in_use()


@pytest.mark.slow
def test_a_proxys_own_proxy_is_not_followed_and_a_hole_in_it_blocks(tmp_path):
    chained, holed = with_new_point(), with_new_point()
    chained.add("proxies", settlement_point="NEW", proxy="NEWER")
    chained.add("proxies", settlement_point="NEWER", proxy="B")
    holed.add("proxies", settlement_point="NEW", proxy="B")
    holed.take("dam_prices", settlement_point="B", day=ago(50))
    for at, (market, said) in enumerate(
        [(chained, "begin only on"), (holed, f"B\\) on {ago(50)}")]
    ):
        with pytest.raises(BlockedError, match=f"its proxy .*{said}"):
            InMemory(market).published(tmp_path / str(at))
