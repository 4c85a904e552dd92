"""The store as one run sees it, with projected days after: a source for the one calculation."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import cache, cached_property, lru_cache
from itertools import product

import polars as pl
from polars import col

from ercot_credit.exposure.basis import Basis
from ercot_credit.exposure.daily.grid import SHAPES, Grid, grid_of
from ercot_credit.exposure.daily.meters import moved
from ercot_credit.exposure.daily.reduction import reduce_grids
from ercot_credit.exposure.daily.series import SeriesSums
from ercot_credit.exposure.daily.sums import SCHEMAS, Sums
from ercot_credit.exposure.engine.cells import Cells
from ercot_credit.exposure.engine.exact import to_decimal
from ercot_credit.exposure.fce import HourlyPrices
from ercot_credit.exposure.formula import v
from ercot_credit.exposure.proxies import points_to_price
from ercot_credit.exposure.timeline import Timeline
from ercot_credit.feeds import FEEDS
from ercot_credit.feeds.catalog import ACTIVITY_FEEDS, METER_FEEDS, PRICE_FEEDS, TIMED_FEEDS
from ercot_credit.market.calendar import Calendar
from ercot_credit.market.clock import DAY, WEEK, days_between, hours_of
from ercot_credit.outlook.flat_sums import at_flat_price
from ercot_credit.outlook.pattern import Pattern, same_weekday
from ercot_credit.outlook.repeats import Repeat, stacked
from ercot_credit.outlook.scenario import Scenario
from ercot_credit.outlook.volumes import Volumes
from ercot_credit.publication.gathering import gather_factors
from ercot_credit.rulebook import Rulebooks
from ercot_credit.store import State
from ercot_credit.store.reader import Reader

_ROWS_AT_ONCE = 1_500_000
_FLAT = [Scenario("flat", Decimal(price)) for price in (0, 1)]


@dataclass(frozen=True, eq=False)
class Reduced:
    """What stage 1 makes of projected days."""

    sums: Sums
    dam_prices: pl.DataFrame
    """The rows of `dam_prices` at the points that CRRs need."""
    points: pl.DataFrame
    """(day, point) wherever there is a DAM price."""
    coverage: pl.DataFrame

    def repeated(self, repeats: Mapping[date, date]) -> Reduced:
        """Each day of `repeats` with the results of the day that it maps to."""
        days = pl.DataFrame({"like": list(repeats.values()), "on": list(repeats)})

        def spread(frame: pl.DataFrame) -> pl.DataFrame:
            joined = frame.join(days, left_on="day", right_on="like")
            return joined.with_columns(day="on").drop("on")

        sums = Sums(**{name: spread(getattr(self.sums, name)) for name in SCHEMAS})
        return Reduced(sums, *map(spread, (self.dam_prices, self.points, self.coverage)))

    @staticmethod
    def concat(parts: Sequence[Reduced]) -> Reduced:
        names = ("dam_prices", "points", "coverage")
        frames = (pl.concat(getattr(part, name) for part in parts) for name in names)
        return Reduced(Sums.concat([part.sums for part in parts]), *frames)


@dataclass(frozen=True, eq=False)
class Departures:
    """How the days ahead differ from the latest week, other than in prices."""

    volumes: Volumes = field(default_factory=dict)
    added: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    """Trades and awards on top of those that are repeated, or their revisions and cancellations."""
    without: Reader | None = None
    """The store before it took those. A feed that has later days among them repeats only this."""


class Horizon:
    """The days from the run of `start` to the run of `end`, and the rows assumed for them."""

    def __init__(
        self,
        reader: Reader,
        rulebooks: Rulebooks,
        start: date,
        end: date,
        party: str | None = None,
        departures: Departures | None = None,
    ) -> None:
        """With a `party`, the projected days have the activity of no other counter-party."""
        self.reader, self.rulebooks, self.start, self.end = reader, rulebooks, start, end
        self.calendar: Calendar = reader.state.calendar()
        self.holdings = reader.holdings()
        coverage = reader.state.tables["coverage"]
        seen = col("feed").replace_strict(
            {feed: FEEDS[feed].last_seen(start) for feed in TIMED_FEEDS}, default=date.max
        )
        self.coverage = coverage.filter((col("day") <= seen).fill_null(True))
        self.departures = departures = departures or Departures()
        later = {
            feed: rows.filter(col("day") > FEEDS[feed].last_seen(start))
            for feed, rows in departures.added.items()
        }
        self.added = {feed: rows for feed, rows in later.items() if rows.height}
        self.ended: dict[tuple[str, date], int] = {}
        """By feed and day, how many repeated rows those revise or cancel."""
        self._read_usual = lru_cache(maxsize=8)((departures.without or reader).rows)
        self.feeds = [f for f in TIMED_FEEDS if f in self.coverage["feed"] or f in self.added]

        recent = reader.sums(start - 3 * WEEK, start)
        meters = recent.account_days.filter(col("feed").is_in(METER_FEEDS), col("day") < start)
        delivered: dict[tuple[str, str], set[date]] = {}
        for feed, qse, day in meters.filter(col("copied_from").is_null())[
            "feed", "account", "day"
        ].rows():
            delivered.setdefault((feed, qse), set()).add(day)
        unsettled = Timeline(self.calendar, rulebooks.on(start)).unissued("initial", start)
        self.late = meters.drop_nulls("copied_from").filter(col("day").is_in(unsettled))
        """The meter days that the run estimates. They are taken to arrive as estimated."""
        proxies = reader.rows("proxies")
        self._crr_points = points_to_price(reader.rows("crr_positions"), proxies)
        self.dam_hours = cache(lambda points, first: reader.dam_hours(points, first, start))
        daily = self.coverage.filter(col("day") >= start - WEEK)["rows"].sum() / 7
        self._days_at_once = max(1, int(_ROWS_AT_ONCE // max(daily, 1)))
        self._read = lru_cache(maxsize=2 * len(self.feeds))(reader.rows)
        self._read_grid = lru_cache(maxsize=8 * len(self.feeds))(self._grid_of_days)
        self.series_days = cache(lambda first: reader.series_days(first, start))
        self.references, self.past_sums = cache(reader.rows), cache(reader.sums)
        stored = set(coverage.filter(col("rows") > 0)["feed", "day"].iter_rows())
        self.pattern = Pattern(start, stored, self.holdings, delivered, proxies, departures.volumes)

        self.party, self._recent_gaps = party, recent.gaps
        self.accounts: list[str] | None = None
        if party is not None:
            # Rows that belong to nobody could be anyone's, so the gate must still see them.
            unknown = recent.gaps.filter(gap="unknown_account")["account"]
            own = self.holdings.accounts.filter(counter_party=party)["account"]
            self.accounts = sorted({*own, *unknown})

    def _read_with(self, feed: str, day: date, is_small: bool) -> tuple[date, date]:
        """The first and last day that are read with one: a week of little, and a day of much."""
        if not is_small and self._days_at_once < 7:
            return day, day
        last = same_weekday(FEEDS[feed].last_seen(self.start), day + WEEK - DAY)
        return last - WEEK + DAY, last

    def _stored(self, feed: str, day: date) -> pl.DataFrame:
        return self._read(feed, *self._read_with(feed, day, feed == "dam_prices")).filter(day=day)

    def _stored_grid(self, repeat: Repeat) -> Grid:
        feed, without = repeat.feed, self.departures.without
        is_usual = feed in self.added and repeat.source != repeat.day
        reader = without if without and is_usual else self.reader
        days = self._read_with(feed, repeat.source, self.party is not None)
        return self._read_grid(reader, feed, *days).where(col("day") == repeat.source)

    def _grid_of_days(self, reader: Reader, feed: str, first: date, last: date) -> Grid:
        qses = self.accounts if feed in ACTIVITY_FEEDS else None
        return reader.grid(feed, days_between(first, last), qses)

    def is_projected(self, feed: str, day: date) -> bool:
        return FEEDS[feed].last_seen(self.start) < day <= FEEDS[feed].last_seen(self.end)

    def _sources(self, feed: str, day: date, scenario: Scenario) -> list[Repeat]:
        if day > FEEDS[feed].last_seen(self.end):
            return []
        if not self.is_projected(feed, day):
            return [Repeat(feed, day, day)]
        if feed in PRICE_FEEDS:
            return [self.pattern.prices(feed, day, scenario)]
        return self.pattern.volumes(feed, day)

    def rows_of(self, feed: str, day: date, scenario: Scenario) -> pl.DataFrame:
        parts = [pl.DataFrame(schema=FEEDS[feed].schema)]
        for repeat in self._sources(feed, day, scenario):
            stored = self._stored(feed, repeat.source)
            if feed == "dam_prices" and self.is_projected(feed, day):
                stored = self.pattern.with_proxies(stored)
            parts.append(repeat.rows(stored))
        return pl.concat(parts)

    def _grid_of(self, feed: str, day: date, scenario: Scenario) -> Grid:
        repeats, grids = self._sources(feed, day, scenario), []
        if feed in self.added and self.is_projected(feed, day):
            tried = self.added[feed].filter(day=day)
            grids.append(grid_of(feed, tried.drop_nulls("mw")))
            if tried["mw"].has_nulls() or tried[FEEDS[feed].identity[-1]].count():
                return stacked(feed, [*(self._left_by(tried, one) for one in repeats), *grids])
        return stacked(feed, [*(one.grid(self._stored_grid(one)) for one in repeats), *grids])

    def _left_by(self, tried: pl.DataFrame, repeat: Repeat) -> Grid:
        """By rows, since a grid has no ids."""
        feed = repeat.feed
        rows = repeat.rows(self._read_usual(feed, repeat.source, repeat.source))
        if self.accounts is not None:
            rows = rows.filter(pl.any_horizontal(col("^.*qse$").is_in(self.accounts)))
        left = self.reader.left_by(feed, rows, tried)
        self.ended[feed, repeat.day] = rows.height - left.height
        return grid_of(feed, left)

    def late_rows(self, feed: str) -> list[pl.DataFrame]:
        return [
            moved(self._stored(feed, source).filter(qse=qse), source, day)
            for day, qse, source in self.late.filter(feed=feed)[
                "day", "account", "copied_from"
            ].rows()
        ]

    def reduce(self, scenario: Scenario, spreads_only: bool = False) -> Reduced:
        """Days that repeat the same rows are reduced once, so a long horizon costs little more.

        `spreads_only` leaves out the activity whose dollars, at a flat price, follow from its MWh.
        """
        plan = self._repeats(scenario)
        # In order of weekday, so that the stored day that they repeat is read once.
        days = sorted(set(plan.values()), key=date.weekday)
        is_small = spreads_only or self.party is not None
        step = max(self._days_at_once, 8 * is_small)
        jobs: list[Future[Reduced]] = []
        # Some days are summed on another thread while the next are read.
        with ThreadPoolExecutor(1) as pool:
            for at in range(0, len(days), step):
                read = self._read_days(days[at : at + step], scenario, spreads_only)
                if jobs:
                    jobs[-1].result()
                jobs.append(pool.submit(self._reduce, *read))
        return self._cut(Reduced.concat([job.result() for job in jobs]).repeated(plan))

    def at_zero_and_one(self, scenario: Scenario, reduced: Reduced) -> list[Reduced]:
        """At those flat prices. `reduced` is at the scenario's, and has the same volumes."""
        if scenario.kind == "replay":  # Another period has prices for other points.
            reduced = self.reduce(_FLAT[1])
        gaps = reduced.sums.gaps.filter(col("day") < self.end, gap="unpriced")
        if gaps.filter(col("account").is_in(self.accounts) if self.accounts else True).height:
            return [self.reduce(flat) for flat in _FLAT]
        rests = [self.reduce(flat, spreads_only=True) for flat in _FLAT]
        return [
            replace(
                rest, sums=at_flat_price(price, reduced.sums, rest.sums), coverage=reduced.coverage
            )
            for price, rest in enumerate(rests)
        ]

    def _cut(self, reduced: Reduced) -> Reduced:
        """Less the other side of a party's trades. The first run still sees the others' gaps."""
        if self.party is None:
            return reduced
        sums, is_other = reduced.sums, (col("counter_party") != self.party).fill_null(False)
        theirs = self._recent_gaps.filter(is_other, day=self.start)
        sums = replace(
            sums,
            party_days=sums.party_days.remove(is_other),
            account_days=sums.account_days.filter(col("account").is_in(self.accounts or [])),
            gaps=pl.concat([sums.gaps.remove(is_other), theirs.cast(sums.gaps.schema)]),
        )
        return replace(reduced, sums=Sums.concat([sums]))

    def _repeats(self, scenario: Scenario) -> dict[date, date]:
        """For each day, the first that has the same rows."""
        firsts: dict[object, date] = {}
        repeats, has_more = (
            {},
            {day for rows in self.added.values() for day in rows["day"].unique()},
        )
        for offset, day in enumerate(days_between(self.start, self.end)):
            holds = scenario.holds(offset)
            is_unique = day in {self.start, self.end, *has_more} or (
                holds and scenario.kind == "replay"
            )
            accounts = self.pattern.holders(day), self.pattern.retired(day)
            multiples = (self.pattern.multiple(feed, day) for feed in METER_FEEDS)
            alike = day.weekday(), hours_of(day), accounts, holds, *multiples
            repeats[day] = day if is_unique else firsts.setdefault(alike, day)
        return repeats

    def _read_days(
        self, days: list[date], scenario: Scenario, spreads_only: bool
    ) -> tuple[dict[str, Grid], pl.DataFrame, list[tuple[str, date, int]]]:
        """Each feed's grid, the projected DAM prices as rows, and the coverage."""
        each, prices = {}, [pl.DataFrame(schema=FEEDS["dam_prices"].schema)]
        for day, feed in product(days, self.feeds):
            # The first day's awards have real day-ahead prices, and the last's no real-time ones.
            has_spread = feed == "as_awards" or (
                feed == "dam_awards" and day in (self.start, self.end)
            )
            if feed == "dam_prices":
                prices.append(self.rows_of(feed, day, scenario))
                each[feed, day] = grid_of(feed, prices[-1])
            elif feed in PRICE_FEEDS or has_spread or not spreads_only:
                each[feed, day] = self._grid_of(feed, day, scenario)
        grids = {
            feed: stacked(feed, [each[feed, day] for day in days if (feed, day) in each])
            for feed in SHAPES
        }
        covered = [
            (feed, day, int(grid.present.sum()))
            for (feed, day), grid in each.items()
            if self.is_projected(feed, day) and (grid or FEEDS[feed].additive)
        ]
        return grids, pl.concat(prices).filter(col("day") > self.start), covered

    def _reduce(
        self, grids: dict[str, Grid], dam: pl.DataFrame, covered: list[tuple[str, date, int]]
    ) -> Reduced:
        return Reduced(
            reduce_grids(grids, {}, self.holdings),
            dam.filter(col("settlement_point").is_in(self._crr_points)),
            dam.select("day", point="settlement_point").unique(),
            pl.DataFrame(covered, self.coverage.schema, orient="row"),
        )

    @cached_property
    def forward_factors(self) -> pl.DataFrame:
        """The start's own, on each later day."""
        days = pl.DataFrame({"day": days_between(self.start + DAY, self.end)})
        factors = self.reader.rows("forward_factors", self.start, self.start).drop("day")
        if self.reader.state.counts["futures"]:
            factors = pl.DataFrame([self._worked_out_factors()], factors.schema, orient="row")
        return days.join(factors, how="cross")

    def _worked_out_factors(self) -> list[Decimal]:
        start, anyone = self.start, pl.DataFrame({"counter_party": [""]})
        items = gather_factors(self.reader, self.rulebooks, start, start)
        basis = Basis(self.rulebooks, self.calendar, start, start, anyone, items, pl.DataFrame())
        cells = Cells(basis.on(start))
        return [to_decimal(cells.value(factor, start), 6) for factor in (v.rfaf, v.dfaf)]


@dataclass(frozen=True, eq=False)
class Ahead:
    """Stands in for the store's reader. What is stored for the projected days is hidden."""

    horizon: Horizon
    reduced: Reduced

    @cached_property
    def state(self) -> State:
        horizon = self.horizon
        late = horizon.late.select("feed", "day", rows=pl.lit(1, pl.Int64))
        late = late.join(horizon.coverage, ["feed", "day"], "anti").unique()
        coverage = pl.concat([horizon.coverage, late, self.reduced.coverage]).sort("feed", "day")
        stored = horizon.reader.state
        return replace(stored, tables={**stored.tables, "coverage": coverage})

    def rows(self, feed: str, first: date | None = None, last: date | None = None) -> pl.DataFrame:
        start, rows = self.horizon.start, self.horizon.references(feed, first, last)
        if feed in ("statements", "charges"):
            is_dam = col("statement" if feed == "statements" else "market") == "dam"
            return rows.filter((col("day") < start) | (is_dam & (col("day") == start)))
        if feed == "invoices":
            return rows.filter((col("issued") < start) | (col("kind") == "other"))
        if feed == "forward_factors":
            return pl.concat([rows.filter(col("day") <= start), self.horizon.forward_factors])
        return rows

    def sums(self, first: date, last: date) -> Sums:
        horizon = self.horizon
        past = horizon.past_sums(first, horizon.start - DAY)
        is_late = col("day").is_in(horizon.late["day"].implode())
        arrived = past.account_days.with_columns(pl.when(~is_late).then("copied_from"))
        return Sums.concat([replace(past, account_days=arrived), self.reduced.sums])

    def series_days(self, first: date, last: date) -> SeriesSums:
        return self.horizon.series_days(first)

    def dam_hours(self, points: Sequence[str], first: date, last: date) -> HourlyPrices:
        past = self.horizon.dam_hours(tuple(points), first)
        return past.of(points, first, last).put(self.reduced.dam_prices)

    def hub_prices(self, feed: str, first: date, last: date) -> pl.DataFrame:
        """Only the start's factors come from futures: the later days repeat them."""
        return self.horizon.reader.hub_prices(
            feed, first, FEEDS[feed].last_seen(self.horizon.start)
        )

    def dam_points(self) -> pl.DataFrame:
        start = self.horizon.start
        past = self.horizon.reader.dam_points().filter(col("first_day") <= start)
        spans = [
            past.with_columns(col("last_day").clip(upper_bound=start)),
            self.reduced.points.select("point", first_day="day", last_day="day"),
        ]
        joined = pl.concat(spans).group_by("point").agg(pl.min("first_day"), pl.max("last_day"))
        return joined.sort("point")

    def meter_starts(self) -> pl.DataFrame:
        return self.horizon.reader.meter_starts().filter(col("first_day") < self.horizon.start)
