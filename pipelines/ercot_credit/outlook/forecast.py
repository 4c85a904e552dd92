"""A projection's inputs, gathered while the store is open, and the drafts that come of them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import polars as pl
from polars import col

from ercot_credit.arguments import match_party
from ercot_credit.exposure.basis import party_spans
from ercot_credit.exposure.figures import calculate
from ercot_credit.exposure.items import items
from ercot_credit.exposure.overrides import Override
from ercot_credit.feeds import FEEDS
from ercot_credit.feeds.catalog import METER_FEEDS
from ercot_credit.market.clock import DAY, WEEK, describe_days
from ercot_credit.market.spans import clipped
from ercot_credit.outlook.ahead import Ahead, Departures, Horizon, Reduced
from ercot_credit.outlook.billing import billed, projected_invoices
from ercot_credit.outlook.call_price import FlatPrices
from ercot_credit.outlook.results import ProjectedRows
from ercot_credit.outlook.scenario import parse_scenario
from ercot_credit.outlook.volumes import running_plants
from ercot_credit.publication.calculating import Draft, basis_of, draft
from ercot_credit.publication.gathering import Inputs, gather
from ercot_credit.rulebook import Rulebooks
from ercot_credit.store.reader import Reader


class Forecast:
    def __init__(
        self,
        reader: Reader,
        days: list[date],
        rulebooks: Rulebooks,
        prices: str,
        search: bool,
        party: str | None = None,
        departures: Departures | None = None,
    ) -> None:
        """With `search`, it also gathers what the search for call prices needs.

        With a `party`, the figures of the others are right on the first day alone.
        """
        self.days, self.start, self.search = days, days[0], search
        self.offer_cap = rulebooks.on(self.start).offer_cap(self.start)
        self.scenario = parse_scenario(prices, self.offer_cap)
        if party is not None:
            known = clipped(party_spans(reader.rows("counter_parties")), self.start, days[-1])
            party = match_party(party, known["counter_party"].unique())
        self.horizon = horizon = Horizon(reader, rulebooks, self.start, days[-1], party, departures)

        def inputs(reduced: Reduced) -> Inputs:
            return replace(gather(Ahead(horizon, reduced), days, rulebooks), is_projected=True)

        reduced = horizon.reduce(self.scenario)
        self._inputs = inputs(reduced)
        self._flat = horizon.at_zero_and_one(self.scenario, reduced) if search else []
        self._at_zero = inputs(self._flat[0]) if search else self._inputs
        self._first_day = {
            feed: reader.rows(feed, self.start, self.start)
            for feed in ("dam_prices", "dam_awards")
            if search and any(book.rules.absolute_dart for _, book in rulebooks.periods)
        }

    def draft(self, overrides: Sequence[Override], published: pl.DataFrame) -> Draft:
        first = self._own(draft(self._inputs, overrides, published))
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

    def _own(self, whole: Draft) -> Draft:
        """Less what only the later runs would find of counter-parties that are not projected."""
        if (party := self.horizon.party) is None:
            return whole
        is_theirs = (col("counter_party") != party) & (col("from_run") > self.start)
        frames = {name: rows.remove(is_theirs) for name, rows in whole.findings.frames.items()}
        return replace(whole, grounds=replace(whole.findings, frames=frames))

    def doubtful_search(self) -> list[Draft]:
        """The search's own draft, if it has gaps that the projection's has not."""
        if self._at_zero.sums.gaps.equals(self._inputs.sums.gaps):
            return []
        return [self._own(draft(self._at_zero))]

    def flat_prices(self) -> FlatPrices:
        references = dict(self._at_zero.references)
        if (own := self.horizon.accounts) is not None:
            references["accounts"] = references["accounts"].filter(col("account").is_in(own))
            everyone = references["counter_parties"]
            references["counter_parties"] = everyone.filter(counter_party=self.horizon.party)
        at_zero, *_ = basis_of(replace(self._at_zero, references=references))
        sums = [reduced.sums for reduced in self._flat]
        return FlatPrices(at_zero, sums, references, self._first_day, self.start)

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
        notes += self._departures()
        if late := self.horizon.late["day"].to_list():
            notes.append(
                f"Meters missing on {describe_days(late)} are taken to arrive as estimated."
            )
        return notes + sorted(self.horizon.pattern.notes)

    def _departures(self) -> Iterator[str]:
        horizon = self.horizon
        projected = self._inputs.sums.account_days.filter(col("day") >= self.start)["feed"]
        for feed in horizon.departures.volumes:
            if feed in projected:
                yield f"Meters of {feed} are multiplied, while trades and awards stand."
            else:
                yield f"There are no meters of {feed} to multiply, so its volume changes nothing."
        for feed, rows in horizon.departures.added.items():
            latest = FEEDS[feed].last_seen(self.start)
            if feed in horizon.added:
                yield from self._later_rows(feed)
            elif rows["day"].is_between(latest - WEEK + DAY, latest).any():
                yield f"The file's {feed} are of the latest week, so they repeat with the rest."

    def _later_rows(self, feed: str) -> Iterator[str]:
        tried = self.horizon.added[feed]
        if tried["mw"].count():
            yield f"The file's later {feed} add to the projected ones, and do not repeat."
        ended = [day for (of, day), rows in self.horizon.ended.items() if of == feed and rows]
        if ended:
            yield f"It revises or cancels repeated {feed} on {describe_days(sorted(ended))}."
        cancelled = {day for day in tried.filter(col("mw").is_null())["day"] if day not in ended}
        if idle := sorted(day for day in cancelled if self.horizon.is_projected(feed, day)):
            yield (
                f"The file's cancellations of {feed} on {describe_days(idle)} match nothing that "
                "is repeated. What is stored for those days has no part in a projection."
            )

    def plant_notes(self, figures: pl.DataFrame) -> list[str]:
        if "generation" in self.horizon.departures.volumes:
            return []
        return running_plants(self._inputs.sums.party_days, figures, self.start, self.offer_cap)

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
