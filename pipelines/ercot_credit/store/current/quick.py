"""The one quick path: on most days every row that was delivered counts, and no rule need sort them.

It never says that a row does not count. What it cannot pass is for the feed's rule to judge.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from functools import cached_property

import polars as pl
from polars import col

from ercot_credit.exposure.daily.grid import SHAPES, Grid, grid_of
from ercot_credit.feeds import FEEDS, Feed
from ercot_credit.feeds.catalog import PRICE_FEEDS
from ercot_credit.store.current.views import judged
from ercot_credit.store.database import Database, among, among_parts, listed, script

CHUNK_ROWS = 1_500_000
_DAY = ["feed", "day"]
BY_LOAD = pl.Schema({"feed": pl.String, "day": pl.Date, "load_id": pl.Int32, "rows": pl.Int64})


def is_among(days: Iterable[date | None]) -> pl.Expr:
    return col("day").is_in(pl.Series(list(days), dtype=pl.Date).implode(), nulls_equal=True)


class Current:
    """The rows that count. `on_doubt` is told of a feed's days that the quick path cannot pass."""

    def __init__(
        self, db: Database, on_doubt: Callable[[str, list[date]], None] | None = None
    ) -> None:
        self.db, self.on_doubt = db, on_doubt
        self.standing = db.frame(
            "SELECT feed, day, part_id, part AS file, load_id, entry, rows, is_plain, is_forced, "
            "rank, is_reply, mode = 'add' AS adds, entry < cleared_in AS is_cleared "
            "FROM standing_days"
        )
        # A correction, or a file that comes again, can bring back what --replace-day set aside.
        revives = col("feed").is_in(PRICE_FEEDS) | col("is_forced").any()
        may_return = (~col("is_plain") & revives & col("is_cleared").any()).over(_DAY)
        self.live = self.standing.with_columns(may_return=may_return).remove("is_cleared")
        self._judged: dict[str, tuple[set[date | None], pl.DataFrame]] = {}

    def parts(self, feed: str, days: Iterable[date | None]) -> pl.DataFrame:
        return self.live.filter(col("feed") == feed, is_among(days))

    def chunks(self, days: Iterable[date], feeds: Iterable[str] = SHAPES) -> Iterator[list[date]]:
        """The days in order, in groups whose rows fit in memory."""
        live = self.live.filter(col("feed").is_in(list(feeds)))
        rows = dict(live.group_by("day").agg(col("rows").sum()).iter_rows())
        chunk: list[date] = []
        held = 0
        for day in sorted(days):
            if chunk and held + rows.get(day, 0) > CHUNK_ROWS:
                yield chunk
                chunk, held = [], 0
            chunk.append(day)
            held += rows.get(day, 0)
        if chunk:
            yield chunk

    def grid(self, feed: str, days: Iterable[date]) -> Grid:
        return self.counted(feed, days)[0]

    def counted(self, feed: str, days: Iterable[date]) -> tuple[Grid, pl.DataFrame]:
        """The grid, and each load's rows in it by day. The days need not be summed yet."""
        live, declared = self.parts(feed, days).filter(col("rows") > 0), FEEDS[feed]
        if live.is_empty():
            return grid_of(feed, None), _by_load(live)
        if self.all_count(declared, live) if declared.additive else not live["may_return"].any():
            grid = self._grid(feed, self._delivered(feed, live, "true"))
            if declared.additive or grid.present.sum() == live["rows"].sum():
                return grid, _by_load(live)
        if self.on_doubt and not (declared.additive and live["is_plain"].all()):
            self.on_doubt(feed, live["day"].unique().to_list())
        rows = self.judged(feed, live["day"]).filter("counts")
        return self._grid(feed, rows), _by_load(rows.with_columns(feed=pl.lit(feed), rows=1))

    def judged(self, feed: str, days: Iterable[date | None]) -> pl.DataFrame:
        """What the feed's rule makes of some days' rows. The latest answer is kept."""
        wanted, is_dated = set(days), "day" in FEEDS[feed].schema
        if feed not in self._judged or not wanted <= self._judged[feed][0]:
            self._judged.pop(feed, None)
            sql = f"SELECT * EXCLUDE (part) FROM ({self._rule(feed, wanted)})"
            self._judged[feed] = wanted, self.db.frame(sql)
        rows = self._judged[feed][1]
        return rows.filter(is_among(wanted)) if is_dated else rows

    def verdicts(self, feed: str, days: Iterable[date | None], *tests: pl.Expr) -> pl.DataFrame:
        """Those that pass some tests, with names, `file`, `by_file`, `by_load` and `by_entry`."""
        parts = self.standing.select("part_id", "file", "load_id", "entry").unique()
        by = parts.select(by_part="part_id", by_file="file", by_load="load_id", by_entry="entry")
        rows = self.judged(feed, days).join(by, "by_part", "left").filter(True, *tests)
        rows = self.db.decoded(FEEDS[feed], rows.join(parts["part_id", "file"], "part_id"))
        return rows.cast(pl.Schema(FEEDS[feed].schema))

    def all_count(self, feed: Feed, live: pl.DataFrame) -> bool:
        """Whether none of some parts' trades or awards replaces, repeats or cancels another."""
        if {*live["day"]} <= self._judged.get(feed.name, ({None},))[0]:
            return bool(self.judged(feed.name, live["day"])["counts"].all())
        is_one_call = live.n_unique(["day", "entry"]) == live["day"].n_unique()
        if live["may_return"].any() or live["is_plain"].all():
            return is_one_call and not live["may_return"].any()
        db, rows, by_id = self.db, f"{feed.name}_rows", feed.id_column
        where = f"{among(live['day'])} AND {among_parts(live['part_id'].unique().to_list())}"
        # Between calls, a row with no id may replace others, or be replaced.
        may_end = "mw IS NULL" if is_one_call else f"mw IS NULL OR {by_id} IS NULL"
        if db.run(f"SELECT 1 FROM {rows} WHERE {where} AND ({may_end}) LIMIT 1"):
            return False
        where += f" AND {by_id} IS NOT NULL"
        within = listed(name for name in feed.identity if name in feed.series)
        told_twice = script("queries/told_twice")
        if db.run(told_twice.format(feed=feed.name, id=by_id, within=within, where=where)):
            return False
        # Hashes that collide only send the rows to the rule.
        told = f"{listed(feed.key)}, known_as({by_id})"
        hashes = db.frame(f"SELECT hash({told}) FROM {rows} WHERE {where}")
        return hashes.to_series().n_unique() == hashes.height

    def rows(self, feed: str, days: list[date], ids: Mapping[str, Sequence[int]]) -> pl.DataFrame:
        """A grid's columns, of the rows of summed days that have one of these ids."""
        having = " OR ".join(f"{name} IN ({', '.join(map(str, ids[name]))})" for name in ids)
        whole = self._whole.filter(col("feed") == feed, is_among(days))
        found = [self._delivered(feed, whole, having)]
        if others := {*self.parts(feed, days)["day"]} - {*whole["day"]}:
            sql = f"SELECT {listed(SHAPES[feed].columns)} FROM ({self._rule(feed, others)})"
            found.append(self.db.frame(f"{sql} WHERE counts AND ({having})"))
        return pl.concat(found)

    def grid_for(self, feed: str, days: list[date], qses: Sequence[str]) -> Grid:
        """Of the rows that name one of some QSEs, on either side of a trade."""
        sides = [name for name in SHAPES[feed].names if name.endswith("qse")]
        ids = self.db.ids_of(qses)
        return self._grid(feed, self.rows(feed, days, dict.fromkeys(sides, ids or [-1])))

    def by_load(self, feed_days: pl.DataFrame) -> pl.DataFrame:
        """How many rows of each load count, on some feeds' summed days."""
        parts = self.live.join(feed_days, _DAY, "semi", nulls_equal=True)
        whole = self._whole.join(feed_days, _DAY, "semi", nulls_equal=True)
        found = [_by_load(whole)]
        for (feed,), its in parts.join(whole, _DAY, "anti", nulls_equal=True).group_by("feed"):
            day = "day" if "day" in FEEDS[feed].schema else "NULL::DATE AS day"
            sql = f"SELECT '{feed}' AS feed, {day}, load_id, count(*) AS rows"
            rows = self._rule(feed, its["day"])
            found.append(self.db.frame(f"{sql} FROM ({rows}) WHERE counts GROUP BY ALL"))
        return pl.concat(found)

    @cached_property
    def _whole(self) -> pl.DataFrame:
        """The parts of the days on which as many rows were found to count as were delivered."""
        counted = self.db.frame("SELECT feed, day, rows AS counting FROM coverage")
        return self.live.join(counted, _DAY, nulls_equal=True).filter(
            col("rows").sum().over(_DAY) == col("counting"), ~col("may_return")
        )

    def _delivered(self, feed: str, live: pl.DataFrame, having: str) -> pl.DataFrame:
        parts, columns = live["part_id"].sort().to_list() or [0], SHAPES[feed].columns
        rows = self.db.frame(
            f"SELECT {listed(columns)}, part_id FROM {feed}_rows WHERE {among(live['day'])} "
            f"AND part_id BETWEEN {parts[0]} AND {parts[-1]} AND ({having})"
        )
        if having != "true" or rows.height != live["rows"].sum():
            rows = rows.join(live, ["part_id", "day"], "semi")
        return rows.drop("part_id")

    def _rule(self, feed: str, days: Iterable[date | None]) -> str:
        live, is_dated = self.parts(feed, days), "day" in FEEDS[feed].schema
        where = among(live["day"]) if is_dated else "true"
        return judged(FEEDS[feed], where, live["is_plain"].unique())

    def _grid(self, feed: str, rows: pl.DataFrame) -> Grid:
        return grid_of(feed, self.db.decoded(FEEDS[feed], rows.select(SHAPES[feed].columns)))


def _by_load(parts: pl.DataFrame) -> pl.DataFrame:
    return parts.group_by(*_DAY, "load_id").agg(col("rows").sum().cast(pl.Int64))
