"""A generated market is delivered with random slips, and each ends right or loud."""

import runpy
from datetime import date
from pathlib import Path

import pytest

from ercot_credit import Market, Size
from ercot_credit.demo import books
from ercot_credit.market.clock import days_between
from markets import empty_workspace

pytestmark = pytest.mark.slow
# The long trial's own slips and judgement. The benchmarks are not on the tests' path.
SLIPS = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "random_slips.py"))
SIZE = Size(parties=6, qses=6, points=14, loads=4, units=3, trades=6, awards=11, hourly_trades=True)
FIRST, RUNS = date(2025, 9, 1), days_between(date(2025, 10, 14), date(2025, 10, 24))
SEED = 1
# How the seed's slip of each kind ends, and by which checks.
ENDINGS = {
    "stops": ("doubtful", "stopped_series"),
    "loses hours": ("doubtful", "lost_hours"),
    "doubles": ("doubtful", "changed_level"),
    "changes sign": ("doubtful", "wrong_sign"),
    "changes unit": ("doubtful", "changed_level"),
    "has a second name": ("doubtful", "second_name", "stopped_series"),  # The twin then ends.
    "moves to another point": ("doubtful", "second_name", "stopped_series"),
    "is sent twice": ("doubtful", "counted_twice"),
    "is displaced": ("right",),  # A trade of 1 MW, which is not material.
    "price without its twin": ("doubtful", "weighted_price"),
    "invoices stop": ("doubtful", "late_invoices"),
    "factors are late": ("doubtful", "late_factors"),
}


class SilentlyWrongError(Exception):
    """All that the expected failure may fail with."""


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    market = Market(SIZE, SEED)
    meant = empty_workspace(tmp_path_factory.mktemp("meant"))
    feeds = market.standing() | market.frames(FIRST, RUNS[-1])
    meant.ingest_frames(feeds | {"security": market.security(FIRST)}, name="generated market")
    with meant.store.reading() as reader:
        account_days = reader.sums(FIRST, RUNS[-1]).account_days
    statements = books.statements(account_days, meant.calendar(), RUNS[-1])
    invoices = books.invoices(statements, meant.calendar(), RUNS[-1])
    meant.ingest_frames({"invoices": invoices}, name="generated invoices")
    SLIPS["add_factors"](meant, RUNS)
    return SLIPS["Trial"](meant, RUNS)


@pytest.fixture(scope="module")
def endings(trial, tmp_path_factory):
    return list(trial.endings(trial.draw(1, SEED), tmp_path_factory.mktemp("slips")))


def test_the_market_as_meant_raises_no_doubt(trial):
    assert trial.doubts["words"].to_list() == []


@pytest.mark.parametrize("kind", SLIPS["KINDS"])
def test_a_random_slip_ends_right_or_loud_for_its_cause(endings, kind):
    (ending,) = (ending for ending in endings if ending.slip.kind == kind)
    assert (ending.name, *ending.checks) == ENDINGS[kind], f"{ending.slip}. {ending.detail}"


def test_no_bystander_is_doubted(endings):
    assert endings and [(str(e.slip), e.bystanders) for e in endings if e.bystanders] == []


@pytest.mark.xfail(
    strict=True, raises=SilentlyWrongError, reason="one bid of several may come twice"
)
def test_one_of_a_qses_bids_under_a_second_point_is_doubted(trial, tmp_path):
    bid = {"qse": "Q_CP0002_1", "kind": "energy_bid", "settlement_point": "LZ_SOUTH"}
    days = date(2025, 10, 6), RUNS[0], RUNS[0]
    slip = SLIPS["Slip"]("has a second name", "dam_awards", bid, *days, 1, "HB_NORTH")
    (ending,) = trial.endings([slip], tmp_path)
    if ending.name == "wrong" and ending.detail.startswith("CP0002 "):
        raise SilentlyWrongError(ending.detail)
    assert (ending.name, *ending.checks) == ("doubtful", "second_name"), ending.detail
