"""The inbox: files that other programs drop, taken once they are finished."""

import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import polars as pl
import psutil
from filelock import FileLock
from polars import col
from polars.exceptions import PanicException

from ercot_credit.arguments import Progress
from ercot_credit.errors import InputError
from ercot_credit.feeds import FEEDS, Feed
from ercot_credit.market.clock import today
from ercot_credit.reading.files import read_file
from ercot_credit.reading.layouts.described import own_layouts
from ercot_credit.reading.layouts.layout import Layout
from ercot_credit.reading.layouts.message_rows import NAMES_FILE
from ercot_credit.reading.results import Rows, printable
from ercot_credit.store import Ingested, Store, loading
from ercot_credit.store.reader import Reader
from ercot_credit.store.state import Mode

PROCESSED, REJECTED = "processed", "rejected"
_CHANGED = "The file changed while it was read."
_TEMPORARY = re.compile(r".*\.(part|partial|filepart|tmp|temp|crdownload|download)", re.I | re.S)
_HIDDEN = (".", "~$")
_STALLED_SECONDS = 3600


class Rejected(NamedTuple):
    name: str
    reason: str
    moved_to: Path


@dataclass
class Swept:
    """What became of the inbox's files, each named by its path within the inbox."""

    processed: list[str] = field(default_factory=list)
    rejected: list[Rejected] = field(default_factory=list)
    arriving: list[str] = field(default_factory=list)
    """Still being written, and left where they are."""
    stalled: list[str] = field(default_factory=list)
    """Unfinished, and untouched for an hour."""
    skipped: list[str] = field(default_factory=list)
    """What in the processed files was not stored, and why."""
    overlaps: list[str] = field(default_factory=list)
    """Where one file's trades or awards replaced those of another that came with it."""
    warnings: list[str] = field(default_factory=list)
    """What was assumed of the stored files, or gives reason to doubt them or what counts."""


class _Arrival:
    def __init__(self, path: Path, inbox: Path) -> None:
        self.path, self.inbox = path, inbox
        self.name = printable(str(path.relative_to(inbox)))
        self.found = self._stat()
        self.rank = 0

    def _stat(self) -> os.stat_result:
        """A broken link is a file too, so that it is rejected rather than passed over."""
        return self.path.stat(follow_symlinks=self.path.exists())

    def has_changed(self) -> bool:
        try:
            now = self._stat()
        except FileNotFoundError:
            return True
        marks = ("st_ino", "st_size", "st_mtime_ns", "st_ctime_ns")
        return any(getattr(now, mark) != getattr(self.found, mark) for mark in marks)

    def look_inside(self, layouts: list[Layout]) -> None:
        """Learn whether it is a correction or a message, and of what time."""
        items = read_file(self.path, layouts=layouts)
        self.rank = max((item.rank for item in items if isinstance(item, Rows)), default=0)


def sweep(store: Store, inbox: Path, quiet_seconds: float, author: str, say: Progress) -> Swept:
    inbox.mkdir(exist_ok=True)
    swept, faults, readable = Swept(), [], []
    with FileLock(store.folder / ".inbox.lock"):
        finished = _finished_files(inbox, quiet_seconds, swept)
        # A faulty layout stops the sweep, rather than have sound files rejected.
        layouts = own_layouts(store.folder) if finished else []
        for file in finished:
            try:
                file.look_inside(layouts)
                readable.append(file)
            except InputError as error:
                faults.append((file, str(error)))
            except MemoryError:
                raise
            except (Exception, PanicException) as error:
                # It would fail again each time, and stop all the rest.
                faults.append((file, f"{file.name}: it could not be read ({error!r})."))
        readable.sort(key=lambda file: (file.rank, file.found.st_mtime_ns, file.name))
        first_load = store.state().loads.height + 1
        for file in readable:
            say(f"Ingesting {file.name}")
            try:
                _take(store, file, author, layouts, swept)
            except InputError as error:
                faults.append((file, str(error)))
        if (loads := store.state().loads.filter(col("load_id") >= first_load)).height:
            swept.warnings += store.missing_pages(first_load)
            swept.overlaps += _overlaps(store, loads.filter(origin="inbox", withdrawn=False))
        # Last, so that a fault of the store above cannot lose the news of a rejection.
        for file, reason in faults:
            _reject(file, reason, swept)
    return swept


def _finished_files(inbox: Path, quiet_seconds: float, swept: Swept) -> list[_Arrival]:
    files = []
    for path in waiting_in(inbox):
        with suppress(FileNotFoundError):
            files.append(_Arrival(path, inbox))
    being_written = _open_for_writing() if files else set()
    finished = []
    for file in files:
        # A copy can keep an old modification time, but not an old change time.
        quiet_for = max(0, time.time() - file.found.st_ctime)
        if _TEMPORARY.fullmatch(file.path.name) or os.path.realpath(file.path) in being_written:
            (swept.stalled if quiet_for > _STALLED_SECONDS else swept.arriving).append(file.name)
        elif quiet_for < quiet_seconds:
            swept.arriving.append(file.name)
        else:
            finished.append(file)
    return finished


def asked_by_folder(within: Path) -> tuple[Mode, bool]:
    """The mode of a file at that path within the inbox, and whether it comes again."""
    folders = {name.lower().replace("_", "-") for name in within.parts[:-1]}
    return loading.mode_of("add" in folders, "replace-day" in folders), "again" in folders


def _take(store: Store, file: _Arrival, author: str, layouts: list[Layout], swept: Swept) -> None:
    """Store a file and move it."""
    stored, (mode, again) = Ingested(), asked_by_folder(file.path.relative_to(file.inbox))
    if not file.has_changed():
        # A sender that drops a file again does not know that it was withdrawn.
        stored = loading.ingest_files(
            store,
            [file.path],
            author,
            mode,
            origin="inbox",
            again=again,
            revives=False,
            layouts=layouts,
        )
    if file.has_changed():
        for load in stored.loads:
            loading.withdraw(store, load.load_id, _CHANGED, author, kind="changed")
        swept.arriving.append(file.name)
        return
    if stored.withdrawn and not stored.loads:
        raise InputError("\n".join(f"{part.part}: {part.reason}." for part in stored.withdrawn))
    place = _place_for(file, PROCESSED)
    shutil.move(file.path, place)
    with suppress(OSError):  # The files' times keep their order for a replay, if all else is lost.
        os.utime(place, follow_symlinks=False)
    swept.processed.append(file.name)
    swept.skipped += [f"{part.part}: {part.reason}." for part in stored.skipped]
    swept.skipped += [f"part of {file.name}: {kept.reason}." for kept in stored.kept]
    stored = loading.warned_of_replacing(store, stored) if mode == "add" else stored
    swept.warnings += stored.warnings
    said = [*_passed_over(store, file.name, stored.stored_as)] if stored.stored_as else []
    if mode == "add" and stored.stored_as and not (said or stored.warnings):
        said.append(
            f"{file.name} was not added again, as it is stored already (load "
            f"{stored.stored_as[-1]}). If it is a second deal just like that one, give it an id."
        )
    swept.warnings += said


def _reject(file: _Arrival, reason: str, swept: Swept) -> None:
    if file.has_changed():
        swept.arriving.append(file.name)
        return
    place = _place_for(file, REJECTED)
    place.with_name(f"{place.name[:100]}.reason.txt").write_text(
        f"{reason}\n", encoding="utf-8", errors="replace"
    )
    shutil.move(file.path, place)
    swept.rejected.append(Rejected(file.name, reason, place))


def _place_for(file: _Arrival, folder: str) -> Path:
    """Under today's date, and in a numbered folder if a file of that name came before."""
    within, day, number = file.path.relative_to(file.inbox), str(today()), 1
    place = file.inbox.parent / folder / day / within
    while os.path.lexists(place) or any(parent.is_file() for parent in place.parents):
        number += 1
        place = file.inbox.parent / folder / f"{day}.{number}" / within
    place.parent.mkdir(parents=True, exist_ok=True)
    return place


def waiting_in(inbox: Path) -> Iterator[Path]:
    for folder, subfolders, names in os.walk(inbox):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith(_HIDDEN))
        links = [name for name in subfolders if Path(folder, name).is_symlink()]
        for name in sorted(names + links):
            if not name.startswith(_HIDDEN) and name != NAMES_FILE:
                yield Path(folder, name)


def _open_for_writing() -> set[str]:
    """The files that the processes which this user may inspect are writing."""
    return {
        file.path
        for process in psutil.process_iter(["open_files"])
        for file in process.info["open_files"] or ()
        if getattr(file, "mode", "w") != "r"
    }


def _overlaps(store: Store, loads: pl.DataFrame) -> Iterator[str]:
    """Of a sweep's loads, those that may have been meant to add to each other."""
    names = dict(loads["load_id", "file"].iter_rows())
    for feed, its in _by_feed(loads):
        if its.height > 1 and (feed.additive or "replace-day" in its["mode"]):
            # A row with an id revises only its own earlier version, as it is meant to.
            causes = ["cleared", *["replaced"] * feed.additive]
            is_overlap = col("why").is_in(causes) & col("by_load").is_in(list(names))
            is_first_of_pair = pl.struct("load_id", "by_load").is_first_distinct()
            pairs: dict[tuple[int, int], str] = {}
            with store.reading() as reader:
                for rows in reader.replaced(feed.name, its["load_id"].to_list()):
                    for row in rows.filter(is_overlap).filter(is_first_of_pair).to_dicts():
                        pairs.setdefault((row["load_id"], row["by_load"]), _key_of(feed, row))
            for (load, by), key in pairs.items():
                yield f"{names[by]} replaced {feed.name} of {names[load]}, such as those for {key}."


def _passed_over(store: Store, name: str, load_ids: list[int]) -> Iterator[str]:
    """A stored file changes nothing, though its sender may have meant to go back to it."""
    for feed, its in _by_feed(store.state().loads.filter(col("load_id").is_in(load_ids))):
        with store.reading() as reader:
            row = _first_lost(reader, feed, its.unique("sha256", keep="last")["load_id"].to_list())
        if row:
            yield (
                f"{name} came again and was passed over, as it is stored already. But some of its "
                f"{feed.name}, such as line {row['line']}, will not count: {row['explanation']}. "
                "If it should count after all, drop it in the inbox's folder again/."
            )


def _first_lost(reader: Reader, feed: Feed, load_ids: list[int]) -> dict[str, object] | None:
    """The first of some loads' rows that a later one has replaced with other values."""
    for rows in reader.replaced(feed.name, load_ids):
        days = rows["day"].unique().to_list() if "day" in rows else []
        now = reader.rows(feed.name, min(days, default=None), max(days, default=None))
        # A column that the file left out has its value from elsewhere.
        given = [c for c in feed.schema if c not in feed.inherited or rows[c].count()]
        if (lost := rows.join(now, given, "anti", nulls_equal=True)).height:
            return lost.row(0, named=True)
    return None


def _by_feed(loads: pl.DataFrame) -> Iterator[tuple[Feed, pl.DataFrame]]:
    for name, feed in FEEDS.items():
        if (its := loads.filter(col("feeds").str.split(", ").list.contains(name))).height:
            yield feed, its


def _key_of(feed: Feed, row: dict[str, object]) -> str:
    return " ".join(str(row[name]) for name in feed.replaces if row[name] not in (None, False))
