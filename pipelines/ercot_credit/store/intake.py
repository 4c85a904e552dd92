"""Appending files and frames to the record, as the loads of one entry."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl
from polars import col

from ercot_credit.errors import InputError
from ercot_credit.feeds import FEEDS
from ercot_credit.feeds.columns import ENERGY_WEIGHTED
from ercot_credit.reading.results import MOST_SHOWN, Problems, Rows, Skipped, printable
from ercot_credit.reading.values.conversion import convert
from ercot_credit.reading.values.locale import Locale
from ercot_credit.store.opening import FILES_AHEAD, open_in_order
from ercot_credit.store.state import Ingested, Load
from ercot_credit.store.writer import Writer

BATCH_ROWS = 1_000_000
_PARTY_FEEDS = [name for name, feed in FEEDS.items() if "counter_party" in feed.schema]


class Intake:
    def __init__(self, writer: Writer, replace_day: bool = False) -> None:
        self.writer, self.db, self.replace_day = writer, writer.db, replace_day
        self.loads: list[Load] = []
        self.skipped: list[Skipped] = []
        self._only_feed: str | None = None
        self._first_load = self.db.next_id("loads", "load_id")
        self._first_part = self.db.next_id("parts", "part_id")
        self._parts: dict[tuple[int, str, str, int], int] = {}
        self._days: Counter[tuple[int, date | None]] = Counter()
        self._waiting: dict[str, list[pl.DataFrame]] = defaultdict(list)
        self._inserter: ThreadPoolExecutor | None = None
        self._inserting: Future[None] | None = None

    def add_files(self, files: Sequence[tuple[Path, bool]], feed: str | None) -> None:
        self._only_feed = feed
        with ThreadPoolExecutor(1) as inserter, ThreadPoolExecutor(FILES_AHEAD) as readers:
            self._inserter = inserter
            self._read(readers, files, feed)
            self._await_insert()
        self._inserter = None

    def _read(
        self, readers: Executor, files: Sequence[tuple[Path, bool]], feed: str | None
    ) -> None:
        stored = {} if self.replace_day else self._stored(feed)
        seen: dict[str, str] = {}
        faults: list[str] = []
        for number, (path, opening) in enumerate(open_in_order(readers, files, feed, stored), 1):
            name = printable(path.name)
            self.writer.progress(f"Reading {name} ({number:,} of {len(files):,})")
            try:
                digest = opening.result().sha256
                if digest in stored:
                    again = "--replace-day stores it again"
                    self._skip(name, f"it is already stored, as load {stored[digest]}; {again}")
                elif digest in seen:
                    self._skip(name, f"it is the same as {seen[digest]}")
                else:
                    self._add(name, digest, opening.result().items)
                    if self.loads and self.loads[-1].sha256 == digest:
                        seen[digest] = name
            except InputError as fault:
                # Read on, so that several files can be mended at a time.
                faults += [] if str(fault) in faults else [str(fault)]
                if len(faults) >= MOST_SHOWN:
                    break
        if faults:
            raise InputError("\n".join(faults))

    def add_frames(self, frames: Mapping[str, pl.DataFrame], name: str) -> None:
        rows = [_checked(feed, frames[feed], name) for feed in sorted(frames)]
        digest = hashlib.sha256()
        for item in rows:
            digest.update(item.frame.drop("line").write_csv().encode())
        self._add(name, digest.hexdigest(), rows)

    def add_empty(self, feed: str, day: date) -> None:
        name = f"{feed} declared empty on {day}"
        load_id = self._first_load + len(self.loads)
        self._days[self._part_id(load_id, feed, name, 0), day] = 0
        self.loads.append(Load(load_id, name, hashlib.sha256(b"").hexdigest(), 0, (feed,)))

    def finish(self, skip_if_idle: bool = False) -> Ingested:
        """With `skip_if_idle`, a load that is stored already and changes nothing is dropped."""
        if not self.loads:
            return Ingested(skipped=self.skipped)
        stored = self._stored(None) if skip_if_idle else {}
        self._respell_parties()
        for feed in list(self._waiting):
            self._flush(feed)
        self._record()
        done = self.writer.apply_loads([load.load_id for load in self.loads])
        if not done.changes and (load_id := stored.get(self.loads[0].sha256)):
            self.writer.is_needed = False
            self._skip(self.loads[0].file, f"it is already stored, as load {load_id}")
            return Ingested(skipped=self.skipped)
        return replace(done, loads=self.loads, skipped=self.skipped)

    def _stored(self, feed: str | None) -> dict[str, int]:
        sql = "SELECT sha256, load_id FROM live_loads WHERE only_feed IS NULL OR only_feed = ?"
        return dict(self.db.run(f"{sql} ORDER BY load_id", feed))

    def _skip(self, part: str, reason: str) -> None:
        self.skipped.append(Skipped(part, reason))

    def _add(self, name: str, digest: str, items: Iterable[Rows | Skipped]) -> None:
        load_id = self._first_load + len(self.loads)
        counts: Counter[str] = Counter()
        for item in items:
            if isinstance(item, Skipped):
                self.skipped.append(item)
                continue
            counts[item.feed.name] += item.frame.height
            if item.frame.height:
                self._append(load_id, item)
        if counts.total():
            self.loads.append(Load(load_id, name, digest, counts.total(), tuple(sorted(+counts))))
        elif counts:
            has_empty_days = any(FEEDS[feed].additive for feed in counts)
            hint = "; a day that truly has none is declared with --empty" * has_empty_days
            self._skip(name, f"it has a header but no rows{hint}")

    def _part_id(self, load_id: int, feed: str, part: str, rank: int) -> int:
        return self._parts.setdefault(
            (load_id, feed, part, rank), self._first_part + len(self._parts)
        )

    def _append(self, load_id: int, rows: Rows) -> None:
        feed, frame = rows.feed.name, rows.frame
        part_id = self._part_id(load_id, feed, rows.part, rows.rank)
        days = frame["day"].value_counts().rows() if "day" in frame else [(None, frame.height)]
        for day, count in days:
            self._days[part_id, day] += count
        waiting = self._waiting[feed]
        waiting.append(frame.with_columns(part_id=pl.lit(part_id, pl.Int32)))
        if rows.feed.is_timed and sum(map(len, waiting)) >= BATCH_ROWS:
            self._flush(feed)

    def _flush(self, feed: str) -> None:
        """While files are being read, one batch is inserted as the next is parsed."""
        frame = pl.concat(self._waiting.pop(feed))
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
            frame = frame.with_columns(map(self.db.encode, frame.select(col(pl.String))))
        self.db.insert(f"{feed}_rows", frame)

    def _respell_parties(self) -> None:
        """A counter-party keeps the spelling in which it was first stored, whatever the case."""
        given = [feed for feed in _PARTY_FEEDS if feed in self._waiting]
        if not given:
            return
        stored = " UNION ".join(
            f"SELECT counter_party FROM {feed}_rows JOIN parts USING (part_id) "
            "JOIN live_loads USING (load_id)"
            for feed in _PARTY_FEEDS
        )
        spellings = {party.casefold(): party for (party,) in self.db.run(stored)}
        for feed in given:
            frame = pl.concat(self._waiting[feed])
            parties = [spellings.setdefault(p.casefold(), p) for p in frame["counter_party"]]
            self._waiting[feed] = [frame.with_columns(counter_party=pl.Series(parties))]

    def _record(self) -> None:
        loads = [(x.load_id, x.file, x.sha256, x.rows) for x in self.loads]
        parts = [(part_id, *part) for part, part_id in self._parts.items()]
        days = [(*part_day, rows) for part_day, rows in self._days.items()]
        self.db.insert(
            "loads",
            _table(loads, "load_id", "file", "sha256", "rows").with_columns(
                entry=self.writer.entry, only_feed=pl.lit(self._only_feed, pl.String)
            ),
        )
        self.db.insert("parts", _table(parts, "part_id", "load_id", "feed", "part", "rank"))
        self.db.insert(
            "load_days",
            _table(days, "part_id", "day", "rows").with_columns(
                col("day").cast(pl.Date), clears=col("day").is_not_null() & self.replace_day
            ),
        )


def _table(rows: Sequence[tuple[object, ...]], *columns: str) -> pl.DataFrame:
    return pl.DataFrame(rows, columns, orient="row", infer_schema_length=None)


def _checked(feed: str, frame: pl.DataFrame, name: str) -> Rows:
    """A caller's frame, through the same checks as a file's cells."""
    declared, part = FEEDS[feed], f"{name}:{feed}"
    if lacking := [c.name for c in declared.columns if not c.optional and c.name not in frame]:
        raise InputError(f"{part}: it has no column {', '.join(lacking)}.")
    texts = frame.select(col(c).cast(pl.String) for c in declared.schema if c in frame)
    rows = convert(declared, texts.with_row_index("line", 1), Locale(","), Problems(part, "row"))
    return Rows(declared, part, rows)
