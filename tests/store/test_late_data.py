"""Late data recomputes only the days that it touches, and the journal says who can see it."""

import random
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from polars import col

from ercot_credit import FEEDS
from ercot_credit.exposure.daily.grid import SHAPES
from ercot_credit.exposure.daily.reduction import reduce_days
from ercot_credit.exposure.daily.sums import SCHEMAS
from ercot_credit.exposure.fce import HourlyPrices
from ercot_credit.feeds.reach import Setting
from ercot_credit.market.calendar import Calendar
from ercot_credit.store.derived import daily_sums as reducing
from ercot_credit.store.derived.changes import reference_changes
from markets import DAY, HUB, ZONE, Market, ago, frame

pytestmark = pytest.mark.slow


def small_market():
    market = Market(history=20)
    market.party("A", "load")
    market.party("B")
    market.prices(HUB, col("day").dt.day(), 40)
    market.prices(ZONE, 20, col("day").dt.day())
    market.meter("load", "A", col("day").dt.day())
    market.trade("B", "A", 4, days=[ago(5), ago(2)])
    return market


def spans(done):
    return [(change.seen_from, change.last_day, change.scope) for change in done.changes]


def position(crr_id, source, sink):
    cells = {"account": "C", "hedge_type": "option", "time_of_use": "7x8", "mw": 1}
    return cells | {"crr_id": crr_id, "source": source, "sink": sink, "start": DAY, "end": DAY}


def test_a_corrected_price_recomputes_its_day_and_no_other(workspace, monkeypatch):
    market = small_market()
    workspace.ingest_frames(market.feeds)
    reduced, original = [], reducing.reduce_grids

    def spy(grids, *others):
        reduced.extend({day for grid in grids.values() for day in grid.series["day"]})
        return original(grids, *others)

    monkeypatch.setattr(reducing, "reduce_grids", spy)
    row = market.take("rt_prices", day=ago(9), hour_ending=1, interval=1, settlement_point=HUB)
    done = workspace.ingest_frames({"rt_prices": row.with_columns(price=108)})
    assert reduced == done.days == [date(2024, 4, 8)]
    assert spans(done) == [(ago(8), ago(9), "window")]
    with workspace.store.reading() as reader:
        assert reader.sums(ago(9), ago(9)).party_days["load_usd"].item() == 8 * (95 * 8 + 108)
    same = workspace.ingest_frames({"dam_prices": market.feeds["dam_prices"]})
    assert same.changes == []


def test_a_late_meter_also_recomputes_the_day_that_borrows_from_it(workspace):
    market = small_market()
    late = market.take("load", day=ago(10))
    market.take("load", day=ago(3))
    workspace.ingest_frames(market.feeds)

    def copies():
        with workspace.store.reading() as reader:
            rows = reader.sums(ago(20), DAY).account_days.drop_nulls("copied_from")
        return rows.select("day", "copied_from", "net_mwh").rows()

    before = [(ago(10), ago(17), 96 * 31), (ago(3), ago(17), 96 * 31)]
    assert copies() == before
    done = workspace.ingest_frames({"load": late})
    assert done.days == [ago(10), ago(3)]
    assert spans(done) == [(ago(9), ago(10), "window"), (ago(2), ago(3), "window")]
    assert copies() == [(ago(3), ago(10), 96 * 7)]
    workspace.withdraw(done.loads[0].load_id, "another QSE's file")
    assert copies() == before


def test_a_sold_account_recomputes_only_the_days_of_its_activity_since(workspace):
    workspace.ingest_frames(small_market().feeds)
    rows = [
        {"account": "B", "counter_party": "B", "kind": "qse", "valid_to": ago(4)},
        {"account": "B", "counter_party": "A", "kind": "qse", "valid_from": ago(3)},
    ]
    done = workspace.ingest_frames({"accounts": frame("accounts", rows)})
    assert (done.days, spans(done)) == ([ago(2)], [(ago(3), None, "window")])
    with workspace.store.reading() as reader:
        bought = reader.sums(ago(5), ago(2)).party_days.filter(counter_party="A")["bought_mwh"]
    assert bought.to_list() == [-24 * 4, 0, 0, 0]


@pytest.mark.parametrize("seed", [1, 2])
def test_any_order_of_deliveries_and_withdrawals_leaves_the_sums_of_the_current_rows(
    workspace, monkeypatch, seed
):
    for module in ("current.quick", "derived.daily_sums"):
        monkeypatch.setattr(f"ercot_credit.store.{module}.CHUNK_ROWS", 4000)
    chance, market = random.Random(seed), small_market()
    market.feeds["crr_positions"] = frame("crr_positions", [position("1", HUB, ZONE)])
    market.take("load", day=ago(3))
    ended = {"account": "A", "counter_party": "A", "kind": "qse", "valid_to": ago(5)}
    pieces = [
        {"load": market.take("load", day=ago(10))},
        {"rt_prices": market.take("rt_prices", day=ago(3))},
        {"dam_prices": market.take("dam_prices", day=ago(6), settlement_point=ZONE)},
        {"crr_positions": frame("crr_positions", [position("1", ZONE, HUB)])},
        {"accounts": frame("accounts", [ended])},
        market.feeds,
    ]
    chance.shuffle(pieces)
    for piece in pieces:
        workspace.ingest_frames(piece)
    workspace.withdraw(1 + chance.choice([i for i, p in enumerate(pieces) if len(p) == 1]), "test")
    with workspace.store.reading() as reader:
        stored, prices = reader.sums(ago(30), DAY), [reader.dam_hours([HUB, ZONE], ago(30), DAY)]
        rows = {feed: reader.rows(feed) for feed in (*SHAPES, "accounts")}
        indexes = reader.dam_points(), reader.meter_starts()
    fresh = reduce_days(rows, rows["accounts"])
    for name in SCHEMAS:
        assert getattr(stored, name).equals(getattr(fresh, name))
    with workspace.store.reading(as_of=len(pieces) + 1) as reader:
        prices.append(reader.dam_hours([HUB, ZONE], ago(30), DAY))
        assert reader.dam_points().equals(indexes[0])
        assert reader.meter_starts().rows() == indexes[1].rows() == [("A", "load", ago(20))]
    expected = HourlyPrices.blank([HUB, ZONE], ago(30), DAY).put(rows["dam_prices"])
    for found in prices:
        assert found.values.tolist() == expected.values.tolist()
        assert found.present.sum() == rows["dam_prices"].height


def april(day):
    return date(2024, 4, day)


CASH = {"counter_party": "A", "form": "cash", "amount": 1}
CARD = {"counter_party": "A", "adjustment": "card", "amount": 1, "valid_from": april(1)}
INVOICE = {"account": "A", "invoice": "1", "issued": april(3), "amount": 5}
STATEMENT = {"account": "A", "day": april(1), "amount": 5}


@pytest.mark.parametrize(
    ("feed", "before", "after", "expected"),
    [
        (
            "security",
            [CASH | {"valid_from": april(9)}],
            [CASH | {"valid_from": april(9)}, CASH | {"valid_from": april(2)}],
            (april(2), april(8), "day"),
        ),
        (
            "adjustments",
            [CARD | {"valid_to": april(5)}],
            [CARD | {"valid_to": april(9)}],
            (april(6), april(9), "day"),
        ),
        ("invoices", [INVOICE], [INVOICE | {"paid": april(8)}], (april(9), None, "day")),
        ("invoices", [], [INVOICE], (april(4), None, "day")),
        # Monday's Initial Statement is due on Saturday, so it is issued on Monday the 8th.
        ("statements", [], [STATEMENT | {"statement": "initial"}], (april(9), april(1), "window")),
        # April 1 + 55 days is a Sunday, and the Monday is Memorial Day.
        (
            "statements",
            [STATEMENT | {"statement": "final"}],
            [],
            (date(2024, 5, 29), date(2024, 5, 28), "window"),
        ),
        ("crr_positions", [], [position("1", HUB, ZONE)], (None, april(30), "window")),
    ],
)
def test_a_change_to_reference_data_is_seen_only_by_the_runs_it_can_move(
    feed, before, after, expected
):
    setting = Setting([Calendar()], close_out_days=8)
    before, after = frame(feed, before), frame(feed, after)
    (change,) = reference_changes(1, FEEDS[feed], before, after, setting)
    assert (change.seen_from, change.last_day, change.scope) == expected
    assert reference_changes(1, FEEDS[feed], after, after, setting) == []


def test_a_parameter_change_lasts_until_the_next_one(workspace):
    store = workspace.store
    store.set_parameter("rtlfp", Decimal(1), april(10), "storm", "ann", ["not the first"])
    store.set_parameter("rtlfp", Decimal("1.2"), april(3), "earlier", "bob")
    store.set_parameter("rtlfp", Decimal(1), april(20), "no change", "bob")
    store.set_parameter("m2", Decimal(7), april(1), "looks back", "bob")
    state = store.state()
    assert spans(state) == [
        (april(10), None, "day"),
        (april(3), april(9), "day"),
        (april(1), None, "window"),
    ]
    first = state.parameter_changes[0]
    assert (first.entry, first.author, first.warnings) == (1, "ann", ("not the first",))
    assert state.rulebook().value("rtlfp", april(9)) == Decimal("1.2")
    with store.reading(as_of=1) as reader:
        assert reader.state.rulebook().value("rtlfp", april(9)) == Decimal("1.5")


def test_the_calendar_follows_its_feeds(workspace):
    holiday = {"day": april(10), "calendar": "ercot", "closed": "Y"}
    issued = {"day": april(1), "statement": "initial", "issued": april(20)}
    workspace.ingest_frames(
        {"holidays": pl.DataFrame([holiday]), "settlement_calendar": pl.DataFrame([issued])}
    )
    state = workspace.store.state()
    assert not state.calendar().is_business_day(april(10))
    assert state.calendar().issued("initial", april(1)) == april(20)
    assert (april(9), april(20), "window") in spans(state)
    assert (state.counts["holidays"], state.counts["load"]) == (1, 0)
