"""§16.11.4.3.3. HB_NORTH is $40 in real time and $50 day-ahead: a $60 mark gives 1.5 and 1.2."""

from decimal import Decimal

import pytest

from in_memory import InMemory
from markets import DAY, HUB, Market, ago

BLOCKS = ("5x16", "2x16", "7x8")


def marked(*marks, real_time=40):
    """Each mark is (price, days ago that it was marked, first day ahead, last day ahead)."""
    market = Market(history=30)
    market.party("BUYER", "load")
    market.prices(HUB, real_time, 50)
    market.prices("ZONE", 1, 1)
    market.meter("load", "BUYER", 10, "ZONE")
    market.award("BUYER", "energy_bid", 10, "ZONE")
    for price, age, first, last, *blocks in marks:
        for block in blocks or BLOCKS:
            term = {"start": ago(-first), "end": ago(-last), "time_of_use": block}
            market.add("futures", marked=ago(age), price=price, **term)
    return market


def factors(market, rules=None, **fixed):
    """Read back from MCE, which is RFAF × 5 × $960, and DALE, which is DFAF × 13 × $240."""
    draft = InMemory(market).compute(DAY, rules=rules, fixed=fixed)
    row = draft.figures.row(0, named=True)
    assert row["m1"] == 13
    notes = [note for note in draft.notes if note.startswith("futures")]
    return str((row["mce"] / 4800).normalize()), str((row["dale"] / 3120).normalize()), *notes


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        pytest.param([(60, 1, 0, 20)], ("1.5", "1.2"), id="the mean mark over the mean price"),
        pytest.param([(60, 300, 0, 20), (999, 0, 0, 20)], ("1.5", "1.2"), id="any mark before x"),
        pytest.param([(999, 2, 0, 6), (60, 1, 0, 90)], ("1.5", "1.2"), id="the latest mark"),
        # (120 + 60 + 60) / 3
        pytest.param([(60, 1, 0, 20), (120, 1, 0, 6)], ("2", "1.6"), id="then the shortest"),
        pytest.param([(999, 1, -1, 20), (60, 1, 0, 21)], ("1.5", "1.2"), id="then the last start"),
        # A third of the hours are 7x8: 60 + 30 / 3.
        pytest.param([(60, 2, 0, 20), (90, 1, 0, 20, "7x8")], ("1.75", "1.4"), id="by the hour"),
        pytest.param([("40.002", 1, 0, 20)], ("1.0001", "0.8"), id="half goes up at 4 decimals"),
        pytest.param([(-5, 1, 0, 20)], ("0", "0"), id="never below 0"),
    ],
)
def test_futures_give_the_factors(marks, expected):
    found = factors(marked(*marks))
    assert [round(Decimal(factor), 4) for factor in found] == list(map(Decimal, expected))


def test_each_factor_has_its_own_weights_and_none_if_they_are_all_zero():
    market = marked((60, 1, 0, 20), (120, 1, 0, 6))
    # (2 × 120 + 60 + 60) / 4 = 90
    assert factors(market, rwf1="2", dwf1="0", dwf2="0", dwf3="0") == ("2.25", "1")


def test_the_days_own_row_comes_before_futures_and_an_earlier_row_after():
    market = marked((60, 1, 0, 20))
    market.add("forward_factors", day=ago(200), rfaf=7, dfaf=8)
    assert factors(market) == ("1.5", "1.2")
    market.add("forward_factors", day=DAY, rfaf=2, dfaf=3)
    assert factors(market) == ("2", "3")


def test_a_day_without_either_reuses_the_last_row_however_old():
    market = marked()
    market.add("forward_factors", day=ago(300), rfaf=7, dfaf=8)
    market.add("forward_factors", day=ago(200), rfaf=2, dfaf=3)
    market.add("forward_factors", day=ago(-1), rfaf=9, dfaf=9)
    assert factors(market) == ("2", "3")
    assert factors(market, "nprr639") == ("1", "1")


def test_an_hour_without_a_mark_gives_no_factors_and_a_note():
    rfaf, dfaf, note = factors(marked((60, 1, 0, 19)))
    assert (rfaf, dfaf) == ("1", "1") and f"on {DAY}, as an hour of the next three weeks" in note


def test_a_missing_price_or_a_mean_of_zero_gives_no_factor_and_a_note():
    holed = marked((60, 1, 0, 20))
    holed.take("rt_prices", day=ago(8), hour_ending=3, interval=1, settlement_point=HUB)
    for market in (holed, marked((60, 1, 0, 20), real_time=0)):
        rfaf, dfaf, note = factors(market)
        assert (rfaf, dfaf) == ("1", "1.2") and "no RFAF" in note and "HB_NORTH" in note


@pytest.mark.slow
def test_a_new_row_or_mark_makes_stale_the_days_that_reuse_it(tmp_path):
    market, later = marked(), marked((60, 1, 0, 20))
    later.add("forward_factors", day=ago(200), rfaf=2, dfaf=3)
    workspace = market.workspace(tmp_path)
    workspace.backfill(ago(1), DAY, reason="test")
    workspace.ingest_frames({"futures": later.feeds["futures"]})
    assert list(workspace.stale_days()) == [DAY]
    workspace.ingest_frames({"forward_factors": later.feeds["forward_factors"]})
    assert list(workspace.stale_days()) == [ago(1), DAY]
    assert HUB in workspace.points_in_use()


@pytest.mark.slow
def test_a_projection_holds_the_factors_that_futures_give_its_first_day(tmp_path):
    workspace = marked((60, 1, 0, 20)).workspace(tmp_path)
    projected = workspace.project(DAY, 2, "9000", call_prices=False)
    assumed = workspace.projected_rows(DAY, 2).frames["forward_factors"]
    assert assumed.rows() == [(ago(-n), Decimal("1.5"), Decimal("1.2")) for n in (1, 2)]
    assert projected.figures["mce"].to_list() == [Decimal("1.5") * 4800] * 3
