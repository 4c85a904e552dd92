"""Slips as people make them are doubted for their cause, and what is merely unusual is not."""

import re
from datetime import date
from functools import partial

import polars as pl
import pytest
from polars import col

from ercot_credit.market.clock import days_between
from in_memory import InMemory, tells_a_row_twice
from markets import DAY, HUB, ZONE, Market, ago, figures, frame

pytestmark = pytest.mark.slow

COAST, WEST = "LZ_HOUSTON", "HB_WEST"
COMPARED = ("tpe", "mce", "eal_q", "eal_t", "eal_a", "fce", "security")
MATERIAL = 10_000
STEADY, NOISY = 0, 0.15

WEEK, YESTERDAY = col("day") >= ago(7), col("day") == ago(1)
APRIL, WEEKDAY = col("day") >= date(2024, 4, 1), col("day").dt.weekday() <= 5
PEAK = col("hour_ending").is_between(7, 22)
RETAIL, HEDGE = col("qse") == "RETAIL", col("seller_qse") == "GENCO"
BID, PTP = col("kind") == "energy_bid", col("kind") == "ptp_obligation"


def chance(seed, hourly=False):
    """Between −1 and 1, and the same on every run: one draw a day, or one an hour."""
    moment = col("day").cast(pl.Int64) * 25 + (col("hour_ending") if hourly else 0)
    return ((moment * 12.9898 + seed * 78.233).sin() * 43758.5453 % 1) * 2 - 1


def town(noise, day=DAY):
    """Two retailers, a generator and a trader. Volumes stray by `noise`, by day and by hour."""

    def about(level, seed):
        return (level * (1 + noise * chance(seed)) * (1 + noise * chance(seed, True))).round(1)

    market = Market(day, history=45)
    for name, side in ("RETAIL", "load"), ("COOP", "load"), ("GENCO", "generation"), ("TRADER", ""):
        market.party(name, side, cash=3_000_000)
    for seed, (point, price) in enumerate({HUB: 40, ZONE: 42, COAST: 46, WEST: 25}.items()):
        shaped = price + col("hour_ending") / 4 + col("day").dt.day() / 10
        market.prices(point, about(shaped, seed), about(shaped + 2, seed + 4))
    market.meter("load", "RETAIL", about(40, 10), ZONE)
    market.meter("load", "RETAIL", about(20, 11), COAST)
    market.meter("load", "COOP", about(12, 12), ZONE)
    market.meter("generation", "GENCO", about(30, 13), resource="UNIT1")
    market.meter("generation", "GENCO", about(18, 14), resource="UNIT2")
    market.trade("GENCO", "RETAIL", about(100, 15))
    market.award("TRADER", "energy_bid", about(200, 16))
    market.award("TRADER", "ptp_obligation", about(150, 17), WEST, sink=COAST)
    return market


def put(rows, where=True, **cells):
    """The rows, with other cells in some. A cell may be an expression."""
    return rows.with_columns(
        pl.when(where)
        .then((cell if isinstance(cell, pl.Expr) else pl.lit(cell)).cast(rows.schema[name]))
        .otherwise(name)
        .alias(name)
        for name, cell in cells.items()
    )


def times(rows, column, factor, where=True):
    return put(rows, where, **{column: (col(column).cast(pl.Float64) * factor).round(2)})


def days(market, where):
    every = pl.DataFrame({"day": days_between(market.first, market.day)})
    return every.filter(where)["day"].to_list()


def statements(market):
    """RETAIL's Initial Statements, near its 5,760 MWh at $48 less 2,400 MWh at $45."""
    for day in days(market, col("day") <= ago(6, market.day)):
        amount = 165_000 + 300 * day.day
        market.add("statements", account="RETAIL", day=day, statement="initial", amount=amount)
    return market.feeds["statements"]


def invoices(market, open_for_business=WEEKDAY):
    """RETAIL's, one each business day, and paid two such days later."""
    dates = days(market, open_for_business & (col("day") < market.day))
    for issued, paid in zip(dates, [*dates[2:], None, None], strict=True):
        cells = {"issued": issued, "paid": paid, "amount": 230_000 + 300 * issued.day}
        market.add("invoices", account="RETAIL", invoice=f"STL{issued:%m%d}", **cells)
    return market.feeds["invoices"]


def factors(market, where=True):
    for day in days(market, where):
        market.add("forward_factors", day=day, rfaf=1.2 + day.day / 100, dfaf=1.1 + day.day / 100)
    return market.feeds["forward_factors"]


class KnownFaultError(Exception):
    """All that an expected failure may fail with."""


def cases(table):
    """A decorator that lists a function in `table`. `fails` says why the product does not pass."""

    def case(*arguments, on=(NOISY,), fails=None):
        def register(act):
            xfail = pytest.mark.xfail(strict=True, reason=fails, raises=KnownFaultError)
            for noise in on:
                name = f"{act.__name__}-{'noisy' if noise else 'steady'}"
                marks = [xfail] if fails else []
                table.append(pytest.param(act, noise, arguments, id=name, marks=marks))
            return act

        return register

    return case


def doubt(check, cause, *parties):
    """`cause` is a pattern of its words."""
    return {(party, check): cause for party in parties}


SLIPS, MISSED, CLEAN = [], [], []
slip, missed, clean = cases(SLIPS), cases(MISSED), cases(CLEAN)
stopped = partial(doubt, "stopped_series", "nothing, after a usual")
renamed = partial(doubt, "second_name", "new on the day that a like series stopped")

# A slip names every doubt that it must raise, and one that is missed those whom it touches. It
# leaves the market as it was meant, and returns what was delivered instead: some feeds, or a list
# of deliveries in turn.


@slip(doubt("changed_level", r"[\d,]{3,} times the usual", "RETAIL"))
def yesterdays_load_is_in_kwh(market):
    return {"load": times(market.feeds["load"], "load_mwh", 1000, RETAIL & YESTERDAY)}


@slip(doubt("changed_level", r"2\d% of the usual", "RETAIL"), on=(STEADY, NOISY))
def an_hours_mwh_is_divided_by_four_twice(market):
    return {"load": times(market.feeds["load"], "load_mwh", 0.25, RETAIL & WEEK)}


@slip(stopped("RETAIL"))
def meters_that_were_not_read_are_sent_as_zero(market):
    return {"load": put(market.feeds["load"], RETAIL & (col("day") >= ago(3)), load_mwh=0)}


@slip(doubt("lost_hours", "only 12 of a usual 24 hours", "RETAIL"))
def meters_read_zero_from_noon_yesterday(market):
    unread = RETAIL & YESTERDAY & (col("hour_ending") > 12)
    return {"load": put(market.feeds["load"], unread, load_mwh=0)}


@slip(doubt("changed_level", r"LZ_NORTH, on 2024-04-16: 3\.\d times", "RETAIL"))
def one_bad_reading_is_sent_as_9999(market):
    moment = YESTERDAY & (col("hour_ending") == 18) & (col("interval") == 1)
    where = RETAIL & moment & (col("settlement_point") == ZONE)
    return {"load": put(market.feeds["load"], where, load_mwh=9999)}


@slip(doubt("changed_level", r"\d\d times the usual", "RETAIL"))
def a_running_total_is_sent_for_each_interval(market):
    register = col("load_mwh").cum_sum().over("day", "qse", "settlement_point")
    return {"load": put(market.feeds["load"], RETAIL & WEEK, load_mwh=register)}


@slip(
    doubt("changed_level", "% of the usual", "RETAIL"),
    doubt("changed_level", "times the usual", "COOP"),
)
def an_agent_swaps_the_load_of_two_clients(market):
    other = col("qse").replace({"RETAIL": "COOP", "COOP": "RETAIL"})
    return {"load": put(market.feeds["load"], WEEK & (col("settlement_point") == ZONE), qse=other)}


@slip(stopped("RETAIL"), renamed("COOP"))
def a_zones_load_is_filed_under_another_client(market):
    return {
        "load": put(market.feeds["load"], WEEK & (col("settlement_point") == COAST), qse="COOP")
    }


@slip(doubt("unmatched_rows", "not say that RETAIL represents generation", "RETAIL"))
def load_is_pasted_into_the_generation_template(market):
    load, units = market.feeds["load"], market.feeds["generation"]
    pasted = load.filter(RETAIL, col("day") >= ago(3)).rename({"load_mwh": "generation_mwh"})
    pasted = pasted.with_columns(resource=pl.lit("METER"))
    return {
        "load": load.remove(RETAIL, col("day") >= ago(3)),
        "generation": pl.concat([units, pasted.select(units.columns)]),
    }


@slip(doubt("second_name", "TOTAL.*as large as the QSE's other rows", "GENCO"))
def the_plants_total_is_listed_beside_its_units(market):
    units = market.feeds["generation"]
    whole = col("generation_mwh").sum().over("day", "hour_ending", "interval")
    total = put(units.filter(WEEK), generation_mwh=whole).filter(resource="UNIT1")
    return {"generation": pl.concat([units, put(total, resource="TOTAL")])}


@slip(doubt("stopped_series", "UNIT2.*nothing, after a usual", "GENCO"))
def a_filter_drops_one_of_two_units(market):
    return {"generation": market.feeds["generation"].remove(WEEK, resource="UNIT2")}


@slip(doubt("changed_level", "WIND.*times the usual highest", "GENCO"))
def a_wind_farms_output_is_in_mw(market):
    wind = (25 * (1.1 + chance(20)) * (1 + 0.4 * chance(21, True))).round(1)
    market.meter("generation", "GENCO", wind, WEST, resource="WIND")
    where = WEEK & (col("resource") == "WIND")
    return {"generation": times(market.feeds["generation"], "generation_mwh", 4, where)}


@slip(stopped("RETAIL", "GENCO"), renamed("RETAIL", "GENCO"), on=(STEADY, NOISY))
def buyer_and_seller_change_columns(market):
    swapped = {"seller_qse": col("buyer_qse"), "buyer_qse": col("seller_qse")}
    return {"trades": put(market.feeds["trades"], WEEK, **swapped)}


@slip(doubt("second_name", "beside trades from RETAIL to GENCO", "RETAIL", "GENCO"))
def the_buyer_reports_the_trade_again_as_its_own_sale(market):
    trades = market.feeds["trades"]
    return [{}, {"trades": put(trades.filter(WEEK), seller_qse="RETAIL", buyer_qse="GENCO")}]


@slip(doubt("changed_level", r"2\d% of the usual", "RETAIL", "GENCO"), on=(STEADY, NOISY))
def hourly_trades_are_stamped_with_the_first_interval(market):
    return {"trades": put(market.feeds["trades"], WEEK, interval=1)}


@slip(doubt("changed_level", r"on 2024-04-16: 5\.\d times", "RETAIL", "GENCO"))
def one_hour_of_a_trade_has_two_zeros_too_many(market):
    where = YESTERDAY & (col("hour_ending") == 17)
    return {"trades": times(market.feeds["trades"], "mw", 100, where)}


@slip(doubt("counted_twice", "from 2024-04-01 .* comes twice", "RETAIL", "GENCO"), on=(STEADY,))
def a_deal_is_doubled_from_the_first_of_the_month_by_a_second_booking(market):
    trades = market.feeds["trades"]
    return {"trades": pl.concat([trades, trades.filter(APRIL)])}


@slip(doubt("stopped_series", "04-10 to 2024-04-12: nothing", "RETAIL", "GENCO"))
def day_and_month_change_places(market):
    market.trade("TRADER", "COOP", 10)
    swapped = pl.date(2024, col("day").dt.day().clip(1, 12), 4)
    where = HEDGE & col("day").is_between(ago(7), ago(5))
    return {"trades": put(market.feeds["trades"], where, day=swapped)}


@slip(stopped("RETAIL", "GENCO"), renamed("RETAIL", "GENCO"))
def a_trade_is_booked_at_the_wrong_hub(market):
    return {"trades": put(market.feeds["trades"], WEEK, settlement_point=WEST)}


@slip(stopped("RETAIL", "GENCO"), renamed("COOP", "GENCO"))
def the_wrong_buyer_is_picked_from_a_list(market):
    return {"trades": put(market.feeds["trades"], WEEK, buyer_qse="COOP")}


@missed("RETAIL", "GENCO", fails="a series that gains hours is not doubted")
def a_peak_deal_is_filled_down_to_all_hours(market):
    trades = market.feeds["trades"]
    market.feeds["trades"] = trades.filter(PEAK)
    return {"trades": trades.filter(PEAK | WEEK)}


@slip(stopped("TRADER"), renamed("TRADER"))
def bids_are_labelled_as_offers(market):
    return {"dam_awards": put(market.feeds["dam_awards"], WEEK & BID, kind="energy_offer")}


@missed("TRADER", fails="a path that turns round is not doubted")
def source_and_sink_change_columns(market):
    swapped = {"settlement_point": col("sink"), "sink": col("settlement_point")}
    return {"dam_awards": put(market.feeds["dam_awards"], WEEK & PTP, **swapped)}


@slip(doubt("stopped_series", "energy_bid .* on 2024-04-17: nothing", "TRADER"))
def todays_awards_lack_one_kind(market):
    return {"dam_awards": market.feeds["dam_awards"].remove(BID, day=DAY)}


@slip(doubt("odd_prices", "its prices are all but 0", "RETAIL", "TRADER"))
def a_zones_prices_are_in_dollars_a_kwh(market):
    where = WEEK & (col("settlement_point") == COAST)
    return {"rt_prices": times(market.feeds["rt_prices"], "price", 0.001, where)}


@slip(doubt("odd_prices", "its prices are all but 0", "RETAIL", "TRADER"))
def a_failed_lookup_leaves_a_zones_prices_at_zero(market):
    where = WEEK & (col("settlement_point") == COAST)
    return {"rt_prices": put(market.feeds["rt_prices"], where, price=0)}


@slip(doubt("odd_prices", "dam_prices, on 2024-04-16: .* in cents", "TRADER"))
def a_days_dam_prices_are_in_cents(market):
    return {"dam_prices": times(market.feeds["dam_prices"], "price", 100, YESTERDAY)}


@slip(doubt("odd_statement", "initial statements .*: -165,900 where", "RETAIL"))
def statements_take_the_sign_of_the_participants_books(market):
    return {"statements": times(statements(market), "amount", -1)}


@slip(doubt("odd_statement", "on 2024-04-09: 16,770,000 where", "RETAIL"))
def a_statement_loses_its_decimal_point(market):
    return {"statements": times(statements(market), "amount", 100, col("day") == ago(8))}


@slip(doubt("odd_statement", "invoices .*: -234,500 where", "RETAIL"))
def invoices_take_the_sign_of_the_participants_books(market):
    return {"invoices": times(invoices(market), "amount", -1, col("issued") >= ago(7))}


@slip(doubt("late_invoices", "several are long overdue", "RETAIL"))
def payments_are_no_longer_recorded(market):
    return {"invoices": put(invoices(market), col("issued") >= ago(21), paid=None)}


@missed("RETAIL", fails="collateral that grows tenfold is not doubted")
def a_deposit_has_a_zero_too_many(market):
    balance = {"counter_party": "RETAIL", "form": "cash", "valid_from": ago(2)}
    market.add("security", amount=3_100_000, **balance)
    return {"security": times(market.feeds["security"], "amount", 10, col("valid_from") == ago(2))}


@slip(doubt("second_name", "LC-4471 .* the same collateral", "RETAIL"))
def a_letter_of_credit_is_sent_again_with_its_number(market):
    letter = {"counter_party": "RETAIL", "form": "letter_of_credit", "amount": 2_750_000}
    market.add("security", valid_from=ago(30), **letter)
    again = letter | {"valid_from": ago(30), "instrument": "LC-4471"}
    return [{}, {"security": frame("security", [again])}]


@slip(doubt("changed_level", "one is 137, as if", "RETAIL", "COOP", "GENCO", "TRADER"))
def todays_forward_factor_is_a_percentage_without_its_sign(market):
    return {"forward_factors": times(factors(market), "rfaf", 100, col("day") == DAY)}


@slip(doubt("unmatched_rows", "not say that RETAIL represents load", "RETAIL"))
def a_retailers_account_is_sent_without_saying_that_it_has_load(market):
    where = col("account") == "RETAIL"
    return {"accounts": put(market.feeds["accounts"], where, represents_load=False)}


@slip(doubt("second_name", "CRRs 0071234 and 71234", "TRADER"))
def crrs_are_sent_again_under_other_ids(market):
    market.account("TRADER_CRR", "TRADER", kind="crr")
    path = {"source": COAST, "sink": WEST, "time_of_use": "7x8", "hedge_type": "obligation"}
    terms = {"start": date(2024, 4, 1), "end": date(2024, 5, 31), "mw": 50, "clearing_price": -20}
    market.add("crr_positions", account="TRADER_CRR", crr_id="0071234", **path, **terms)
    return [{}, {"crr_positions": put(market.feeds["crr_positions"], crr_id="71234")}]


def published(market, later, path):
    if not later and not tells_a_row_twice(market):
        return InMemory(market).published(path)
    workspace = market.workspace(path)
    for number, feeds in enumerate(later):
        workspace.ingest_frames(feeds, name=f"delivery {number}")
    workspace.run(market.day)
    return workspace


def as_sent(act, meant, path):
    deliveries, sent = act(meant), Market()
    first, *later = deliveries if isinstance(deliveries, list) else [deliveries]
    sent.feeds = meant.feeds | first
    return published(sent, later, path)


def doubtful(workspace):
    """Those who are flagged, each of whom a note must name."""
    flagged = workspace.show().filter(col("flags").str.contains("doubtful"))["counter_party"]
    notes = workspace.notes()
    assert [party for party in flagged if f"doubtful, {party}: " not in " ".join(notes)] == []
    return set(flagged)


@pytest.mark.parametrize(("act", "noise", "doubts"), SLIPS)
def test_a_slip_is_published_as_doubtful_for_its_cause(act, noise, doubts, tmp_path):
    causes = {key: cause for some in doubts for key, cause in some.items()}
    workspace = as_sent(act, town(noise), tmp_path)
    raised = workspace.doubts()["counter_party", "check", "words"].rows()
    assert {(party, check) for party, check, _ in raised} == causes.keys()
    for party, check, words in raised:
        assert re.search(causes[party, check], words), words
    assert doubtful(workspace) == {party for party, _ in causes}


@pytest.mark.parametrize(("act", "noise", "touched"), MISSED)
def test_a_slip_that_raises_no_doubt_leaves_the_figures_right(act, noise, touched, tmp_path):
    meant = town(noise)
    workspace = as_sent(act, meant, tmp_path)
    assert doubtful(workspace) == set(), "it is caught: name its doubts with @slip"
    right = figures(InMemory(meant))
    wrong = {
        (row["counter_party"], name): f"{off:+,.0f}"
        for row in workspace.show().to_dicts()
        for name in COMPARED
        if abs(off := row[name] - right[row["counter_party"]][name]) > MATERIAL
    }
    assert {party for party, _ in wrong} <= set(touched)
    if wrong:
        raise KnownFaultError(f"silently off by {wrong}")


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
