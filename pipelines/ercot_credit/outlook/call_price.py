"""The lowest flat price that would bring each counter-party a call.

A day's sums are linear in a flat price, so the projections at $0 and at $1 give the basis at any
other. Each round tries every counter-party at a price of its own, in one calculation.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from math import ceil

import polars as pl
from polars import col

from ercot_credit.exposure.basis import Basis, lay_out
from ercot_credit.exposure.daily.reduction import reduce_days
from ercot_credit.exposure.daily.sums import Sums
from ercot_credit.exposure.engine.sheet import figure_days
from ercot_credit.exposure.figures import MONEY, sheets_of
from ercot_credit.exposure.items import AMOUNT, items
from ercot_credit.exposure.overrides import Override
from ercot_credit.feeds import FEEDS
from ercot_credit.market.holdings import Holdings
from ercot_credit.outlook.billing import billed

_PLACE = ["kind", "counter_party", "first", "last"]


@dataclass
class _Search:
    """In cents: no call at `low`, and the shortfall at each price that has brought one."""

    ceiling: int
    low: int = -1
    calls: dict[int, Fraction] = field(default_factory=dict)

    def record(self, price: int, shortfall: Fraction) -> None:
        if shortfall > 0:
            self.calls[price] = shortfall
        else:
            self.low = price

    def next_price(self) -> int | None:
        if not self.calls:
            return {-1: 0, 0: self.ceiling}.get(self.low)
        high, *higher = sorted(self.calls)
        if high - self.low == 1:
            return None
        # A shortfall is piecewise linear, so the line through two finds its start in a few steps.
        if higher and (rise := self.calls[higher[0]] - self.calls[high]) > 0:
            guess = min(ceil(high - self.calls[high] * (higher[0] - high) / rise), high - 1)
            if guess > self.low and len(self.calls) < 12:
                return guess
            if guess == self.low and len(self.calls) < 12:
                return guess + 1
        return (self.low + high) // 2 if higher else high - 1


class FlatPrices:
    """The projection's basis at any flat price for each counter-party."""

    def __init__(
        self,
        at_zero: Basis,
        sums: Sequence[Sums],
        references: Mapping[str, pl.DataFrame],
        first_day: Mapping[str, pl.DataFrame],
        start: date,
    ) -> None:
        """`sums` are those of the projected days at $0 and at $1.

        `first_day` has the DAM prices and awards of `start`, if DARTNET is absolute.
        """
        self.references, self.first_day, self.start = references, first_day, start
        self.base = self._own(at_zero)
        zero, one = (self._own(self._laid_out(at_zero, some)).items for some in sums)
        both = pl.concat([one, zero.with_columns(-col("amount"))])
        self.slopes = both.group_by(_PLACE).agg(pl.sum("amount")).filter(col("amount") != 0)

    def _laid_out(self, basis: Basis, sums: Sums) -> Basis:
        """With the items of some sums, and little else. A flat price moves no CRR."""
        needed = {
            feed: rows if feed in ("accounts", "statements") else rows.clear()
            for feed, rows in self.references.items()
        }
        needed["statements"] = needed["statements"].filter(col("day") >= self.start)
        no_crrs = sums.account_days.select("day", "account", "dal_usd").clear()
        _, laid = lay_out(needed, sums, no_crrs, basis.calendar, basis.first, basis.last)
        return replace(basis, items=laid)

    def _own(self, basis: Basis) -> Basis:
        """Gives each counter-party its own hub prices, and leaves out what is not linear."""
        is_hub = col("kind") == "hub_prices"
        parties = basis.parties.select("counter_party").unique()
        hubs = items(
            basis.items.filter(is_hub).drop("counter_party").join(parties, how="cross"),
            "hub_prices",
        )
        is_bent = (col("kind") == "dart_abs_usd") & (col("first") == self.start)
        return replace(basis, items=pl.concat([basis.items.filter(~is_hub, ~is_bent), hubs]))

    def at(self, cents: Mapping[str, int]) -> Basis:
        prices = pl.DataFrame(
            [(party, Decimal(price).scaleb(-2)) for party, price in cents.items()],
            {"counter_party": pl.String, "flat": AMOUNT},
            orient="row",
        )
        moves = self.slopes.join(prices, "counter_party")
        basis = self.base.with_items(items(moves, col("kind"), amount=col("amount") * col("flat")))
        if self.first_day:
            basis = basis.with_items(self._first_spreads(prices))
        its = col("counter_party").is_in(list(cents))
        laid = basis.items.filter(its | col("counter_party").is_null())
        basis = replace(basis, parties=basis.parties.filter(its), items=laid)
        return billed(basis, self.references, self.start)

    def _first_spreads(self, prices: pl.DataFrame) -> pl.DataFrame:
        """The first day's |DA − RT|, reduced with a copy of each point for each counter-party."""
        accounts = self.references["accounts"]
        holders = Holdings(accounts).on(self.start).select("counter_party", qse="account")
        awards = self.first_day["dam_awards"].join(holders, "qse").join(prices, "counter_party")
        ends = ["settlement_point", "sink"]
        points = awards.unpivot(ends, index=["counter_party", "flat"], value_name="point")
        points = points.drop("variable").drop_nulls().unique()
        dam = self.first_day["dam_prices"].join(points, left_on=ends[0], right_on="point")
        real_time = dam.join(pl.DataFrame({"interval": [1, 2, 3, 4]}), how="cross")
        frames = {
            "dam_awards": awards.with_columns(col(ends) + "\n" + col("counter_party")),
            "dam_prices": dam.with_columns(col(ends[0]) + "\n" + col("counter_party")),
            "rt_prices": real_time.with_columns(
                col(ends[0]) + "\n" + col("counter_party"), price="flat", point_type=None
            ),
        }
        rows = {
            feed: frame.select(*FEEDS[feed].schema).cast(pl.Schema(FEEDS[feed].schema))
            for feed, frame in frames.items()
        }
        sums = reduce_days(rows, accounts).party_days
        return items(sums, "dart_abs_usd", amount=col("dart_abs_usd"))


def call_prices(
    flat: FlatPrices,
    parties: Sequence[str],
    days: list[date],
    overrides: Sequence[Override],
    ceiling: Decimal,
) -> pl.DataFrame:
    """counter_party and call_price, from $0 to `ceiling`; empty where none brings a call."""
    searches = {party: _Search(int(ceiling * 100)) for party in parties}
    while trying := {
        party: price for party, one in searches.items() if (price := one.next_price()) is not None
    }:
        basis, worst = flat.at(trying), dict.fromkeys(trying, Fraction(0))
        for sheet, some in sheets_of(basis, days, overrides):
            shortfalls, is_secured = sheet.column("shortfall"), sheet.column("has_security")
            rows = figure_days(basis, some).select("counter_party", row=sheet.row_of(col("day")))
            for party, row in rows.iter_rows():
                worst[party] = max(worst[party], shortfalls[row] * is_secured[row])
        for party, price in trying.items():
            searches[party].record(price, worst[party])
    found = [
        (party, Decimal(min(one.calls)).scaleb(-2) if one.calls else None)
        for party, one in searches.items()
    ]
    return pl.DataFrame(found, {"counter_party": pl.String, "call_price": MONEY}, orient="row")
