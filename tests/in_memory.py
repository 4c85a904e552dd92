"""A market's runs without a store, at a third of the cost, for tests of rules and of the gate.

figures(InMemory(market), "RETAIL")["tpe"]            # `compute` is the workspace's
InMemory(market).published(tmp_path).why("RETAIL")    # through the gate, into an empty workspace

It stands for one load that tells no row twice. Only a store knows of versions and clashes.
`tests/publication/test_stages.py` holds it to a workspace's figures and findings.
"""

from datetime import date
from types import SimpleNamespace

import polars as pl
from polars import col

from ercot_credit import FEEDS
from ercot_credit.exposure.daily.grid import SHAPES, grid_of
from ercot_credit.exposure.daily.meters import copied, copies_needed
from ercot_credit.exposure.daily.reduction import meter_days, reduce_grids
from ercot_credit.exposure.daily.series import SeriesSums, series_days
from ercot_credit.exposure.daily.sums import SCHEMAS, Sums
from ercot_credit.exposure.fce import HourlyPrices
from ercot_credit.exposure.forward import FUTURES_HUB, hub_totals
from ercot_credit.feeds.catalog import METER_FEEDS
from ercot_credit.feeds.columns import ENERGY_WEIGHTED
from ercot_credit.market.calendar import Calendar
from ercot_credit.market.clock import days_between
from ercot_credit.market.holdings import Holdings
from ercot_credit.publication.backfill import with_fixed
from ercot_credit.publication.calculating import draft
from ercot_credit.publication.gathering import gather
from ercot_credit.reading.results import Problems
from ercot_credit.reading.values.conversion import convert
from ercot_credit.reading.values.locale import Locale
from ercot_credit.rulebook import Rulebook, Rulebooks
from markets import empty_workspace


def tells_a_row_twice(market):
    def names(feed, rows):
        return rows.select(*feed.key, *[ENERGY_WEIGHTED] * ("point_type" in rows.columns))

    return any(
        (rows if FEEDS[feed].additive else names(FEEDS[feed], rows)).is_duplicated().any()
        for feed, rows in market.feeds.items()
    )


def _read(feed, rows):
    """Through the checks of a file's cells, as any load is."""
    texts = rows.cast(pl.String).with_row_index("line", 1)
    return convert(FEEDS[feed], texts, Locale(","), Problems(feed, "row")).drop("line")


def _within(rows, first, last):
    return rows.filter(col("day").is_between(first or date.min, last or date.max))


class InMemory:
    """A `RowSource`, as a reader of the store is."""

    def __init__(self, market, rules="nodal-2026"):
        assert not tells_a_row_twice(market), "this market needs a store"
        self.day, self.rules = market.day, rules
        self.feeds = {feed: _read(feed, rows) for feed, rows in market.feeds.items() if rows.height}
        grids = {feed: grid_of(feed, self.feeds.get(feed)) for feed in SHAPES}
        holdings, self._metered = Holdings(self.rows("accounts")), meter_days(grids)
        copies = copies_needed(self._metered, grids["rt_prices"].series["day"], holdings)
        stand_ins = {feed: copied(grids[feed], copies.filter(feed=feed)) for feed in METER_FEEDS}
        self._sums, self._series = reduce_grids(grids, stand_ins, holdings), series_days(grids)

        delivered = pl.concat(
            self._all(feed).select(pl.lit(feed).alias("feed"), "day") for feed in SHAPES
        )
        holidays, issue_dates = (
            {(name, day): value for day, name, value in self.rows(feed).rows()}
            for feed in ("holidays", "settlement_calendar")
        )
        self.state = SimpleNamespace(
            entry=0,
            loads=pl.DataFrame(schema={"load_id": pl.Int32, "withdrawn": pl.Boolean}),
            coverage=delivered.group_by("feed", "day").agg(rows=pl.len().cast(pl.Int64)),
            calendar=lambda: Calendar(holidays, issue_dates),
        )

    def compute(self, first, last=None, *, rules=None, fixed=None):
        days, book = days_between(first, last or first), Rulebook.shipped(rules or self.rules)
        rulebooks = Rulebooks.of({day: book.on(day) for day in days})
        return draft(gather(self, days, with_fixed(rulebooks, fixed)))

    def published(self, path, first=None, waivers=None):
        """A workspace that has the runs from `first` to the market's day, but none of the rows."""
        workspace = empty_workspace(path, self.rules)
        computed = self.compute(first or self.day, self.day)
        workspace.publish(computed, workspace.check(computed, waivers))
        return workspace

    def _all(self, feed):
        return self.feeds.get(feed, pl.DataFrame(schema=FEEDS[feed].schema))

    def rows(self, feed, first=None, last=None):
        if (rows := self._all(feed)).is_empty():
            return rows
        rows = rows.sort(*dict.fromkeys([*FEEDS[feed].key, *FEEDS[feed].schema]))
        return _within(rows, first, last) if "day" in rows.columns else rows

    def sums(self, first, last):
        return Sums(**{name: _within(getattr(self._sums, name), first, last) for name in SCHEMAS})

    def series_days(self, first, last):
        return SeriesSums(_within(self._series, first, last), SeriesSums.empty().clashes)

    def dam_hours(self, points, first, last):
        prices = HourlyPrices.blank(points, first, last)
        return prices.put(self._all("dam_prices")) if points else prices

    def hub_prices(self, feed, first, last):
        return hub_totals(self.rows(feed, first, last).filter(settlement_point=FUTURES_HUB))

    def dam_points(self):
        points = self._all("dam_prices").group_by(point="settlement_point")
        return points.agg(first_day=pl.min("day"), last_day=pl.max("day")).sort("point")

    def meter_starts(self):
        starts = self._metered.group_by("account", "feed").agg(first_day=pl.min("day"))
        return starts.sort("account", "feed")
