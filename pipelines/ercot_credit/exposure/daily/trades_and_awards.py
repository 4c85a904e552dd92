"""Trades, day-ahead awards and Ancillary Service awards."""

import numpy as np
import polars as pl
from polars import col

from ercot_credit.exposure.daily.grid import QUARTERS, Grid, by_hour, dot, netted, total
from ercot_credit.exposure.daily.ledger import MWH, QUARTER_MWH, QUARTER_USD, USD, Ledger

POINT = "settlement_point"


def post_trades(ledger: Ledger, grid: Grid, real_time: Grid) -> None:
    sellers, buyers = (ledger.held(grid, side).series for side in ("seller_qse", "buyer_qse"))

    def side(own: pl.DataFrame, other: pl.DataFrame) -> pl.DataFrame:
        # A QSE that is not in `accounts` is a counter-party of its own.
        outsider = other.select(pl.when(col("counter_party").is_null()).then("account"))
        return own.select("day", POINT, "account", "counter_party").with_columns(
            other=other["counter_party"], outsider=outsider.to_series()
        )

    sides = Grid(
        pl.concat([side(sellers, buyers), side(buyers, sellers)]),
        np.concatenate([grid.values, -grid.values]),
        np.concatenate([grid.present, grid.present]),
    )
    is_unknown = col("counter_party").is_null()
    ledger.unknown("trades", sides.where(is_unknown & col("other").is_null()))
    sides = sides.where(~is_unknown)
    prices = real_time.at(sides.series, POINT)
    ledger.unpriced("trades", sides.present, "rt_prices", prices, POINT)
    sold = total(sides.values, QUARTER_MWH)
    usd = dot(sides.values, prices.values, QUARTER_USD)
    ledger.to_accounts("trades", sides.series, rtl_usd=usd, net_mwh=sold, gross_mwh=sold.abs())
    for suffix, apart in (("_bilateral", ["other", "outsider"]), ("", [])):
        series, net = netted(
            sides.series.select("day", "counter_party", POINT, *apart), sides.values
        )
        price = real_time.at(series, POINT).values
        amounts = {}
        for leg, mw in (("sold", np.maximum(net, 0)), ("bought", np.minimum(net, 0))):
            amounts[f"{leg}{suffix}_usd"] = dot(mw, price, QUARTER_USD)
            amounts[f"{leg}{suffix}_mwh"] = total(mw, QUARTER_MWH)
        ledger.to_parties(series, **amounts)


def _price_of(prices: Grid, series: pl.DataFrame) -> Grid:
    """What an award buys at: its point's price, or for a PTP obligation, sink less source."""
    found = prices.at(series, POINT)
    paths = np.flatnonzero(series["sink"].is_not_null().to_numpy())
    sinks = prices.at(series[paths], "sink")
    found.present[paths] &= sinks.present
    found.values[paths] = (sinks.values - found.values[paths]) * found.present[paths]
    return found


def post_awards(ledger: Ledger, grid: Grid, real_time: Grid, day_ahead: Grid) -> None:
    grid = ledger.known("dam_awards", grid)
    series = grid.series
    hourly, quarterly = _price_of(day_ahead, series), _price_of(real_time, series)
    for feed, prices, found, cells in (
        ("dam_prices", day_ahead, hourly, 1),
        ("rt_prices", real_time, quarterly, QUARTERS),
    ):
        needed = Grid(series, grid.values, grid.present.repeat(cells, axis=1))
        if (needed.present & ~found.present).any():
            for lines, point in (
                (needed, POINT),
                (needed.where(col("sink").is_not_null()), "sink"),
            ):
                ledger.unpriced(
                    "dam_awards", lines.present, feed, prices.at(lines.series, point), point
                )

    is_offer = series["kind"].str.ends_with("_offer").to_numpy()[:, None]
    is_path = series["sink"].is_not_null().to_numpy()[:, None]
    bought = np.where(is_offer, -grid.values, grid.values)
    gross = total(grid.values, MWH)
    ledger.to_accounts(
        "dam_awards",
        series,
        rtl_usd=dot(bought, by_hour(quarterly.values), -QUARTER_USD),
        dal_usd=dot(bought, hourly.values, USD),
        net_mwh=total(bought * ~is_path, -MWH),
        gross_mwh=gross,
    )
    ledger.to_parties(series, dart_mwh=gross, dart_abs_mwh=gross)

    # DARTNET counts offers and PTP obligations as positive, and bids as negative.
    series, net = netted(
        series.select("day", "counter_party", POINT, "sink"), np.where(is_path, bought, -bought)
    )
    dart = _dart(_price_of(day_ahead, series), _price_of(real_time, series)).values
    ledger.to_parties(
        series,
        dart_usd=dot(net, by_hour(dart), QUARTER_USD),
        dart_abs_usd=dot(np.abs(net), by_hour(np.abs(dart)), QUARTER_USD),
    )


def _dart(day_ahead: Grid, real_time: Grid) -> Grid:
    present = day_ahead.present.repeat(QUARTERS, axis=1) & real_time.present
    values = (day_ahead.values.repeat(QUARTERS, axis=1) - real_time.values) * present
    return Grid(real_time.series, values, present)


def post_services(ledger: Ledger, grid: Grid, real_time: Grid, day_ahead: Grid) -> None:
    grid = ledger.known("as_awards", grid)
    series, mw = grid.series, grid.values
    day_ahead, real_time = day_ahead.at(series, "service"), real_time.at(series, "service")
    ledger.unpriced("as_awards", grid.present, "dam_as_prices", day_ahead, "service")
    intervals = grid.present.repeat(QUARTERS, axis=1)
    ledger.unpriced("as_awards", intervals, "rt_as_prices", real_time, "service")
    mwh = total(mw, MWH)
    ledger.to_accounts(
        "as_awards",
        series,
        rtl_usd=dot(mw, by_hour(real_time.values), QUARTER_USD),
        dal_usd=dot(mw, day_ahead.values, -USD),
        net_mwh=mwh,
        gross_mwh=mwh,
    )
    spread = dot(mw, by_hour(_dart(day_ahead, real_time).values), QUARTER_USD)
    ledger.to_parties(series, as_only_usd=spread, as_only_mwh=mwh)
