"""The first stage: all that some runs need from the store."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Protocol

import polars as pl

from ercot_credit.exposure.daily.series import SeriesSums
from ercot_credit.exposure.daily.sums import Sums
from ercot_credit.exposure.fce import HourlyPrices, history_start
from ercot_credit.exposure.forward import HUB_FEEDS, factor_items
from ercot_credit.exposure.proxies import points_to_price
from ercot_credit.exposure.timeline import DAM_ISSUED, RESETTLEMENT_DAYS, SETTLED, Timeline
from ercot_credit.feeds import FEEDS
from ercot_credit.market.calendar import Calendar
from ercot_credit.market.clock import DAY
from ercot_credit.quality.doubts.history import DAYS_NEEDED
from ercot_credit.rulebook import Rulebooks
from ercot_credit.store import State

# The gate compares a day's volumes with those of the weeks before.
_GATE_DAYS = 28 * DAY
_TRUE_UP_DAYS = 200 * DAY


class RowSource(Protocol):
    """A reader of the store, or something that stands in for one, as a projection does."""

    @property
    def state(self) -> State: ...
    def rows(
        self, feed: str, first: date | None = None, last: date | None = None
    ) -> pl.DataFrame: ...
    def sums(self, first: date, last: date) -> Sums: ...
    def series_days(self, first: date, last: date) -> SeriesSums: ...
    def dam_hours(self, points: Sequence[str], first: date, last: date) -> HourlyPrices: ...
    def hub_prices(self, feed: str, first: date, last: date) -> pl.DataFrame: ...
    def dam_points(self) -> pl.DataFrame: ...
    def meter_starts(self) -> pl.DataFrame: ...


@dataclass(frozen=True, eq=False)
class Inputs:
    """All that is read from the store, which need not be held while the rest is done."""

    state: State
    rulebooks: Rulebooks
    calendar: Calendar
    reach: pl.DataFrame
    first: date
    references: dict[str, pl.DataFrame]
    sums: Sums
    dam_hours: HourlyPrices
    dam_points: pl.DataFrame
    meter_starts: pl.DataFrame
    factors: pl.DataFrame
    series: SeriesSums
    is_projected: bool = False
    """Only its first run has real rows."""


def gather_factors(
    source: RowSource, rulebooks: Rulebooks, first: date, last: date
) -> pl.DataFrame:
    """The items from which RFAF and DFAF are worked out on some days."""
    timeline = Timeline(source.state.calendar(), rulebooks.on(last))
    supplied, futures = source.rows("forward_factors", None, last), source.rows("futures")
    since = min(min(span.days(timeline, first)) for span in (SETTLED, DAM_ISSUED))
    hub = {feed: source.hub_prices(feed, since, last) for feed in HUB_FEEDS if futures.height}
    return factor_items(supplied, futures, hub, timeline, first, last)


def gather(source: RowSource, days: list[date], rulebooks: Rulebooks) -> Inputs:
    calendar, last = source.state.calendar(), days[-1]
    reach = pl.concat(Timeline(calendar, b).reach(some) for b, some in rulebooks.stretches(days))
    first = min(*reach["first"], days[0] - RESETTLEMENT_DAYS * DAY)
    delayed = [day for (_, day), issued in calendar.issue_dates.items() if issued >= first]
    starts = {"statements": min([first - _TRUE_UP_DAYS, *delayed]), "charges": first}
    references = {
        feed: source.rows(feed, starts[feed], last) if feed in starts else source.rows(feed)
        for feed, declared in FEEDS.items()
        if declared.role == "reference"
    }
    history_first = pl.col("first")
    if references["crr_positions"].height:
        starts_by_day = pl.Series([history_start(day, rulebooks.on(day)) for day in days])
        history_first = pl.min_horizontal("first", starts_by_day)
    reach = reach.with_columns(history_first=history_first)
    # An obligation counts in FCE for the whole of its last month.
    crrs = references["crr_positions"].filter(pl.col("end") >= first.replace(day=1))
    points = points_to_price(crrs, references["proxies"])
    return Inputs(
        source.state,
        rulebooks,
        calendar,
        reach,
        first,
        references,
        source.sums(first - _GATE_DAYS, last),
        source.dam_hours(points, min(reach["history_first"]), last),
        source.dam_points(),
        source.meter_starts(),
        gather_factors(source, rulebooks, first, last),
        source.series_days(first - DAYS_NEEDED * DAY, last),
    )
