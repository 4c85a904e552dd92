"""Current rows and their sums, now or as an earlier entry left them."""

from collections.abc import Iterable, Mapping, Sequence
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
from ercot_credit.store.database import Database, between, listed, live_name_days, query
from ercot_credit.store.state import TABLES, State

with deferred():
    from ercot_credit.exposure import fce
    from ercot_credit.exposure.daily import grid, series
    from ercot_credit.store import cutting, price_history, reducing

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
        db = self._db
        tables = {
            "coverage": db.frame("SELECT feed, day, rows FROM coverage ORDER BY feed, day"),
            "loads": db.frame(query("loads")),
            "parameter_changes": db.frame(query("parameter_changes")),
            "rule_changes": db.frame(query("rule_changes")),
            "changes": db.frame("SELECT * FROM changes WHERE is_visible(entry) ORDER BY ALL"),
        }
        for feed in ("holidays", "settlement_calendar"):
            is_held = feed in tables["coverage"]["feed"]
            tables[feed] = self.rows(feed) if is_held else pl.DataFrame(schema=TABLES[feed])
        tables["retirements"] = self.holdings().retirements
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
        if "state" in vars(self) and not self.state.counts[feed]:
            return pl.DataFrame(schema=schema)
        days = between(first, last) if "day" in schema else "true"
        sql = f"SELECT {listed(schema)} FROM current_{feed} WHERE {days}"
        wanted = {name: list(values) for name, values in (where or {}).items()}
        for name in wanted:
            sql += f' AND list_contains(?, "{declared.column(name).name}")'
        rows = self._db.frame(sql, *wanted.values()).cast(pl.Schema(schema))
        return rows.sort(*dict.fromkeys([*declared.key, *schema]))

    def corrections(self, feed: str, day: date) -> pl.DataFrame:
        """A day's stored corrections of prices, each with its `rank`, whether or not it counts."""
        declared = FEEDS[feed]
        rows = self._db.frame(
            f"SELECT {listed(declared.schema)}, rank FROM {feed}_rows "
            "SEMI JOIN live_days USING (part_id, day) JOIN parts USING (part_id) "
            f"WHERE {between(day, day)} AND rank > 0 AND carried_from IS NULL"
        )
        named = [c.name for c in declared.columns if c.kind in ("name", "choice")]
        rows = rows.with_columns(self._db.decode(rows[name]) for name in named)
        return rows.cast(pl.Schema(declared.schema))

    def grids(
        self, feed: str, days: list[date], qses: Sequence[str] | None = None
    ) -> list["grid.Grid"]:
        """The current rows of a feed with hours: all, or those that name one of some QSEs."""
        if qses is None:
            return [self._grids.grid(feed, days)]
        return cutting.grids_of_accounts(self._grids, self.state.coverage, feed, days, qses)

    @cached_property
    def _grids(self) -> "reducing.StoredGrids":
        return reducing.StoredGrids(self._db)

    def delivered(self, feed: str, load_ids: Iterable[int]) -> pl.DataFrame:
        """Trades or awards as some loads told them: every version, and the cancellations."""
        declared = FEEDS[feed]
        rows = self._db.frame(
            f"SELECT {listed(declared.schema)}, line, part_id, part, rank FROM {feed}_rows "
            "JOIN parts USING (part_id) WHERE list_contains(?, load_id) AND carried_from IS NULL",
            list(load_ids),
        )
        rows = rows.with_columns(self._db.decode(rows[name]) for name in declared.named)
        return rows.cast(pl.Schema(declared.schema)).sort("part_id", "line")

    def known_as(self, ids: pl.Series) -> pl.Series:
        """Each id as it is matched, since a trade's two sides are told of it under two."""
        sql = "SELECT id, known_as(id) FROM unnest(?::VARCHAR[]) AS given (id)"
        return ids.replace(dict(self._db.run(sql, ids.drop_nulls().unique().to_list())))

    def holdings(self) -> Holdings:
        return Holdings(self.rows("accounts"))

    def sums(self, first: date, last: date) -> Sums:
        if self.as_of is not None:
            accounts = self.rows("accounts")
            if not self.meters_retire:
                # An account that never represented a side cannot retire from it.
                accounts = accounts.with_columns(represents_load=False, represents_generation=False)
            return reducing.recompute_sums(self._db, Holdings(accounts), first, last)
        frames = {
            name: self._db.frame(f"SELECT * FROM {name} WHERE {between(first, last)}")
            for name in SCHEMAS
        }
        return Sums(**{name: frame.sort(KEYS[name]) for name, frame in frames.items()})

    def series_days(self, first: date, last: date) -> "series.SeriesSums":
        """Only for the store as it stands: a publication keeps the doubts that it raised."""
        if self.as_of is not None:
            return series.SeriesSums.empty()
        days = self._db.frame(f"SELECT * FROM series_days WHERE {between(first, last)}")
        # All of them, since a clash that never ends is known by its first day.
        clashes = self._db.frame(f"SELECT * FROM clashes WHERE {between(None, last)}")
        return series.SeriesSums(
            days.with_columns(map(self._db.decode, days[series.NAMES])), clashes
        )

    def dam_hours(self, points: Sequence[str], first: date, last: date) -> "fce.HourlyPrices":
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
