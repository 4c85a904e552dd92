"""A projection's inputs, gathered while the store is open, and the drafts that come of them."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import cached_property

import polars as pl

from ercot_credit.exposure.figures import calculate
from ercot_credit.exposure.items import items
from ercot_credit.exposure.overrides import Override
from ercot_credit.feeds import FEEDS
from ercot_credit.feeds.catalog import METER_FEEDS
from ercot_credit.market.clock import describe_days
from ercot_credit.outlook.ahead import Ahead, Horizon
from ercot_credit.outlook.billing import billed, projected_invoices
from ercot_credit.outlook.call_price import FlatPrices
from ercot_credit.outlook.results import ProjectedRows
from ercot_credit.outlook.scenario import Scenario, parse_scenario
from ercot_credit.publication.calculating import Draft, draft
from ercot_credit.publication.gathering import gather
from ercot_credit.rulebook import Rulebooks
from ercot_credit.store.reader import Reader

_FLAT = [Scenario("flat", Decimal(price)) for price in (0, 1)]


class Forecast:
    def __init__(
        self, reader: Reader, days: list[date], rulebooks: Rulebooks, prices: str, search: bool
    ) -> None:
        """With `search`, it also gathers what the search for call prices needs."""
        self.days, self.start, self.search = days, days[0], search
        self.offer_cap = rulebooks.on(self.start).offer_cap(self.start)
        self.scenario = parse_scenario(prices, self.offer_cap)
        self.horizon = Horizon(reader, rulebooks, self.start, days[-1])
        self._inputs, *self._flat_inputs = (
            replace(gather(Ahead(self.horizon, reduced), days, rulebooks), is_projected=True)
            for reduced in self.horizon.reduce([self.scenario, *_FLAT * search])
        )
        self._first_day = {
            feed: reader.rows(feed, self.start, self.start)
            for feed in ("dam_prices", "dam_awards")
            if search and any(book.rules.absolute_dart for _, book in rulebooks.periods)
        }

    def draft(self, overrides: Sequence[Override], published: pl.DataFrame) -> Draft:
        first = draft(self._inputs, overrides, published)
        basis = billed(first.basis, self._inputs.references, self.start)
        if self.horizon.late.height:
            # Whoever had a meter estimated on the first day still rests on that estimate.
            copied = self.horizon.holdings.held(self.horizon.late)
            basis = basis.with_items(items(copied, "meter_copied"))
        if basis is first.basis:
            return first
        return replace(
            first, basis=basis, figures=calculate(basis, self.days, overrides, published)
        )

    @cached_property
    def _flat_drafts(self) -> list[Draft]:
        return list(map(draft, self._flat_inputs))

    def doubtful_search(self) -> list[Draft]:
        """The search's own draft, if it has gaps that the projection's has not."""
        if not self.search or self._flat_inputs[0].sums.gaps.equals(self._inputs.sums.gaps):
            return []
        return self._flat_drafts[:1]

    def flat_prices(self) -> FlatPrices:
        at_zero, at_one = (one.basis for one in self._flat_drafts)
        return FlatPrices(at_zero, at_one, self._inputs.references, self._first_day, self.start)

    def assumptions(self) -> list[str]:
        notes = [
            f"This is a projection. Meters, trades and awards repeat the week before {self.start}, "
            "day for day. Invoices are paid when due, and no collateral is posted beyond what is "
            "on record."
        ]
        if self.scenario.kind == "flat":
            notes.append(
                "A flat price holds at every point in both markets, so it shows no congestion and "
                "no spread between them. Ancillary Service prices stay recent."
            )
        if late := self.horizon.late["day"].to_list():
            notes.append(
                f"Meters missing on {describe_days(late)} are taken to arrive as estimated."
            )
        return notes + sorted(self.horizon.pattern.notes)

    def rows(self) -> ProjectedRows:
        """Call this while the store is still open."""
        horizon, empty = self.horizon, []
        parts = {feed: horizon.late_rows(feed) for feed in METER_FEEDS}
        for feed in horizon.feeds:
            for day in [day for day in self.days if horizon.is_projected(feed, day)]:
                rows = horizon.rows_of(feed, day, self.scenario)
                parts.setdefault(feed, []).append(rows)
                if rows.is_empty() and FEEDS[feed].additive:
                    empty.append((feed, day))
        basis, references = draft(self._inputs).basis, self._inputs.references
        parts["invoices"] = [projected_invoices(basis, references, self.start)]
        parts["forward_factors"] = [horizon.forward_factors]
        frames = {feed: pl.concat(some) for feed, some in parts.items() if some}
        return ProjectedRows({feed: rows for feed, rows in frames.items() if rows.height}, empty)
