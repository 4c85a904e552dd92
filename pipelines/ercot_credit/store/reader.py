"""Current rows and their sums, now or as an earlier entry left them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from functools import cached_property

import polars as pl

from ercot_credit.errors import InputError
from ercot_credit.exposure.daily.sums import KEYS, SCHEMAS, Sums
from ercot_credit.exposure.forward import FUTURES_HUB, hub_totals
from ercot_credit.exposure.proxies import points_to_price
from ercot_credit.feeds import FEEDS
from ercot_credit.feeds.catalog import METER_FEEDS
from ercot_credit.lazy import deferred
from ercot_credit.market.holdings import Holdings
from ercot_credit.store.current.views import left_by, spelt_out
from ercot_credit.store.database import Database, between, listed, live_name_days, script
from ercot_credit.store.state import AT_HAND, TABLES, State

with deferred():
    from ercot_credit.exposure import fce
    from ercot_credit.exposure.daily import grid as grids
    from ercot_credit.exposure.daily import series
    from ercot_credit.store import price_history
    from ercot_credit.store.current import quick, reasons
    from ercot_credit.store.derived import daily_sums

PROVENANCE = {"file": pl.String(), "line": pl.UInt32(), "load_id": pl.Int32()}


class Reader:
    def __init__(self, db: Database, as_of: int | None = None, state: State | None = None) -> None:
        self._db, self.as_of = db, as_of
        self.meters_retire = True
        """Turned off to work out again, `as_of` its entry, a publication made without that rule."""
        if as_of is not None:
            latest = db.next_id("entries", "entry") - 1
            if not 0 <= as_of <= latest:
                raise InputError(f"The store has no entry {as_of}; its latest is {latest}.")
            db.run(f"SET VARIABLE as_of = {as_of:d}")
        if state:
            self.state = state

    @cached_property
    def state(self) -> State:
        return self.summary({})

    def summary(self, unchanged: Mapping[str, pl.DataFrame]) -> State:
        """`unchanged` has the rows of feeds that need not be read again."""
        db = self._db
        tables = {
            "coverage": db.frame("SELECT feed, day, rows FROM coverage ORDER BY feed, day"),
            "loads": db.frame(script("queries/loads")),
            "parameter_changes": db.frame(script("queries/parameter_changes")),
            "rule_changes": db.frame(script("queries/rule_changes")),
        }
        changes = db.frame(
            "SELECT changes.*, kind = 'migration' AS is_recount FROM changes "
            "JOIN entries USING (entry) WHERE is_visible(entry) ORDER BY ALL"
        )
        for name, is_recount in (("changes", False), ("recounts", True)):
            tables[name] = changes.filter(is_recount=is_recount).drop("is_recount")
        for feed in {*AT_HAND} - unchanged.keys():
            is_held = feed in tables["coverage"]["feed"]
            tables[feed] = self.rows(feed) if is_held else pl.DataFrame(schema=FEEDS[feed].schema)
        tables |= unchanged
        ((rules, entry),) = db.run(
            "SELECT rules, (SELECT max(entry) FROM entries WHERE is_visible(entry)) FROM workspace"
        )
        typed = {name: tables[name].cast(pl.Schema(schema)) for name, schema in TABLES.items()}
        return State(rules, entry or 0, typed)

    def rows(
        self,
        feed: str,
        first: date | None = None,
        last: date | None = None,
        where: Mapping[str, Iterable[object]] | None = None,
        provenance: bool = False,
    ) -> pl.DataFrame:
        """A feed's current rows, in order of their key. A feed without days ignores the range."""
        declared = FEEDS[feed]
        schema = declared.schema | (PROVENANCE if provenance else {})
        if "state" in vars(self):
            if not self.state.counts[feed]:
                return pl.DataFrame(schema=schema)
            if feed in AT_HAND and not (first or last or where or provenance):
                return self.state.tables[feed].clone()
        days = between(first, last) if "day" in schema else "true"
        rows_of = f"current_{feed} WHERE"
        if declared.is_timed:
            live = self._current.live.filter(
                pl.col("day").is_between(first or date.min, last or date.max), feed=feed
            )
            rows_of = f"({spelt_out(declared, live['is_plain'].unique())}) WHERE counts AND"
        sql = f"SELECT {listed(schema)} FROM {rows_of} {days}"
        wanted = {name: list(values) for name, values in (where or {}).items()}
        for name in wanted:
            sql += f' AND list_contains(?, "{declared.column(name).name}")'
        rows = self._db.frame(sql, *wanted.values()).cast(pl.Schema(schema))
        return rows.sort(*dict.fromkeys([*declared.key, *schema]))

    def grid(self, feed: str, days: list[date], qses: Sequence[str] | None = None) -> grids.Grid:
        """The current rows of a feed with hours: all, or those that name one of some QSEs."""
        current = self._current
        return current.grid(feed, days) if qses is None else current.grid_for(feed, days, qses)

    @cached_property
    def _current(self) -> quick.Current:
        return quick.Current(self._db)

    def verdicts(self, feed: str, load_ids: Sequence[int]) -> pl.DataFrame:
        """Some standing loads' rows, each with whether it `counts`, or `why` not and `by_load`."""
        is_theirs = pl.col("load_id").is_in(load_ids)
        days = self._current.live.filter(is_theirs, feed=feed)["day"]
        return self._current.verdicts(feed, days, is_theirs).sort("part_id", "line", "place")

    def explained(
        self, feed: str, span: tuple[date, date], where: Mapping[str, object], load_id: int | None
    ) -> pl.DataFrame:
        return reasons.explained(self._current, FEEDS[feed], span, where, load_id)

    def replaced(self, feed: str, load_ids: Sequence[int]) -> Iterator[pl.DataFrame]:
        return reasons.replaced(self._current, FEEDS[feed], load_ids)

    def left_by(self, feed: str, rows: pl.DataFrame, added: pl.DataFrame) -> pl.DataFrame:
        return left_by(self._db, FEEDS[feed], rows, added)

    def known_as(self, ids: pl.Series) -> pl.Series:
        """Each id as it is matched, since a trade's two sides are told of it under two."""
        sql = "SELECT id, known_as(id) FROM unnest(?::VARCHAR[]) AS given (id)"
        return ids.replace(dict(self._db.run(sql, ids.drop_nulls().unique().to_list())))

    def fetches(self, feed: str) -> pl.DataFrame:
        sql = "SELECT day, scope, searched FROM fetches SEMI JOIN live_loads USING (load_id)"
        return self._db.frame(f"{sql} WHERE feed = ? ORDER BY load_id", feed)

    def holdings(self) -> Holdings:
        return Holdings(self.rows("accounts"))

    def sums(self, first: date, last: date) -> Sums:
        if self.as_of is not None:
            accounts = self.rows("accounts")
            if not self.meters_retire:
                # An account that never represented a side cannot retire from it.
                accounts = accounts.with_columns(represents_load=False, represents_generation=False)
            return daily_sums.recompute_sums(self._db, Holdings(accounts), first, last)
        frames = {
            name: self._db.frame(f"SELECT * FROM {name} WHERE {between(first, last)}")
            for name in SCHEMAS
        }
        return Sums(**{name: frame.sort(KEYS[name]) for name, frame in frames.items()})

    def series_days(self, first: date, last: date) -> series.SeriesSums:
        """Only for the store as it stands: a publication keeps the doubts that it raised."""
        if self.as_of is not None:
            return series.SeriesSums.empty()
        days = self._db.frame(f"SELECT * FROM series_days WHERE {between(first, last)}")
        # All of them, since a clash that never ends is known by its first day.
        clashes = self._db.frame(f"SELECT * FROM clashes WHERE {between(None, last)}")
        return series.SeriesSums(
            days.with_columns(map(self._db.decode, days[series.NAMES])), clashes
        )

    def dam_hours(self, points: Sequence[str], first: date, last: date) -> fce.HourlyPrices:
        return price_history.read(self._db, points, first, last)

    def dam_points(self) -> pl.DataFrame:
        return self._db.frame(
            "SELECT name AS point, min(day) AS first_day, max(day) AS last_day "
            f"FROM ({self._name_days('dam_prices')}) GROUP BY name ORDER BY name"
        )

    def meter_starts(self) -> pl.DataFrame:
        meters = " UNION ALL ".join(map(self._name_days, METER_FEEDS))
        return self._db.frame(
            f"SELECT name AS account, feed, min(day) AS first_day FROM ({meters}) "
            "GROUP BY ALL ORDER BY ALL"
        )

    def points_in_use(self) -> list[str]:
        """The settlement points that any activity, CRR or forward factor needs a price for."""
        uses = [(feed, "settlement_point") for feed in (*METER_FEEDS, "trades", "dam_awards")]
        ids = " UNION ".join(
            f"SELECT DISTINCT {column} FROM {feed}_rows SEMI JOIN live_days USING (part_id, day)"
            + " WHERE mw IS NOT NULL" * FEEDS[feed].additive
            for feed, column in [*uses, ("dam_awards", "sink")]
        )
        active = self._db.frame(f"SELECT name FROM names WHERE id IN ({ids})")["name"]
        of_crrs = points_to_price(self.rows("crr_positions"), self.rows("proxies"))
        hub = [FUTURES_HUB] if self.state.counts["futures"] else []
        return sorted({*active, *of_crrs, *hub})

    def hub_prices(self, feed: str, first: date, last: date) -> pl.DataFrame:
        """The `total` and `count` of each day's prices at the hub where futures are marked."""
        rows = self.rows(feed, first, last, {"settlement_point": [FUTURES_HUB]})
        return hub_totals(rows)

    def _name_days(self, feed: str) -> str:
        if self.as_of is None:
            return f"SELECT * FROM name_days WHERE feed = '{feed}'"
        return live_name_days(feed)
