"""Each reason for doubt, with the rows and dollars that it names, beside what is normal.

In `flat_market` every price is $50. RETAIL takes 960 MWh a day, GENCO makes 1,440 and sells it
480, and TRADER bids 120.
"""

from datetime import date

import polars as pl
import pytest
from polars import col, when

from ercot_credit.quality.doubts.raising import doubt_frames
from in_memory import InMemory, tells_a_row_twice
from markets import DAY, HUB, ZONE, Market, ago, frame

pytestmark = pytest.mark.slow
LAST_THREE = col("day").is_between(ago(3), ago(1))
THREE_DAYS = ago(3), ago(1)
SHAPED = 10 + col("hour_ending") + col("day").cast(pl.Int32) % 3
LOAD, DEAL = f"load of RETAIL at {ZONE}", f"trades from GENCO to RETAIL at {HUB}"
BIDS, PLANT = "energy_bid awards of TRADER", f"generation of GENCO at {HUB}"


def flat_market(day=DAY, history=30):
    market = Market(day, history)
    market.party("RETAIL", "load", cash=1_000_000)
    market.party("GENCO", "generation", cash=2_000_000)
    market.party("TRADER", cash=500_000)
    market.prices(HUB, 50, 50)
    market.prices(ZONE, 50, 50)
    market.meter("load", "RETAIL", 10, ZONE)
    market.meter("generation", "GENCO", 15)
    market.trade("GENCO", "RETAIL", 20)
    market.trade("OUTSIDE", "TRADER", 1)
    market.award("TRADER", "energy_bid", 5)
    market.award("GENCO", "three_part_offer", 1)
    return market


@pytest.fixture
def market():
    return flat_market()


@pytest.fixture
def doubts(tmp_path):
    """(check, counter-party, subject, first, last, dollars), after some later loads."""

    def found(market, *later, **fixed):
        if later or tells_a_row_twice(market):
            source = market.workspace(tmp_path / str(len(list(tmp_path.iterdir()))))
        else:
            source = InMemory(market)
        for load in later:
            source.ingest(load) if isinstance(load, list) else source.ingest_frames(load)
        frames = doubt_frames(source.compute(market.day, fixed=fixed or None).grounds)
        rows = pl.concat(frames.values()).filter(col("times_material") >= 1)
        return set(rows["check", "counter_party", "subject", "first", "last", "dollars"].rows())

    return found


def change(market, feed, *where, **cells):
    rows = market.take(feed, *where)
    market.extend(feed, rows.with_columns(**cells).cast(rows.schema))


def both_sides(check, dollars, days=THREE_DAYS):
    return {(check, party, DEAL, *days, dollars) for party in ("GENCO", "RETAIL")}


def files(folder, feed, *frames):
    paths = []
    for number, rows in enumerate(frames):
        one = Market()
        one.extend(feed, rows)
        paths.append(one.write(folder / f"file{number}") / f"{feed}.csv")
    return paths


def test_a_steady_market_has_no_doubts(market, doubts):
    assert doubts(market) == set()


def test_a_deal_that_stops_puts_both_sides_in_doubt_for_what_it_was_worth(market, doubts):
    market.take("trades", LAST_THREE, seller_qse="GENCO")
    assert doubts(market) == both_sides("stopped_series", 3 * 480 * 50)


def test_a_meter_that_stops_beside_another_is_missed_and_a_renamed_unit_is_not(market, doubts):
    market.meter("load", "RETAIL", 2, HUB)
    market.take("load", LAST_THREE, settlement_point=ZONE)
    change(market, "generation", LAST_THREE, resource=pl.lit("UNIT1"))
    assert doubts(market) == {("stopped_series", "RETAIL", LOAD, *THREE_DAYS, 3 * 960 * 50)}


def test_a_load_of_zero_has_stopped_but_a_plant_may_stand_still(market, doubts):
    change(market, "load", LAST_THREE, load_mwh=0)
    change(market, "generation", LAST_THREE, generation_mwh=-0.1)
    assert doubts(market) == {("stopped_series", "RETAIL", LOAD, *THREE_DAYS, 3 * 960 * 50)}


def test_a_weekday_bidder_is_missed_on_weekdays_alone(market, doubts):
    market.take("dam_awards", col("day").dt.weekday() > 5, qse="TRADER")
    assert doubts(market) == set()
    # Friday, and Monday to Wednesday.
    market.take("dam_awards", col("day") >= ago(5), qse="TRADER")
    assert doubts(market) == {("stopped_series", "TRADER", BIDS, ago(5), DAY, 4 * 120 * 50)}


@pytest.mark.parametrize("slip", ["stops", "doubles", "keeps the peak"])
def test_a_deal_may_end_or_change_with_the_month(market, doubts, slip):
    april = col("day") >= date(2024, 4, 1), col("seller_qse") == "GENCO"
    if slip == "doubles":
        change(market, "trades", *april, mw=40)
    else:
        market.take("trades", *april, (col("hour_ending") < 7) | (slip == "stops"))
    assert doubts(market) == set()


def test_a_deal_for_a_week_and_one_whose_seller_has_left_are_not_missed(market, doubts):
    market.trade("GENCO", "TRADER", 50, days=[ago(n) for n in range(5, 13)])
    market.party("GONE")
    market.take("accounts", account="GONE")
    market.account("GONE", "GONE", valid_to=ago(4))
    market.trade("GONE", "RETAIL", 50, days=[ago(n) for n in range(4, 31)])
    assert doubts(market) == set()


def test_a_deal_cut_off_at_six_in_the_evening_has_lost_a_quarter(market, doubts):
    market.take("trades", LAST_THREE, col("hour_ending") > 18, seller_qse="GENCO")
    assert doubts(market) == both_sides("lost_hours", 3 * 6 * 20 * 50)


@pytest.mark.parametrize("day", [date(2024, 3, 13), date(2024, 11, 6)])
def test_a_clock_change_is_no_change_of_hours_or_level(doubts, day):
    assert doubts(flat_market(day)) == set()


@pytest.mark.parametrize(("mwh", "off"), [(20, 960), (40, 2_880), (2.5, 720), (10_000, 959_040)])
def test_a_load_in_another_unit_is_off_by_the_difference(market, doubts, mwh, off):
    change(market, "load", LAST_THREE, load_mwh=mwh)
    ((*told, dollars),) = doubts(market)
    assert told == ["changed_level", "RETAIL", LOAD, *THREE_DAYS]
    assert dollars == pytest.approx(3 * off * 50, rel=1e-5)


def test_a_day_that_was_off_stays_in_doubt_after_the_series_has_recovered(market, doubts):
    change(market, "load", col("day") == ago(9), load_mwh=20)
    assert doubts(market) == {("changed_level", "RETAIL", LOAD, ago(9), ago(9), 960 * 50)}


def test_load_may_be_shed_in_a_storm(market, doubts):
    change(market, "load", LAST_THREE, load_mwh=5)
    change(market, "rt_prices", LAST_THREE, price=9000)
    assert doubts(market) == set()


def test_wind_may_do_anything_but_exceed_its_capacity(market, doubts):
    gusts = 1 + (col("day").dt.day() * 7) % 11 * 3
    change(market, "generation", generation_mwh=gusts)
    assert doubts(market) == set()
    # On all but its two windiest days it has made at most 28 MWh an interval.
    change(market, "generation", col("day") == ago(3), generation_mwh=62)
    assert doubts(market) == {("changed_level", "GENCO", PLANT, ago(3), ago(3), 96 * 34 * 50)}


def test_meters_below_zero_are_doubted_from_the_first_day_but_a_battery_is_not(market, doubts):
    change(market, "load", load_mwh=-10)
    change(market, "generation", generation_mwh=when(col("hour_ending") < 14).then(-9).otherwise(9))
    assert doubts(market) == {("wrong_sign", "RETAIL", LOAD, ago(30), ago(1), 30 * 2 * 960 * 50)}


def test_yesterdays_readings_sent_as_todays_are_doubted(market, doubts):
    change(market, "load", load_mwh=SHAPED)
    yesterday = market.feeds["load"].filter(day=ago(2))
    market.take("load", day=ago(1))
    market.extend("load", yesterday.with_columns(day=ago(1)))
    # A day is usually 96 MWh from the median.
    assert doubts(market) == {("repeated_day", "RETAIL", LOAD, ago(1), ago(1), 96 * 50)}


def test_a_file_whose_rows_all_come_twice_is_doubted_but_two_like_deals_are_not(market, doubts):
    market.trade("GENCO", "RETAIL", 20)
    assert doubts(market) == set()
    market.trade("OUTSIDE", "TRADER", 1)
    assert both_sides("counted_twice", 30 * 480 * 50, (ago(30), ago(1))) < doubts(market)


def test_a_shaped_deal_that_begins_to_come_in_pairs_is_counted_twice(market, doubts):
    change(market, "trades", col("seller_qse") == "GENCO", mw=col("hour_ending"))
    market.extend("trades", market.feeds["trades"].filter(LAST_THREE, seller_qse="GENCO"))
    assert doubts(market) == both_sides("counted_twice", 3 * sum(range(25)) * 50)


def test_two_files_of_a_call_that_tell_of_one_deal_are_counted_twice(market, doubts, tmp_path):
    rows = market.take("trades", LAST_THREE)
    corrected = rows.filter(seller_qse="GENCO").with_columns(mw=col("mw") - 2)
    call = files(tmp_path / "call", "trades", rows, corrected)
    assert doubts(market, call) == both_sides("counted_twice", 3 * 24 * 18 * 50)


def test_an_afternoon_that_replaces_its_morning_has_displaced_it(market, doubts):
    afternoon = market.take("trades", LAST_THREE, col("hour_ending") > 12, seller_qse="GENCO")
    assert doubts(market, {"trades": afternoon}) == both_sides("displaced_rows", 3 * 240 * 50)


def test_a_deal_that_is_moved_to_its_right_point_displaces_nothing(market, doubts):
    right = market.feeds["trades"].filter(LAST_THREE, seller_qse="GENCO")
    change(
        market, "trades", LAST_THREE, col("seller_qse") == "GENCO", settlement_point=pl.lit(ZONE)
    )
    assert doubts(market, {"trades": right}) == set()


def test_meters_sent_again_under_another_point_count_twice_until_zeros_end_them(market, doubts):
    wrong = market.feeds["load"].filter(LAST_THREE).with_columns(settlement_point=pl.lit(HUB))
    found = doubts(market, {"load": wrong})
    assert ("second_name", "RETAIL", LOAD, *THREE_DAYS, 3 * 960 * 50) in found
    assert {party for _, party, *_ in found} == {"RETAIL"}
    assert doubts(market, {"load": wrong}, {"load": wrong.with_columns(load_mwh=0)}) == set()


def test_like_units_in_one_file_and_like_deals_in_two_are_no_twins(market, doubts):
    market.take("generation")
    for unit in ("A", "B"):
        market.meter("generation", "GENCO", SHAPED, resource=unit)
    another = market.feeds["trades"].filter(seller_qse="GENCO")
    assert doubts(market, {"trades": another.with_columns(seller_qse=pl.lit("TRADER"))}) == set()


@pytest.mark.parametrize(("seller", "buyer"), [("GENC0", "RETAIL"), ("RETAIL", "GENCO")])
def test_a_deal_corrected_under_other_names_leaves_its_twin(market, doubts, seller, buyer):
    right = market.take("trades", LAST_THREE, seller_qse="GENCO")
    market.trade(seller, buyer, 20, days=[ago(3), ago(2), ago(1)])
    found = {
        (check, party, dollars) for check, party, *_, dollars in doubts(market, {"trades": right})
    }
    assert found == {("second_name", party, 3 * 480 * 50) for party in ("GENCO", "RETAIL")}


def test_a_zone_price_far_from_its_weighted_twin_is_doubted_by_its_load(market, doubts):
    weighted = when(LAST_THREE).then(60).otherwise(51)
    market.series("rt_prices", settlement_point=ZONE, point_type="LZEW", price=weighted)
    subject = f"the real-time prices of {ZONE}"
    assert doubts(market) == {("weighted_price", "RETAIL", subject, *THREE_DAYS, 3 * 960 * 10)}


def test_prices_for_a_kwh_put_all_with_volumes_in_doubt(market, doubts):
    change(market, "rt_prices", col("day") == ago(2), price=0.05)
    found = {(check, party, subject, first) for check, party, subject, first, *_ in doubts(market)}
    assert {check for check, *_ in found} == {"odd_prices"}
    assert found >= {("odd_prices", p, "rt_prices", ago(2)) for p in ("GENCO", "RETAIL", "TRADER")}


def test_a_price_beyond_any_storm_is_doubted_by_those_at_its_point(market, doubts):
    moment = col("day") == ago(2), col("hour_ending") == 9, col("settlement_point") == ZONE
    change(market, "rt_prices", *moment, price=50_000)
    assert {found[:3] for found in doubts(market)} == {
        ("odd_prices", "RETAIL", f"rt_prices at {ZONE}")
    }


def test_a_day_of_prices_that_repeats_another_is_doubted_unless_all_do(market, doubts):
    change(market, "dam_prices", price=col("hour_ending"))
    assert doubts(market) == set()
    change(
        market,
        "dam_prices",
        price=col("price") + (col("day").clip(upper_bound=ago(1)) - ago(40)).dt.total_days(),
    )
    told = {found[:4] for found in doubts(market, materiality="1000")}
    assert told == {("odd_prices", "TRADER", "dam_prices", DAY)}


def invoice(market, number, issued, paid=None, amount=24_000):
    market.add(
        "invoices", account="RETAIL", invoice=number, issued=issued, paid=paid, amount=amount
    )


def test_invoices_that_stop_are_missed_for_what_would_be_outstanding(market, doubts):
    invoice(market, "1", ago(5), ago(1))
    # April 8 to 11 are billed on the 15th and 16th, at (960 − 480) · 50 a day.
    subject = "settlement invoices of the QSEs of RETAIL"
    assert doubts(market) == {("late_invoices", "RETAIL", subject, ago(2), ago(1), 4 * 24_000)}
    invoice(market, "2", ago(2))
    invoice(market, "3", ago(1))
    assert doubts(market) == set()


def test_three_invoices_long_overdue_are_doubted_and_two_are_not(market, doubts):
    for days in (1, 2, 15, 16):
        invoice(market, str(days), ago(days))
    assert doubts(market) == set()
    invoice(market, "14", ago(14))
    subject = "invoices of RETAIL"
    assert doubts(market) == {("late_invoices", "RETAIL", subject, ago(16), ago(14), 3 * 24_000)}


@pytest.mark.parametrize(
    ("amount", "off"), [(-24_000, 48_000), (2_400_000, 2_376_000), (30_000, 0)]
)
def test_a_statement_with_its_sign_turned_or_in_cents_is_doubted(market, doubts, amount, off):
    market.add("statements", account="RETAIL", day=ago(9), statement="initial", amount=amount)
    told = "odd_statement", "RETAIL", "initial statements of RETAIL", ago(9), ago(9), off
    assert doubts(market) == ({told} if off else set())


def test_late_factors_are_doubted_but_not_on_a_weekend_that_never_has_any(doubts):
    market = flat_market(ago(4))
    weekdays = [day for day in map(ago, range(5, 20)) if day.weekday() < 5]
    market.extend(
        "forward_factors",
        frame("forward_factors", [{"day": d, "rfaf": 1, "dfaf": 1} for d in weekdays]),
    )
    assert doubts(market) == set()
    market.take("forward_factors", day=ago(5))
    found = {(check, party) for check, party, *_ in doubts(market)}
    assert found == {("late_factors", party) for party in ("GENCO", "RETAIL", "TRADER")}


@pytest.mark.parametrize(
    ("check", "party", "instrument", "amount"),
    [
        ("second_name", "RETAIL", "WIRE 7", 1_000_000),
        ("unmatched_rows", "RETIAL", None, 70_000),
        ("unmatched_rows", "Retail Co", None, 70_000),
        ("changed_level", "RETAIL", None, 1_000),
        (None, "RETAIL", "WIRE 7", 300_000),
        (None, "NOBODY", None, 70_000),
    ],
)
def test_collateral_under_a_second_name_or_unit(market, doubts, check, party, instrument, amount):
    cells = {"form": "cash", "valid_from": ago(2), "instrument": instrument, "amount": amount}
    market.add("security", counter_party=party, **cells)
    assert [found[:2] for found in doubts(market)] == [(check, "RETAIL")] * bool(check)


def test_an_identifier_that_lost_its_zeros_is_a_second_name(market, doubts):
    market.party("FUND", kind="crr")
    crr = {"account": "FUND", "hedge_type": "obligation", "source": HUB, "sink": ZONE, "mw": 1}
    crr |= {"time_of_use": "7x8", "start": ago(16), "end": ago(-13), "clearing_price": 1}
    for number in ("00123", "123", "1230"):
        market.add("crr_positions", crr_id=number, **crr)
        market.add(
            "charges",
            account="GENCO",
            day=ago(2),
            market="rt",
            charge=f"RUC {number}",
            amount=9_000,
        )
    assert {found[:3] for found in doubts(market)} == {
        ("second_name", "FUND", "CRRs 00123 and 123 of FUND"),
        ("second_name", "GENCO", "charges RUC 00123 and RUC 123 of GENCO"),
    }


def test_meters_and_accounts_must_agree_on_what_a_qse_represents(market, doubts):
    change(market, "load", qse=pl.lit("TRADER"))
    assert doubts(market) == {
        ("unmatched_rows", "RETAIL", "load of RETAIL", DAY, DAY, None),
        ("unmatched_rows", "TRADER", f"load of TRADER at {ZONE}", ago(30), ago(1), 30 * 960 * 50),
    }


def test_a_doubt_needs_three_times_its_dollars_to_reach_the_materiality(market, doubts):
    market.take("trades", LAST_THREE, buyer_qse="TRADER")
    stopped = "stopped_series", "TRADER", f"trades from OUTSIDE to TRADER at {HUB}"
    assert doubts(market) == {(*stopped, *THREE_DAYS, 3 * 24 * 50)}
    assert doubts(market, materiality="10801") == set()
