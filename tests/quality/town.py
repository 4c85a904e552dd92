"""A small generated market, and ways to change and publish it, for the tests of doubts."""

from datetime import date

import polars as pl
import pytest
from polars import col

from ercot_credit.market.clock import days_between
from in_memory import InMemory, tells_a_row_twice
from markets import DAY, HUB, ZONE, Market, ago

COAST, WEST = "LZ_HOUSTON", "HB_WEST"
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


def published(market, later, path):
    if not later and not tells_a_row_twice(market):
        return InMemory(market).published(path)
    workspace = market.workspace(path)
    for number, feeds in enumerate(later):
        workspace.ingest_frames(feeds, name=f"delivery {number}")
    workspace.run(market.day)
    return workspace


def doubtful(workspace):
    """Those who are flagged, each of whom a note must name."""
    flagged = workspace.show().filter(col("flags").str.contains("doubtful"))["counter_party"]
    notes = workspace.notes()
    assert [party for party in flagged if f"doubtful, {party}: " not in " ".join(notes)] == []
    return set(flagged)
