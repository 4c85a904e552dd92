"""Rolling the latest week forward: each projected day repeats an earlier one, hour for hour."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date

import polars as pl
from polars import col

from ercot_credit.errors import InputError
from ercot_credit.exposure.daily.meters import moved, stand_in_day
from ercot_credit.feeds import FEEDS
from ercot_credit.feeds.catalog import METER_FEEDS
from ercot_credit.market.clock import DAY, WEEK
from ercot_credit.market.holdings import Holdings
from ercot_credit.outlook.scenario import Scenario

ENERGY_PRICES = ("rt_prices", "dam_prices")


def same_weekday(day: date, latest: date) -> date:
    """The last day through `latest` that falls on the same day of the week."""
    return latest - (latest - day).days % 7 * DAY


@dataclass
class Pattern:
    """The rows that are assumed for the days that the run of `start` does not see."""

    start: date
    stored: Callable[[str, date], pl.DataFrame]
    """A feed's stored rows of one day."""
    holdings: Holdings
    delivered: dict[tuple[str, str], set[date]]
    """By meter feed and QSE, the recent days before `start` that have rows."""
    proxies: pl.DataFrame
    notes: set[str] = field(default_factory=set)

    def holders(self, day: date) -> tuple[tuple[str, str], ...]:
        return tuple(self.holdings.on(day)["account", "counter_party"].iter_rows())

    def retired(self, day: date) -> frozenset[tuple[str, str]]:
        """Each meter feed and QSE of which no rows are expected any more."""
        spans = self.holdings.retirements.iter_rows()
        return frozenset((feed, qse) for feed, qse, first, last in spans if first <= day <= last)

    def _held(self, day: date) -> list[str]:
        return list(dict(self.holders(day)))

    def volumes(self, feed: str, day: date) -> pl.DataFrame:
        held = self._held(day)
        if feed in METER_FEEDS:
            retired = self.retired(day)
            return self._meters(feed, day, [qse for qse in held if (feed, qse) not in retired])
        source = same_weekday(day, FEEDS[feed].last_seen(self.start))
        ended = list(set(self._held(source)) - set(held))
        sides = ("seller_qse", "buyer_qse") if feed == "trades" else ("qse",)
        rows = self.stored(feed, source).filter(~col(side).is_in(ended) for side in sides)
        return moved(rows, source, day)

    def _meters(self, feed: str, day: date, held: Iterable[str]) -> pl.DataFrame:
        """As a missing day is copied. A QSE that has no such stand-in takes its latest day."""
        first_missing = same_weekday(day, self.start + WEEK - DAY)
        by_source: dict[date, list[str]] = {}
        for qse in held:
            if days := self.delivered.get((feed, qse)):
                source = stand_in_day(first_missing, days) or max(days)
                by_source.setdefault(source, []).append(qse)
        copies = [
            moved(self.stored(feed, source).filter(col("qse").is_in(qses)), source, day)
            for source, qses in by_source.items()
        ]
        return pl.concat([pl.DataFrame(schema=FEEDS[feed].schema), *copies])

    def prices(self, feed: str, day: date, scenario: Scenario) -> pl.DataFrame:
        source = same_weekday(day, FEEDS[feed].last_seen(self.start))
        offset = (day - self.start).days
        if scenario.kind == "replay" and scenario.holds(offset):
            past = scenario.first + offset * DAY
            if (rows := self._prices_of(feed, past)).height:
                return moved(rows, past, day)
            if self.stored(feed, source).height:
                self._without_replay(feed, past)
        rows = moved(self._prices_of(feed, source), source, day)
        price = "price" if feed in ENERGY_PRICES else "mcpc"
        dtype = rows.schema[price]
        if scenario.kind == "flat" and scenario.holds(offset) and feed in ENERGY_PRICES:
            return rows.with_columns(price=pl.lit(scenario.value, dtype))
        if scenario.kind == "multiple" and scenario.holds(offset):
            # A product keeps only the greater scale of the two, so both are widened first.
            wide = pl.Decimal(38, 8)
            product = col(price).cast(wide) * pl.lit(scenario.value, wide)
            return rows.with_columns(product.round(4, mode="half_away_from_zero").cast(dtype))
        return rows

    def _prices_of(self, feed: str, day: date) -> pl.DataFrame:
        """A point that is newer than the day repeated takes its proxy's day-ahead prices."""
        rows = self.stored(feed, day)
        if feed != "dam_prices" or self.proxies.is_empty():
            return rows
        newer = self.proxies.join(rows, "settlement_point", "anti")
        borrowed = newer.join(rows.rename({"settlement_point": "proxy"}), "proxy")
        return pl.concat([rows, borrowed.select(rows.columns)])

    def _without_replay(self, feed: str, past: date) -> None:
        if feed in ENERGY_PRICES:
            raise InputError(
                f"The replay needs {feed} for {past}, and the workspace has none. Ingest them, or "
                "replay a period that it holds, written FIRST..LAST."
            )
        self.notes.add(f"Where the period replayed has no {feed}, recent ones stand in.")
