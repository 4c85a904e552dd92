from datetime import date
from decimal import Decimal
from itertools import pairwise

import polars as pl
import pytest

from ercot_credit import Override
from ercot_credit.exposure.explaining.movement import CAUSES
from in_memory import InMemory
from markets import DAY, HUB, ZONE, Market, ago, copy_of, frame

pytestmark = pytest.mark.slow
YESTERDAY = ago(1)


@pytest.mark.parametrize(
    ("case", "rules"),
    [("uri", "nodal-2026"), ("tangle", "nodal-2026"), (2, "nprr639-baseline"), (3, "nodal")],
)
def test_the_parts_add_up_for_every_counter_party_and_pair_of_days(published, case, rules):
    workspace = published(case, rules)
    days = workspace.published_days()
    tpe = {
        (r[0], r[1]): r[2]
        for r in workspace.show(days[0], days[-1])["day", "counter_party", "tpe"].rows()
    }
    pairs = [*pairwise(days), (days[0], days[-1])]
    causes = set()
    for party in sorted({party for _, party in tpe}):
        for since, day in pairs:
            if (since, party) in tpe and (day, party) in tpe:
                parts = workspace.why(party, day, since).parts
                assert sum(part.amount for part in parts) == tpe[day, party] - tpe[since, party]
                causes |= {part.cause for part in parts}
    assert {"volume", "price", "calendar"} <= causes <= CAUSES.keys()


def steady(load=10, price=40):
    """RETAIL owes 96 × 10 × $40 = $38,400 a day. Its M1 is fixed, and it supplies its invoices.

    From Tuesday to Wednesday, five days are unsettled on each, so nothing at all moves.
    """
    market = Market()
    market.party("RETAIL", "load", cash=5_000_000, m1=10)
    market.prices(HUB, price, 42)
    market.meter("load", "RETAIL", load)
    market.add("invoices", account="RETAIL", invoice="0", issued=ago(60), amount=0, paid=ago(59))
    return market


def moved(workspace, **which):
    return {part.cause: part.amount for part in workspace.why("RETAIL", DAY, **which).parts}


def day_to_day(market, tmp_path, rules="nodal-2026"):
    return moved(InMemory(market, rules).published(tmp_path / "workspace", YESTERDAY))


def on(day, then, otherwise):
    return pl.when(pl.col("day") == day).then(then).otherwise(otherwise)


def test_nothing_moves_in_a_steady_market(tmp_path):
    assert day_to_day(steady(), tmp_path) == {}


def test_more_load_on_the_day_that_enters_is_all_volume(tmp_path):
    # RTLF binds: 1.5 × 1.1 × 96 × 2 MWh × $40.
    assert day_to_day(steady(load=on(YESTERDAY, 12, 10)), tmp_path) == {"volume": 12_672}


def test_a_higher_price_on_the_day_that_enters_is_all_price(tmp_path):
    # 1.5 × 1.1 × 960 MWh × $10.
    assert day_to_day(steady(price=on(YESTERDAY, 50, 40)), tmp_path) == {"price": 15_840}


def test_volume_is_valued_at_the_old_price_and_price_on_the_new_volume(tmp_path):
    market = steady(load=on(YESTERDAY, 12, 10), price=on(YESTERDAY, 50, 40))
    # 1.65 × 192 MWh × $40, and 1.65 × 1,152 MWh × $10.
    assert day_to_day(market, tmp_path) == {"volume": 12_672, "price": 19_008}


def test_a_price_that_turns_the_day_into_a_credit_is_all_price(tmp_path):
    # RTLF falls under RTLE, which is 10 × 38,400.
    assert day_to_day(steady(price=on(YESTERDAY, -40, 40)), tmp_path) == {"price": -59_520}


def test_a_statement_that_leaves_counts_only_for_what_it_differs_from_the_estimate(tmp_path):
    market = steady()
    market.add("statements", account="RETAIL", day=ago(8), statement="initial", amount=38_500)
    # $100 leaves RTLF, at 1.5 × 1.1, and stays in the settled mean.
    assert day_to_day(market, tmp_path / "2014", "nprr639") == {"statements": -165}
    # The nodal RTLF never took the statement.
    assert day_to_day(market, tmp_path) == {}


def test_a_new_invoice_is_all_invoices(tmp_path):
    market = steady()
    market.add("invoices", account="RETAIL", invoice="1", issued=YESTERDAY, amount="7000.01")
    assert day_to_day(market, tmp_path) == {"invoices": Decimal("7000.01")}


def test_a_forward_factor_takes_the_whole_move_even_when_it_switches_the_branch(tmp_path):
    market = steady()
    market.add("forward_factors", day=DAY, rfaf=2, dfaf=1)
    # RTLE, 2 × 10 × 38,400, overtakes RTLF, 1.65 × 7 × 38,400.
    assert day_to_day(market, tmp_path) == {"forward_factors": 768_000 - 443_520}


def test_a_longer_m1_is_all_calendar(tmp_path):
    market = steady()
    market.add("counter_parties", counter_party="RETAIL", name="R", valid_from=DAY, m1=20)
    assert day_to_day(market, tmp_path) == {"calendar": 768_000 - 443_520}


def test_two_causes_that_switch_the_branch_show_the_room_that_was_made_up(tmp_path):
    market = steady(price=on(YESTERDAY, 50, 40))
    market.add("forward_factors", day=DAY, rfaf=2, dfaf=1)
    # RTLE doubles from 384,000, but stood 59,520 under RTLF.
    assert day_to_day(market, tmp_path) == {"forward_factors": 384_000, "branch": -59_520}


def test_a_fall_is_put_on_the_branch_that_fell_as_far_as_the_next_one(tmp_path):
    market = steady(load=on(YESTERDAY, 5, 10), price=on(YESTERDAY, -80, 40))
    # The day is −38,400 in place of 38,400: RTLF loses 1.5 × (1.1 + 0.9) × 38,400 = 115,200.
    # RTLE stops it after 443,520 − 384,000.
    moves = day_to_day(market, tmp_path)
    assert (moves.pop("branch"), sum(moves.values())) == (115_200 - 59_520, -115_200)


def test_a_peak_that_leaves_the_look_back_is_a_roll_off(tmp_path):
    market = steady()
    market.add("forward_factors", day=ago(20), rfaf=3, dfaf=1)
    market.add("forward_factors", day=ago(19), rfaf=1, dfaf=1)
    market.add("forward_factors", day=ago(10), rfaf=2, dfaf=1)
    market.add("forward_factors", day=ago(9), rfaf=1, dfaf=1)
    # From 3 × 10 days to 2 × 10. The older mean lacks an hour of March 10, $1,600 / 14.
    assert day_to_day(market, tmp_path) == {"roll_off": Decimal("-380571.43")}


def test_an_adjustment_is_all_adjustments(tmp_path):
    market = steady()
    market.add("adjustments", counter_party="RETAIL", adjustment="pul", amount=55, valid_from=DAY)
    assert day_to_day(market, tmp_path) == {"adjustments": 55}


def with_crr_account():
    market = steady()
    market.account("HEDGE", "RETAIL", kind="crr")
    market.prices(ZONE, day_ahead=41)
    return market


def crr(**cells):
    may = {"start": date(2024, 5, 1), "end": date(2024, 5, 1), "time_of_use": "7x8"}
    path = {"source": HUB, "sink": ZONE, "mw": 10, "clearing_price": 0}
    return {"account": "HEDGE", "crr_id": "1", "hedge_type": "obligation"} | may | path | cells


def test_a_new_crr_is_all_crrs(tmp_path):
    market = with_crr_account()
    market.add("crr_positions", **crr(awarded=DAY))
    # 10 MW for 8 hours, on a path worth −$1.
    assert day_to_day(market, tmp_path) == {"crrs": 80}


@pytest.fixture(scope="module")
def first_revision(tmp_path_factory):
    workspace = with_crr_account().workspace(tmp_path_factory.mktemp("first"))
    workspace.run(DAY)
    return workspace


def correct_a_price(workspace):
    interval = {"day": ago(2), "hour_ending": 1, "interval": 1, "settlement_point": HUB}
    prices = frame("rt_prices", [interval | {"price": 140}])
    workspace.ingest_frames({"rt_prices": prices}, name="correction")


def add_a_crr(workspace):
    workspace.ingest_frames({"crr_positions": frame("crr_positions", [crr()])}, name="auction")


def supply_a_statement(workspace):
    row = {"account": "RETAIL", "day": ago(7), "statement": "initial", "amount": 38_500}
    workspace.ingest_frames({"statements": frame("statements", [row])}, name="statement")


def override(workspace):
    span = DAY, DAY, "agreed in writing", "ann", "bo"
    workspace.override(Override("O-1", "RETAIL", "tpea", Decimal(800_000), *span))


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        # 1.5 × 1.1 × 10 MWh × $100.
        (correct_a_price, {"corrections": 1650}),
        # RTLF falls under RTLE.
        (
            lambda w: w.set_parameter("rtlfp", "100%", DAY, "test"),
            {"parameters": 384_000 - 443_520},
        ),
        (lambda w: w.set_parameter("m2", "10", ago(60), "test"), {"parameters": 38_400}),
        (add_a_crr, {"crrs": 80}),
        # $100 more: 9/14 of it in URTA. RTLF keeps the estimate.
        (supply_a_statement, {"statements": Decimal("64.29")}),
        # The 2014 rules have no Independent Amount.
        (lambda w: w.set_rules("nprr639", DAY, "test"), {"rules": -500_000}),
        # TPEA was 443,520 + 9 × 38,400.
        (override, {"overrides": 800_000 - 789_120}),
    ],
)
def test_between_revisions_the_one_change_takes_the_whole_move(
    first_revision, tmp_path, change, expected
):
    workspace = copy_of(first_revision, tmp_path / "workspace")
    change(workspace)
    workspace.restate(reason="test")
    assert moved(workspace, since_revision=1) == expected


def test_one_sentence_names_the_main_cause(tmp_path):
    market = steady(load=on(YESTERDAY, 12, 10), price=on(YESTERDAY, 50, 40))
    workspace = InMemory(market).published(tmp_path, YESTERDAY)
    assert workspace.why("RETAIL").sentence == (
        "RETAIL's TPE rose by $31,680.00 to $1,020,800.00 since 2024-04-16, mainly because of "
        "prices of the days that entered and left the windows ($19,008.00)."
    )
