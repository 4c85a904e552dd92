"""Taking files and frames as the loads of one entry, less what the store has seen before."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import polars as pl
from polars import col

from ercot_credit.errors import InputError
from ercot_credit.feeds import FEEDS
from ercot_credit.reading.results import MOST_SHOWN, Problems, Rows, Skipped, printable
from ercot_credit.reading.values.conversion import convert
from ercot_credit.reading.values.locale import Locale
from ercot_credit.store.current.quick import Current
from ercot_credit.store.derived import remarks
from ercot_credit.store.ledger.appending import Appender
from ercot_credit.store.ledger.copies import KnownFiles
from ercot_credit.store.ledger.opening import FILES_AHEAD, open_in_order
from ercot_credit.store.ledger.pages import missing_pages
from ercot_credit.store.ledger.parts import LoadPart
from ercot_credit.store.ledger.rereading import Rereading
from ercot_credit.store.state import Ingested, Kept, Load, Mode, Origin
from ercot_credit.store.writer import Writer

_HOW = "mode", "origin", "day_of_award"
_REREAD = "The file was read again, and gave other rows."


@dataclass(frozen=True)
class _File:
    name: str
    sha256: str
    is_wanted: bool = True
    """Whether it was asked for by name, and so loads even if its rows were withdrawn."""


class Intake:
    def __init__(
        self,
        writer: Writer,
        origin: Origin,
        mode: Mode = "replace",
        again: bool = False,
        feed: str | None = None,
        readings: Rereading | None = None,
    ) -> None:
        self.writer, self.db = writer, writer.db
        self.origin, self.mode, self.again, self.feed = origin, mode, again, feed
        self._takes_stored = again or mode == "replace-day"
        self.skipped: list[Skipped] = []
        self._appender, self._known = Appender(self.db), KnownFiles(self.db, feed)
        self._first_load = self.db.next_id("loads", "load_id")
        self._files: dict[int, _File] = {}
        self._beside: set[int] = set()
        """The loads that hold rows of this call's files already."""
        self._names_stored_files = False
        self._withdrawn: list[Skipped] = []
        self._readings = readings or Rereading(self.db)
        self._ended: list[int] = []
        """The loads of files that now give other rows."""
        self._stored_as: list[int] = []

    def add_files(self, files: Sequence[tuple[Path, bool]], revives: bool = True) -> None:
        """Without `revives`, not even a file that was named brings back withdrawn rows."""
        wanted = {path for path, named in files if named and revives}
        known, takes_stored = self._known, self._takes_stored

        def is_known(path: Path, digest: str) -> bool:
            is_withdrawn = known.is_withdrawn(digest) and path not in wanted
            is_stored = known.is_stored(digest) and not takes_stored
            return is_withdrawn or (is_stored and not self._readings.reopens(path, digest))

        seen: dict[str, str] = {}
        faults: list[str] = []
        with self._appender.overlapping(), ThreadPoolExecutor(FILES_AHEAD) as readers:
            openings = open_in_order(readers, files, self.feed, is_known, self._readings.layouts)
            for number, (path, opening) in enumerate(openings, 1):
                name = printable(path.name)
                self.writer.progress(f"Reading {name} ({number:,} of {len(files):,})")
                try:
                    digest = opening.result().sha256
                    self._beside.update(() if takes_stored else known.loads_of(digest))
                    if is_known(path, digest):
                        self._pass_over(name, digest, path in wanted)
                    elif digest in seen:
                        self._skip(name, f"it is the same as {seen[digest]}")
                    elif self._add(_File(name, digest, path in wanted), opening.result().items):
                        seen[digest] = name
                except InputError as fault:
                    # Read on, so that several files can be mended at a time.
                    faults += [] if str(fault) in faults else [str(fault)]
                    if len(faults) >= MOST_SHOWN:
                        break
            if faults:
                raise InputError("\n".join(faults))
        self._readings.require_used([f"{s.part}: {s.reason}." for s in self.skipped[:MOST_SHOWN]])
        for load_id, rows in self._readings.auctions():
            if rows.frame.height:
                self._appender.append(
                    self._appender.begin(load_id, rows.feed.name, rows.part), rows
                )

    def add_frames(self, frames: Mapping[str, pl.DataFrame], name: str) -> None:
        self.add_rows([_checked(feed, frames[feed], name) for feed in sorted(frames)], name)

    def add_rows(self, rows: Sequence[Rows], name: str) -> None:
        digest = hashlib.sha256()
        for item in rows:
            # Frames with no ids keep the digest that they had before there were any.
            unused = [n for n in item.feed.identity[-1:] if item.frame[n].is_null().all()]
            digest.update(item.frame.drop("line", *unused).write_csv().encode())
        if self.mode == "add" and not self.again and self._known.is_stored(digest.hexdigest()):
            self._pass_over(name, digest.hexdigest(), is_wanted=False)
        else:
            self._add(_File(name, digest.hexdigest()), rows)

    def add_empty(self, feed: str, day: date) -> None:
        self.add_known(f"{feed} declared empty on {day}", hashlib.sha256(b"").hexdigest(), [feed])
        self._appender.parts[-1].days[day] = 0

    def add_known(self, name: str, digest: str, feeds: Iterable[str]) -> None:
        """A load with no rows, known only by its name and SHA-256."""
        load_id = self._first_load + len(self._files)
        for feed in feeds:
            self._appender.begin(load_id, feed, name)
        self._files[load_id] = _File(name, digest)

    def finish(self, skip_if_idle: bool = False, dry_run: bool = False) -> Ingested:
        """With `skip_if_idle`, a load that is stored already and still current is dropped."""
        self._appender.flush()
        self._compare_readings()
        self._drop_copies()
        if not self._appender.parts:
            self._files.clear()
        done = self._store() if self._files or self._ended else Ingested()
        if skip_if_idle and done.loads and not done.changes:
            load = done.loads[0]
            if (stored := self._known.loads_of(load.sha256)) and self._is_current(stored[-1]):
                self.writer.is_needed = False
                self._skip(load.file, f"it is already stored, as load {stored[-1]}")
                done = Ingested(kept=done.kept)
        if dry_run:
            self.writer.is_needed = False
            done = replace(done, entry=None, dry_run=True)
        warnings = [*self._readings.told(), *done.warnings]
        done = replace(done, skipped=self.skipped, withdrawn=self._withdrawn, warnings=warnings)
        return replace(done, stored_as=self._stored_as)

    def _is_current(self, load_id: int) -> bool:
        """Equal values are not enough, since the later load that has them may be withdrawn."""
        days = self.writer.days_of([load_id])
        with self.db.as_of(self.writer.before.entry):
            current = Current(self.db)
            live = current.live.join(days, days.columns, "semi", nulls_equal=True)
            if max(live["load_id"], default=0) == load_id:
                return True
            counting = current.by_load(days).filter(load_id=load_id)["rows"].sum()
        return bool(counting == self.writer.before.loads.filter(load_id=load_id)["rows"].item())

    def _skip(self, part: str, reason: str, is_withdrawn: bool = False) -> None:
        self.skipped.append(Skipped(part, reason))
        self._withdrawn += self.skipped[-1:] * is_withdrawn

    def _pass_over(self, name: str, digest: str, is_wanted: bool) -> None:
        if self._known.is_withdrawn(digest):
            self._skip(name, self._known.why_withdrawn(digest), is_withdrawn=True)
        else:
            self._skip(name, self._known.why_stored(digest))
            self._names_stored_files |= is_wanted
            self._stored_as += self._known.loads_of(digest)

    def _add(self, file: _File, items: Iterable[Rows | Skipped]) -> bool:
        """False if it has no rows."""
        load_id = self._first_load + len(self._files)
        feeds: set[str] = set()
        begun: dict[tuple[str, str, int, bool], tuple[LoadPart, int | None]] = {}
        has_auction = False
        for read in items:
            if isinstance(read, Skipped):
                self.skipped.append(read)
                continue
            feeds.add(read.feed.name)
            has_auction |= read.is_auction and bool(read.frame.height)
            item = self._readings.take(load_id, file.sha256, read)
            if item and (item.frame.height or self._covers_a_day(item)):
                name = item.feed.id_column
                has_ids = bool(name and item.rank and not item.frame[name].has_nulls())
                key = item.feed.name, item.part, item.rank, has_ids
                line = item.frame["line"][0] if item.frame.height else None
                # Lines start over where an archive has two members of one name.
                if key not in begun or line == begun[key][1]:
                    begun[key] = self._appender.begin(load_id, *key[:3]), line
                    begun[key][0].is_forced = self.again
                self._appender.append(begun[key][0], item)
        if begun or has_auction:
            self._files[load_id] = file
        elif feeds:
            has_empty_days = any(FEEDS[feed].additive for feed in feeds)
            hint = "; a day that truly has none is declared with --empty" * has_empty_days
            self._skip(file.name, f"it has a header but no rows{hint}")
        return bool(begun) or has_auction

    def _compare_readings(self) -> None:
        """A stored file that was read again is skipped, or takes its earlier load's place."""
        stored = set(self._known.digests.values())
        for load_id, file in self._files.items():
            held_in = self._known.loads_of(file.sha256)
            if not held_in and file.sha256 not in stored:
                continue
            parts = [part for part in self._appender.parts if part.load_id == load_id]
            is_same, ended = self._readings.compare(file.sha256, parts, held_in, self.feed)
            self._ended += ended
            if is_same and self._known.is_stored(file.sha256) and not self._takes_stored:
                self._appender.drop(parts)
                self._pass_over(file.name, file.sha256, file.is_wanted)
        self._beside -= {*self._ended}
        for load_id in self._ended:
            self.db.append("withdrawals", load_id, self.writer.entry, _REREAD, "reread")

    def _covers_a_day(self, rows: Rows) -> bool:
        is_in_use = rows.feed.name in self.writer.before.coverage["feed"]
        return bool(rows.empty_days) and (rows.starts_feed or is_in_use)

    def _drop_copies(self) -> None:
        """Remember each copy's file, so that it is known when it comes without its original."""
        parts = [part for part in self._appender.parts if part.days.total()]
        if not parts:
            return
        # A loose file is kept rather than a member of an archive, so it can be withdrawn alone.
        sizes, last = Counter(part.load_id for part in parts), self.writer.duplicates == "last"
        parts.sort(key=lambda part: -part.part_id if last else sizes[part.load_id])
        parts.sort(key=lambda part: -part.rank if part.is_versioned else 0)  # The latest is kept.
        # Files that are named among stored ones are a folder read again, as by `downloads/*`.
        wanted = {n for n, f in self._files.items() if f.is_wanted and not self._names_stored_files}
        copies = self._known.copies(parts, self._beside, wanted)
        digests = self._known.digests | {n: file.sha256 for n, file in self._files.items()}
        originals = set()
        for part, original, reason in copies:
            is_withdrawn = original.load_id in self._known.withdrawn
            self._skip(part.name, reason, is_withdrawn)
            originals.add((self._files[part.load_id], digests[original.load_id]))
            self.writer.is_needed |= not is_withdrawn
        pairs = [(f.name, f.sha256, original) for f, original in originals if f.sha256 != original]
        self._insert("copies", pairs, "file", "sha256", "original")
        self._appender.drop([copy.part for copy in copies])
        left = sorted({part.load_id for part in self._appender.parts})
        numbers = {old: new for new, old in enumerate(left, self._first_load)}
        self._files = {new: self._files[old] for old, new in numbers.items()}
        for part in self._appender.parts:
            part.load_id = numbers[part.load_id]

    def _store(self) -> Ingested:
        parts = self._appender.record(clears=self.mode == "replace-day")
        held: dict[int, list[LoadPart]] = defaultdict(list)
        for part in parts:
            held[part.load_id].append(part)
        loads = [
            Load(
                *(load_id, file.name, file.sha256),
                rows=sum(part.days.total() for part in held[load_id]),
                feeds=tuple(sorted({part.feed for part in held[load_id]})),
            )
            for load_id, file in self._files.items()
        ]
        facts = [(x.load_id, x.file, x.sha256, x.rows, *self._how(x.sha256)) for x in loads]
        self._insert("loads", facts, "load_id", "file", "sha256", "rows", *_HOW)
        done = self.writer.apply(self.writer.days_of([*self._files, *self._ended]))
        current, entry = self.writer.current, self.writer.entry
        said = [
            *remarks.left_standing(current, entry, parts),
            *remarks.inherited_values(self.db, parts),
            *remarks.absent_trades(current, entry, parts, self.mode == "add"),
            *remarks.cancelled_in_part(current, parts),
            *remarks.strangers(self.db, {part.feed for part in parts}),
        ]
        if self.origin in ("file", "inbox") and not (self._takes_stored or self._ended):
            altered = {t.feed for t in done.tallies if t.replaced} & self.writer.altered
            said += remarks.gone_back(
                self.db, self.writer.before, [part for part in parts if part.feed in altered]
            )
        if self.origin != "inbox" and any(part.page for part in parts):
            said += missing_pages(self.db, self._first_load)  # The inbox asks after its last file.
        kept = [one for one in said if isinstance(one, Kept)]
        warnings = [one for one in said if isinstance(one, str)]
        return replace(done, loads=loads, kept=kept, warnings=warnings)

    def _how(self, digest: str) -> tuple[Mode, Origin, date | None]:
        """A file that was added stays an addition when it is read anew."""
        mode, was = self.mode, self.writer.before.loads.filter(col("load_id").is_in(self._ended))
        if mode == "replace" and was.filter(sha256=digest, mode="add").height:
            mode = "add"
        return mode, self.origin, self._readings.days_of_award.get(digest)

    def _insert(self, table: str, files: Sequence[tuple[object, ...]], *columns: str) -> None:
        frame = pl.DataFrame(files, columns, orient="row", infer_schema_length=None)
        call = {"entry": pl.lit(self.writer.entry), "only_feed": pl.lit(self.feed, pl.String)}
        self.db.insert(table, frame.cast({pl.Null: pl.Date}).with_columns(**call))


def _checked(feed: str, frame: pl.DataFrame, name: str) -> Rows:
    """A caller's frame, through the same checks as a file's cells."""
    declared, part = FEEDS[feed], f"{name}:{feed}"
    if lacking := [c.name for c in declared.columns if not c.optional and c.name not in frame]:
        raise InputError(f"{part}: it has no column {', '.join(lacking)}.")
    texts = frame.select(col(c).cast(pl.String) for c in declared.schema if c in frame)
    rows = convert(declared, texts.with_row_index("line", 1), Locale(","), Problems(part, "row"))
    return Rows(declared, part, rows, given=frame.columns)
