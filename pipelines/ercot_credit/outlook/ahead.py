"""The store as one run sees it, with projected days after: a source for the one calculation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cache, cached_property, lru_cache

import polars as pl
from polars import col

from ercot_credit.exposure.basis import Basis
from ercot_credit.exposure.daily.meters import moved
from ercot_credit.exposure.daily.paths import path_values
from ercot_credit.exposure.daily.reduction import reduce_days
from ercot_credit.exposure.daily.series import SeriesSums
from ercot_credit.exposure.daily.sums import PATH_DAYS, SCHEMAS, Sums
from ercot_credit.exposure.engine.cells import Cells
from ercot_credit.exposure.engine.exact import to_decimal
from ercot_credit.exposure.formula import v
from ercot_credit.exposure.proxies import paths_to_value
from ercot_credit.exposure.timeline import Timeline
from ercot_credit.feeds import FEEDS
from ercot_credit.feeds.catalog import METER_FEEDS, PRICE_FEEDS, TIMED_FEEDS
from ercot_credit.market.calendar import Calendar
from ercot_credit.market.clock import DAY, WEEK, days_between, hours_of
from ercot_credit.outlook.pattern import Pattern, same_weekday
from ercot_credit.outlook.scenario import Scenario
from ercot_credit.publication.gathering import gather_factors
from ercot_credit.rulebook import Rulebooks
from ercot_credit.store import State
from ercot_credit.store.reader import Reader

_ROWS_AT_ONCE = 1_500_000


@dataclass(frozen=True, eq=False)
class Reduced:
    """What stage 1 makes of projected days."""

    sums: Sums
    paths: pl.DataFrame
    points: pl.DataFrame
    """(day, point) wherever there is a DAM price."""
    coverage: pl.DataFrame

    def repeated(self, repeats: Mapping[date, date]) -> "Reduced":
        """Each day of `repeats` with the results of the day that it maps to."""
        days = pl.DataFrame({"like": list(repeats.values()), "on": list(repeats)})

        def spread(frame: pl.DataFrame) -> pl.DataFrame:
            joined = frame.join(days, left_on="day", right_on="like")
            return joined.with_columns(day="on").drop("on")

        sums = Sums(**{name: spread(getattr(self.sums, name)) for name in SCHEMAS})
        return Reduced(sums, *map(spread, (self.paths, self.points, self.coverage)))

    @staticmethod
    def concat(parts: Sequence["Reduced"]) -> "Reduced":
        names = ("paths", "points", "coverage")
        frames = (pl.concat(getattr(part, name) for part in parts) for name in names)
        return Reduced(Sums.concat([part.sums for part in parts]), *frames)


class Horizon:
    """The days from the run of `start` to the run of `end`, and the rows assumed for them."""

    def __init__(self, reader: Reader, rulebooks: Rulebooks, start: date, end: date) -> None:
        self.reader, self.rulebooks, self.start, self.end = reader, rulebooks, start, end
        self.calendar: Calendar = reader.state.calendar()
        self.holdings = reader.holdings()
        coverage = reader.state.tables["coverage"]
        seen = col("feed").replace_strict(
            {feed: FEEDS[feed].last_seen(start) for feed in TIMED_FEEDS}, default=date.max
        )
        self.coverage = coverage.filter((col("day") <= seen).fill_null(True))
        self.feeds = [feed for feed in TIMED_FEEDS if feed in self.coverage["feed"]]

        meters = reader.sums(start - 3 * WEEK, start - DAY).account_days
        meters = meters.filter(col("feed").is_in(METER_FEEDS))
        delivered: dict[tuple[str, str], set[date]] = {}
        for feed, qse, day in meters.filter(col("copied_from").is_null())[
            "feed", "account", "day"
        ].rows():
            delivered.setdefault((feed, qse), set()).add(day)
        unsettled = Timeline(self.calendar, rulebooks.on(start)).unissued("initial", start)
        self.late = meters.drop_nulls("copied_from").filter(col("day").is_in(unsettled))
        """The meter days that the run estimates. They are taken to arrive as estimated."""
        proxies = reader.rows("proxies")
        self._paths = paths_to_value(reader.rows("crr_positions"), proxies)
        daily = self.coverage.filter(col("day") >= start - WEEK)["rows"].sum() / 7
        self._days_at_once = max(1, int(_ROWS_AT_ONCE // max(daily, 1)))
        self._read = lru_cache(maxsize=2 * len(self.feeds))(reader.rows)
        self.series_days = cache(lambda first: reader.series_days(first, start))
        self.pattern = Pattern(start, self._stored, self.holdings, delivered, proxies)

    def _stored(self, feed: str, day: date) -> pl.DataFrame:
        """A small market is read a week at a time, and a large one a day."""
        if self._days_at_once < 7:
            return self._read(feed, day, day)
        last = same_weekday(FEEDS[feed].last_seen(self.start), day + WEEK - DAY)
        return self._read(feed, last - WEEK + DAY, last).filter(day=day)

    def is_projected(self, feed: str, day: date) -> bool:
        return FEEDS[feed].last_seen(self.start) < day <= FEEDS[feed].last_seen(self.end)

    def rows_of(self, feed: str, day: date, scenario: Scenario) -> pl.DataFrame:
        if day > FEEDS[feed].last_seen(self.end):
            return pl.DataFrame(schema=FEEDS[feed].schema)
        if not self.is_projected(feed, day):
            return self.pattern.stored(feed, day)
        if feed in PRICE_FEEDS:
            return self.pattern.prices(feed, day, scenario)
        return self.pattern.volumes(feed, day)

    def late_rows(self, feed: str) -> list[pl.DataFrame]:
        return [
            moved(self.pattern.stored(feed, source).filter(qse=qse), source, day)
            for day, qse, source in self.late.filter(feed=feed)[
                "day", "account", "copied_from"
            ].rows()
        ]

    def reduce(self, scenarios: Sequence[Scenario]) -> list[Reduced]:
        """Days that repeat the same rows are reduced once, so a long horizon costs little more."""
        plans = [self._repeats(scenario) for scenario in scenarios]
        # In order of weekday, so that the stored day that they repeat is read once.
        days = sorted({day for plan in plans for day in plan.values()}, key=date.weekday)
        done: list[list[Reduced]] = [[] for _ in scenarios]
        for at in range(0, len(days), self._days_at_once):
            for scenario, plan, parts in zip(scenarios, plans, done, strict=True):
                if some := [day for day in days[at : at + self._days_at_once] if plan[day] == day]:
                    parts.append(self._reduce(some, scenario))
        return [
            Reduced.concat(parts).repeated(plan) for parts, plan in zip(done, plans, strict=True)
        ]

    def _repeats(self, scenario: Scenario) -> dict[date, date]:
        """For each day, the first that has the same rows."""
        firsts: dict[object, date] = {}
        repeats = {}
        for offset, day in enumerate(days_between(self.start, self.end)):
            holds = scenario.holds(offset)
            is_unique = day in (self.start, self.end) or (holds and scenario.kind == "replay")
            accounts = self.pattern.holders(day), self.pattern.retired(day)
            alike = day.weekday(), hours_of(day), accounts, holds
            repeats[day] = day if is_unique else firsts.setdefault(alike, day)
        return repeats

    def _reduce(self, days: list[date], scenario: Scenario) -> Reduced:
        each = {
            (feed, day): self.rows_of(feed, day, scenario) for day in days for feed in self.feeds
        }
        rows = {feed: pl.concat(each[feed, day] for day in days) for feed in self.feeds}
        dam = rows.get("dam_prices", pl.DataFrame(schema=FEEDS["dam_prices"].schema))
        dam = dam.filter(col("day") > self.start)
        covered = [
            (feed, day, frame.height)
            for (feed, day), frame in each.items()
            if self.is_projected(feed, day) and (frame.height or FEEDS[feed].additive)
        ]
        has_paths = dam.height and self._paths.height
        return Reduced(
            reduce_days(rows, self.holdings.accounts),
            path_values(dam, self._paths) if has_paths else pl.DataFrame(schema=PATH_DAYS),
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
        start, rows = self.horizon.start, self.horizon.reader.rows(feed, first, last)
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
        past = horizon.reader.sums(first, horizon.start - DAY)
        is_late = col("day").is_in(horizon.late["day"].implode())
        arrived = past.account_days.with_columns(pl.when(~is_late).then("copied_from"))
        return Sums.concat([replace(past, account_days=arrived), self.reduced.sums])

    def series_days(self, first: date, last: date) -> SeriesSums:
        return self.horizon.series_days(first)

    def path_days(self, first: date, last: date) -> pl.DataFrame:
        past = self.horizon.reader.path_days(first, self.horizon.start)
        ahead = self.reduced.paths.cast(past.select("source", "sink").schema)
        return pl.concat([past, ahead])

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
