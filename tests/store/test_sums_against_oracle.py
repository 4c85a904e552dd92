"""The daily sums equal those of the independent calculation, as exact fractions."""

from fractions import Fraction

import polars as pl
import pytest

from ercot_credit import Workspace
from ercot_credit.exposure.daily.grid import SHAPES
from ercot_credit.exposure.daily.reduction import reduce_days
from ercot_credit.exposure.daily.sums import SCHEMAS
from oracle.activity import Activity
from oracle.dates import shift
from oracle.generator import Tangle
from oracle.inputs import Market

pytestmark = pytest.mark.slow

BTCF = Fraction(3, 7)


@pytest.fixture(scope="module", params=[0, 1])
def case(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tangle")
    tangle = Tangle(request.param, history=24)
    for feed in ("charges", "crr_positions"):
        del tangle.feeds[feed]
    workspace = Workspace.create(folder / "workspace")
    workspace.ingest(tangle.write(folder / "input"))
    days = tangle.days[0], shift(tangle.last, -1)
    with workspace.store.reading() as reader:
        return workspace, days, reader.sums(*days), Activity(Market(folder / "input"))


def test_each_leg_of_mce_equals_the_independent_sum(case):
    _, _, sums, oracle = case
    assert sums.party_days.height > 50
    for row in sums.party_days.iter_rows(named=True):
        party, day = row.pop("counter_party"), row.pop("day")
        ours = {name: Fraction(value) for name, value in row.items()}
        qses = [held.account for held in oracle.market.held(party, day, "qse")]
        for feed in ("load", "generation"):
            assert ours[f"{feed}_usd"] == sum(oracle.metered(feed, qse, day) for qse in qses)
        for suffix, apart in (("", False), ("_bilateral", True)):
            trades = ours[f"sold{suffix}_usd"] + BTCF * ours[f"bought{suffix}_usd"]
            assert trades == oracle.trades(party, day, apart, BTCF)
        assert (ours["dart_usd"], ours["dart_abs_usd"]) == oracle.spreads(party, day)
        assert ours["as_only_usd"] == sum(oracle.as_spread(qse, day) for qse in qses)


def test_each_liability_equals_the_independent_estimate(case):
    _, _, sums, oracle = case
    totals = sums.account_days.group_by("account", "day").agg(pl.col("rtl_usd", "dal_usd").sum())
    assert sums.account_days["copied_from"].is_not_null().any()
    for account, day, rtl, dal in totals.iter_rows():
        assert Fraction(rtl) == oracle.estimated_rtl(account, day)
        assert Fraction(dal) == oracle.estimated_dal(account, day)


def test_stored_recomputed_and_pure_sums_agree(case, monkeypatch):
    monkeypatch.setattr("ercot_credit.exposure.daily.grid.PART_LINES", 60)
    workspace, days, stored, _ = case
    with workspace.store.reading(as_of=1) as reader:
        recomputed = reader.sums(*days)
        rows = {
            feed: reader.rows(feed, *days).sample(fraction=1, shuffle=True, seed=1)
            for feed in SHAPES
        }
        pure = reduce_days(rows, reader.rows("accounts"))
    for name, schema in SCHEMAS.items():
        assert getattr(stored, name).schema == getattr(pure, name).schema == schema
        assert getattr(stored, name).equals(getattr(recomputed, name))
        assert getattr(stored, name).equals(getattr(pure, name))


def test_the_rows_behind_a_day_add_up_to_its_liabilities(case):
    workspace, _, sums, oracle = case
    copied = sums.account_days.drop_nulls("copied_from").row(0, named=True)
    day = copied["day"]
    for party in sums.party_days.filter(day=day)["counter_party"]:
        rows = workspace.activity(party, day)
        qses = [held.account for held in oracle.market.held(party, day, "qse")]
        assert Fraction(rows["rtl_dollars"].sum()) == sum(
            oracle.estimated_rtl(q, day) for q in qses
        )
        assert Fraction(rows["dal_dollars"].sum()) == sum(
            oracle.estimated_dal(q, day) for q in qses
        )
        assert rows["line"].min() > 1
