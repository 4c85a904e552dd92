"""Slips as people make them are doubted for their cause."""

import re
from datetime import date
from functools import partial

import polars as pl
import pytest
from polars import col

from in_memory import InMemory
from markets import DAY, ZONE, Market, ago, figures, frame
from quality.town import (
    APRIL,
    BID,
    COAST,
    HEDGE,
    NOISY,
    PEAK,
    PTP,
    RETAIL,
    STEADY,
    WEEK,
    WEST,
    YESTERDAY,
    KnownFaultError,
    cases,
    chance,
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

COMPARED = ("tpe", "mce", "eal_q", "eal_t", "eal_a", "fce", "security")
MATERIAL = 10_000


def doubt(check, cause, *parties):
    """`cause` is a pattern of its words."""
    return {(party, check): cause for party in parties}


SLIPS, MISSED = [], []
slip, missed = cases(SLIPS), cases(MISSED)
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


def as_sent(act, meant, path):
    deliveries, sent = act(meant), Market()
    first, *later = deliveries if isinstance(deliveries, list) else [deliveries]
    sent.feeds = meant.feeds | first
    return published(sent, later, path)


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
