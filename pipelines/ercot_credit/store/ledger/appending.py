"""Writing an entry's rows into the feeds' tables, in batches, and recording their parts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict

import polars as pl
from polars import col

from ercot_credit.feeds import FEEDS
from ercot_credit.feeds.columns import ENERGY_WEIGHTED
from ercot_credit.feeds.declaration import DTYPES
from ercot_credit.reading.results import Rows
from ercot_credit.store.database import Database, among_parts
from ercot_credit.store.ledger.parts import LoadPart, record_same_rows

BATCH_ROWS = 1_000_000
_PARTS = {"part_id": pl.Int32, "load_id": pl.Int32, "feed": pl.String, "rank": pl.Int64}
_PARTS |= dict.fromkeys(("has_ids", "is_versioned", "is_forced", "is_reply"), pl.Boolean)
_PAGE = pl.Struct({"reply": pl.String, "number": pl.Int32, "of": pl.Int32})


class Appender:
    """No view shows a row until its part is recorded."""

    def __init__(self, db: Database) -> None:
        self.db = db
        self.parts: list[LoadPart] = []
        self._next_id = db.next_id("parts", "part_id")
        self._waiting: dict[str, list[pl.DataFrame]] = defaultdict(list)
        self._first_prices: list[pl.DataFrame] = []
        self._inserter: ThreadPoolExecutor | None = None
        self._inserting: Future[None] | None = None

    @contextmanager
    def overlapping(self) -> Iterator[None]:
        """Meanwhile one batch is inserted as the next is parsed."""
        with ThreadPoolExecutor(1) as self._inserter:
            yield
            self._await_insert()
        self._inserter = None

    def begin(self, load_id: int, feed: str, name: str, rank: int = 0) -> LoadPart:
        self.parts.append(LoadPart(self._next_id, load_id, feed, name, rank))
        self._next_id += 1
        return self.parts[-1]

    def append(self, part: LoadPart, rows: Rows) -> None:
        frame, part_id = rows.frame, pl.lit(part.part_id, pl.Int32)
        days = frame["day"].value_counts().rows() if "day" in frame else [(None, frame.height)]
        part.days.update(dict(days))
        part.days.update(dict.fromkeys(rows.empty_days, 0))
        if name := rows.feed.id_column:
            part.has_ids |= frame[name].null_count() < frame.height
            part.has_marks |= frame["mw"].has_nulls() or not rows.feed.marks.keys().isdisjoint(
                frame.columns
            )
        part.layout, part.page, part.is_reply = rows.layout or None, rows.page, rows.is_reply
        if rows.given is not None:
            part.left_out = tuple(name for name in rows.feed.inherited if name not in rows.given)
        if rows.first_prices is not None:
            price = col("price").str.replace_all("[$,]", "").cast(DTYPES["price"], strict=False)
            self._first_prices.append(rows.first_prices.with_columns(price, part_id=part_id))
        waiting = self._waiting[part.feed]
        waiting.append(frame.with_columns(part_id=part_id))
        if rows.feed.is_timed and sum(map(len, waiting)) >= BATCH_ROWS:
            self._flush(part.feed)

    def flush(self) -> None:
        for feed in list(self._waiting):
            self._flush(feed)

    def drop(self, parts: Sequence[LoadPart]) -> None:
        """Take back parts that were flushed."""
        for feed in {part.feed for part in parts}:
            ids = [part.part_id for part in parts if part.feed == feed]
            self.db.delete(f"{feed}_rows", among_parts(ids))
        dropped = set(parts)
        self.parts = [part for part in self.parts if part not in dropped]

    def record(self, clears: bool) -> list[LoadPart]:
        """The parts, once they are flushed. With `clears`, they end what their days held."""
        if not (parts := self.parts):
            return []
        told = pl.DataFrame({name: [getattr(p, name) for p in parts] for name in _PARTS}, _PARTS)
        more = [
            pl.Series("part", [part.name for part in parts]),
            pl.Series("layout", [part.layout for part in parts], pl.String),
            pl.Series("left_out", [list(part.left_out) for part in parts], pl.List(pl.String)),
            pl.Series("page", [part.page and asdict(part.page) for part in parts], _PAGE),
        ]
        self.db.insert("parts", told.with_columns(more))
        days = pl.DataFrame(
            [(part.part_id, *day) for part in parts for day in part.days.items()],
            {"part_id": pl.Int32, "day": pl.Date, "rows": pl.Int64},
            orient="row",
        )
        self.db.insert("load_days", days.with_columns(clears=col("day").is_not_null() & clears))
        if self._first_prices:
            first = pl.concat(self._first_prices).drop_nulls()
            self.db.insert("first_prices", first.join(days, "part_id", "semi"))
        record_same_rows(self.db, parts)
        return parts

    def _flush(self, feed: str) -> None:
        frame = pl.concat(self._waiting.pop(feed), how="diagonal")
        self._await_insert()
        if self._inserter:
            self._inserting = self._inserter.submit(self._insert, feed, frame)
        else:
            self._insert(feed, frame)

    def _await_insert(self) -> None:
        if self._inserting:
            self._inserting.result()

    def _insert(self, feed: str, frame: pl.DataFrame) -> None:
        if feed == "rt_prices":
            frame = frame.with_columns(energy_weighted=ENERGY_WEIGHTED)
        if FEEDS[feed].is_timed:
            frame = frame.with_columns(self.db.encode(frame[name]) for name in FEEDS[feed].named)
        self.db.insert(f"{feed}_rows", frame)
