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

import psutil
from filelock import FileLock
from polars.exceptions import PanicException

from ercot_credit.arguments import Progress
from ercot_credit.errors import InputError
from ercot_credit.market.clock import today
from ercot_credit.reading.files import read_file
from ercot_credit.reading.layouts.described import own_layouts
from ercot_credit.reading.layouts.layout import Layout
from ercot_credit.reading.layouts.message_rows import NAMES_FILE
from ercot_credit.reading.results import Rows, printable
from ercot_credit.store import Ingested, Store, loading
from ercot_credit.store.copies import CHANGED_WHILE_READ
from ercot_credit.store.pages import EVERY_PAGE

PROCESSED = "processed"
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
    """What was assumed of the stored files, or gives reason to doubt them."""


class _Arrival:
    def __init__(self, path: Path, inbox: Path) -> None:
        self.path, self.inbox = path, inbox
        self.name = printable(str(path.relative_to(inbox)))
        self.found = self._stat()
        self.rank = 0
        self.is_page = False
        self.replaces: set[tuple[object, ...]] = set()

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
        """Learn whether it is a correction, and which trades and awards it would replace."""
        for item in read_file(self.path, layouts=layouts):
            if isinstance(item, Rows):
                self.rank = max(self.rank, item.rank)
                self.is_page |= item.page is not None
                if name := item.feed.id_column:
                    # A row with an id replaces only its own earlier version, as it is meant to.
                    rows = item.frame.filter(item.frame[name].is_null())
                    keys = rows.select(item.feed.replaces).unique().iter_rows()
                    self.replaces.update((item.feed.name, *key) for key in keys)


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
        holders: dict[tuple[object, ...], str] = {}
        has_pages = any(file.is_page for file in readable)
        loads_before = store.state().loads.height if has_pages else 0
        for file in readable:
            say(f"Ingesting {file.name}")
            try:
                stored = _take(store, file, author, swept)
            except InputError as error:
                faults.append((file, str(error)))
                continue
            if stored:
                swept.overlaps += _overlaps(file, holders)
        if has_pages:  # Only now, as each page is a call of its own.
            swept.warnings += store.missing_pages(loads_before + 1)
        # Last, so that a fault of the store above cannot lose the news of a rejection.
        for file, reason in faults:
            _reject(file, reason, swept)
    return swept


def _finished_files(inbox: Path, quiet_seconds: float, swept: Swept) -> list[_Arrival]:
    files = []
    for path in _files_in(inbox):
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


def _take(store: Store, file: _Arrival, author: str, swept: Swept) -> bool:
    """Store a file and move it. False if it added no load."""
    stored = Ingested()
    if not file.has_changed():
        # A sender that drops a file again does not know that it was withdrawn.
        stored = loading.ingest_files(store, [file.path], author, revives=False)
    if file.has_changed():
        for load in stored.loads:
            loading.withdraw(store, load.load_id, CHANGED_WHILE_READ, author)
        swept.arriving.append(file.name)
        return False
    if stored.withdrawn and not stored.loads:
        raise InputError("\n".join(f"{part.part}: {part.reason}." for part in stored.withdrawn))
    place = _place_for(file, PROCESSED)
    shutil.move(file.path, place)
    with suppress(OSError):  # The files' times keep their order for a replay, if all else is lost.
        os.utime(place, follow_symlinks=False)
    swept.processed.append(file.name)
    swept.skipped += [f"{part.part}: {part.reason}." for part in stored.skipped]
    swept.skipped += [f"part of {file.name}: {kept.reason}." for kept in stored.kept]
    swept.warnings += [text for text in stored.warnings if not text.endswith(EVERY_PAGE)]
    return bool(stored.loads)


def _reject(file: _Arrival, reason: str, swept: Swept) -> None:
    if file.has_changed():
        swept.arriving.append(file.name)
        return
    place = _place_for(file, "rejected")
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


def _files_in(inbox: Path) -> Iterator[Path]:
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


def _overlaps(file: _Arrival, holders: dict[tuple[object, ...], str]) -> list[str]:
    shared = {holders[key]: key for key in sorted(file.replaces & holders.keys(), reverse=True)}
    holders.update(dict.fromkeys(file.replaces, file.name))
    return [
        f"{file.name} replaced {feed} of {other}, such as those for {' '.join(map(str, key))}."
        for other, (feed, *key) in shared.items()
    ]
