"""Rolling the latest week forward: each projected day repeats an earlier one, hour for hour."""

from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

import polars as pl
from polars import col

from ercot_credit.errors import InputError
from ercot_credit.exposure.daily.meters import stand_in_day
from ercot_credit.feeds import FEEDS
from ercot_credit.feeds.catalog import METER_FEEDS
from ercot_credit.market.clock import DAY, WEEK
from ercot_credit.market.holdings import Holdings
from ercot_credit.outlook.repeats import Repeat
from ercot_credit.outlook.scenario import Scenario
from ercot_credit.outlook.volumes import Volumes

ENERGY_PRICES = ("rt_prices", "dam_prices")


def same_weekday(day: date, latest: date) -> date:
    """The last day through `latest` that falls on the same day of the week."""
    return latest - (latest - day).days % 7 * DAY


@dataclass
class Pattern:
    """What is repeated on the days that the run of `start` does not see."""

    start: date
    stored: Container[tuple[str, date]]
    """Each feed and day that has rows."""
    holdings: Holdings
    delivered: dict[tuple[str, str], set[date]]
    """By meter feed and QSE, the recent days before `start` that have rows."""
    proxies: pl.DataFrame
    stressed: Volumes
    notes: set[str] = field(default_factory=set)

    def holders(self, day: date) -> tuple[tuple[str, str], ...]:
        return tuple(self.holdings.on(day)["account", "counter_party"].iter_rows())

    def retired(self, day: date) -> frozenset[tuple[str, str]]:
        """Each meter feed and QSE of which no rows are expected any more."""
        spans = self.holdings.retirements.iter_rows()
        return frozenset((feed, qse) for feed, qse, first, last in spans if first <= day <= last)

    def multiple(self, feed: str, day: date) -> Decimal | None:
        stress = self.stressed.get(feed)
        return stress.value if stress and stress.holds((day - self.start).days) else None

    def _held(self, day: date) -> list[str]:
        return list(dict(self.holders(day)))

    def volumes(self, feed: str, day: date) -> list[Repeat]:
        held = self._held(day)
        if feed in METER_FEEDS:
            retired = self.retired(day)
            return self._meters(feed, day, [qse for qse in held if (feed, qse) not in retired])
        source = same_weekday(day, FEEDS[feed].last_seen(self.start))
        ended = list(set(self._held(source)) - set(held))
        sides = ("seller_qse", "buyer_qse") if feed == "trades" else ("qse",)
        return [Repeat(feed, source, day, ~pl.any_horizontal(col(sides).is_in(ended)))]

    def _meters(self, feed: str, day: date, held: Iterable[str]) -> list[Repeat]:
        """As a missing day is copied. A QSE that has no such stand-in takes its latest day."""
        first_missing = same_weekday(day, self.start + WEEK - DAY)
        by_source: dict[date, list[str]] = {}
        for qse in held:
            if days := self.delivered.get((feed, qse)):
                source = stand_in_day(first_missing, days) or max(days)
                by_source.setdefault(source, []).append(qse)
        return [
            Repeat(feed, source, day, col("qse").is_in(qses), self.multiple(feed, day))
            for source, qses in by_source.items()
        ]

    def prices(self, feed: str, day: date, scenario: Scenario) -> Repeat:
        source = same_weekday(day, FEEDS[feed].last_seen(self.start))
        offset = (day - self.start).days
        kind = scenario.kind if scenario.holds(offset) else "recent"
        if kind == "replay":
            past = scenario.first + offset * DAY
            if (feed, past) in self.stored:
                return Repeat(feed, past, day)
            if (feed, source) in self.stored:
                self._without_replay(feed, past)
        if kind == "flat" and feed in ENERGY_PRICES:
            return Repeat(feed, source, day, flat=scenario.value)
        return Repeat(feed, source, day, times=scenario.value if kind == "multiple" else None)

    def with_proxies(self, dam_prices: pl.DataFrame) -> pl.DataFrame:
        """A point that is newer than the day repeated takes its proxy's day-ahead prices."""
        if self.proxies.is_empty():
            return dam_prices
        newer = self.proxies.join(dam_prices, "settlement_point", "anti")
        borrowed = newer.join(dam_prices.rename({"settlement_point": "proxy"}), "proxy")
        return pl.concat([dam_prices, borrowed.select(dam_prices.columns)])

    def _without_replay(self, feed: str, past: date) -> None:
        if feed in ENERGY_PRICES:
            raise InputError(
                f"The replay needs {feed} for {past}, and the workspace has none. Ingest them, or "
                "replay a period that it holds, written FIRST..LAST."
            )
        self.notes.add(f"Where the period replayed has no {feed}, recent ones stand in.")
