"""The prices from which CRRs are valued, and the view `path_days`."""

from datetime import date
from decimal import Decimal

import duckdb
import pytest
from polars import col, when

from ercot_credit.store import price_history
from markets import DAY, HUB, ZONE, Market, ago

SPRING, AUTUMN = date(2024, 3, 10), date(2024, 11, 3)


def priced(*days, **prices):
    market = Market()
    for point, price in prices.items():
        market.prices(point, day_ahead=price, days=days)
    return market.feeds


def dollars_at_noon(workspace, as_of=None):
    """For A, B and a point that has no prices, on the last three days."""
    with workspace.store.reading(as_of=as_of) as reader:
        found = reader.dam_hours(["A", "B", "UNKNOWN"], ago(2), DAY)
    return [
        [int(value) / 10_000 if is_there else None for value, is_there in zip(*line, strict=True)]
        for line in zip(found.values[:, :, 11], found.present[:, :, 11], strict=True)
    ]


@pytest.mark.parametrize("rows_at_once", [1, 10**6])
def test_only_the_prices_that_count_are_read(workspace, monkeypatch, rows_at_once):
    monkeypatch.setattr(price_history, "ROWS_AT_ONCE", rows_at_once)
    workspace.ingest_frames(priced(ago(3), ago(2), ago(1), DAY, A=1, B=2, OTHER=9), "first")
    corrected = workspace.ingest_frames(priced(ago(1), B=-3), "correction")
    workspace.ingest_frames(priced(DAY, A=4), "a whole day", replace_day=True)
    nothing = [None] * 3
    assert dollars_at_noon(workspace) == [[1, 1, 4], [2, -3, None], nothing]
    workspace.withdraw(corrected.loads[0].load_id, "it was right before")
    assert dollars_at_noon(workspace) == [[1, 1, 4], [2, 2, None], nothing]
    assert dollars_at_noon(workspace, corrected.entry) == [[1, 1, 1], [2, -3, 2], nothing]


@pytest.mark.parametrize(("duplicates", "kept"), [("first", 1), ("last", 2)])
def test_of_a_price_given_twice_in_one_file_the_chosen_one_is_read(
    workspace, tmp_path, duplicates, kept
):
    market = Market()
    for price in (1, 2):
        market.prices("A", day_ahead=price, days=[DAY])
    workspace.ingest(market.write(tmp_path / "files"), duplicates=duplicates)
    assert dollars_at_noon(workspace)[0] == [None, None, kept]


def path_days(workspace, market, *sinks):
    for sink in sinks:
        cells = {"account": "C", "hedge_type": "option", "time_of_use": "7x8", "mw": 1}
        market.add("crr_positions", crr_id=sink, source=HUB, sink=sink, start=DAY, end=DAY, **cells)
    workspace.ingest_frames(market.feeds)
    with duckdb.connect(workspace.path / "store.duckdb", read_only=True) as store:
        names = dict(store.sql("SELECT id, name FROM names").fetchall())
        rows = store.sql("FROM path_days ORDER BY ALL").pl()
    return rows.with_columns(col("source", "sink").replace_strict(names))


def test_path_days_values_a_path_by_block_and_an_option_hour_by_hour(workspace):
    market = Market()
    market.prices(HUB, day_ahead=10, days=[AUTUMN])
    market.prices(ZONE, day_ahead=col("hour_ending"), days=[AUTUMN])
    market.take("dam_prices", settlement_point=HUB, hour_ending=24)
    (row,) = path_days(workspace, market, ZONE, "UNPRICED").to_dicts()
    assert list(row.items()) == [
        ("day", AUTUMN),
        ("source", HUB),
        ("sink", ZONE),
        ("peak_obligation", (sum(range(7, 23)) - 16 * 10) * 10_000),
        ("peak_option", sum(range(1, 13)) * 10_000),
        ("offpeak_obligation", ((1 + 2 + 2 + 3 + 4 + 5 + 6 + 23) - 8 * 10) * 10_000),
        ("offpeak_option", (23 - 10) * 10_000),
        ("peak_complete", True),
        ("offpeak_complete", False),
    ]


def test_path_days_knows_the_short_and_the_long_day_and_has_a_proxys_path(workspace):
    market, days = Market(), [SPRING, ago(-7, SPRING), AUTUMN]
    market.prices(HUB, day_ahead=10, days=days)
    early = when(col("hour_ending") < 7).then(Decimal("10.0001")).otherwise(10)
    market.prices(ZONE, day_ahead=early, days=days)
    market.add("proxies", settlement_point="NEW", proxy=ZONE)
    rows = path_days(workspace, market, "NEW")["sink", "offpeak_obligation", "offpeak_complete"]
    assert rows.rows() == [(ZONE, 5, True), (ZONE, 6, True), (ZONE, 7, True)]
