"""Doing again, in a restored workspace, what the lost one did after the backup."""

import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import accumulate, groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl
from polars import col

from ercot_credit.arguments import Progress
from ercot_credit.disk import sha256_of
from ercot_credit.errors import InputError
from ercot_credit.operations.inbox import PROCESSED, REJECTED, asked_by_folder
from ercot_credit.operations.unrepeated import (
    MOST_NAMED,
    OF_FILES,
    LoadRow,
    can_repeat,
    left_behind,
    not_repeated,
    to_store_again,
)
from ercot_credit.reading.layouts.described import kept_layouts, own_layouts
from ercot_credit.reading.layouts.message_rows import NAMES_FILE
from ercot_credit.reading.results import printable
from ercot_credit.store import Ingested, Store, loading
from ercot_credit.store.store import remembered
from ercot_credit.text.words import count, listed

_DATED = re.compile(r"(\d{4}-\d\d-\d\d)(?:\.(\d+))?")
_REASON = "Withdrawn before the restore."


@dataclass
class Replayed:
    """Files are named by their paths within processed/."""

    stored: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    """Stored already, or withdrawn before the backup."""
    withdrawn: list[str] = field(default_factory=list)
    """The files of the loads that the old workspace withdrew after the backup."""
    warnings: list[str] = field(default_factory=list)


@dataclass
class _Taken:
    path: Path
    name: str
    day: str
    within: Path
    """Its path within the inbox."""
    number: int
    """1, unless a file with that path came before it on that day."""
    sha256: str
    modified: int


def replay(store: Store, inbox: Path, folder: Path, author: str, say: Progress) -> Replayed:
    processed = folder / PROCESSED if (folder / PROCESSED).is_dir() else folder
    old = folder if remembered(folder) else processed.absolute().parent
    files, record = _files_in(processed), remembered(old)
    if not (files or (record and old == folder)):
        raise InputError(
            f"{folder} holds no files that an inbox took. Name the old workspace, or its "
            f"{PROCESSED}/ with a folder for each date."
        )
    job, known = _Replay(store, old, inbox, author, say), set()
    if record:
        job.follow(record["loads"], [*files, *_files_in(old / REJECTED), *_put_in(processed)])
        known = set(record["loads"]["sha256"])
    replacing = []
    for file in (file for file in files if file.sha256 not in known):
        mode, again = asked_by_folder(file.within)
        done = job.ingest([file], mode=mode, again=again, revives=False, origin="inbox")
        replacing += [file.name] * any(tally.replaced for tally in done.tallies)
    done_in_all, warnings = job.done, job.done.warnings
    done_in_all.skipped = [file.name for file in files if file.name not in {*done_in_all.stored}]
    if record:
        warnings += not_repeated(record, store.state(), is_whole=not warnings)
    else:
        warnings.append(
            f"{old} has no store.json to tell what was withdrawn, ingested by hand or set as a "
            "parameter after the backup. Repeat those."
        )
    if replacing:
        warnings.append(
            "The order within a date was taken from the files' times. Check that these were "
            f"right to replace rows: {listed(replacing, MOST_NAMED)}."
        )
    warnings += left_behind(old, store.folder, inbox.name)
    return done_in_all


@dataclass
class _Replay:
    store: Store
    old: Path
    inbox: Path
    author: str
    say: Progress
    done: Replayed = field(default_factory=Replayed)

    def follow(self, theirs: pl.DataFrame, files: Sequence[_Taken]) -> None:
        """Each call of the old workspace in turn. What counts needs no order of withdrawals."""
        found, lacking = {file.sha256: file for file in reversed(files)}, []
        ours = self.store.state().loads.to_dicts()
        # A load that was withdrawn, and whose file came again, has left no trace.
        theirs = theirs.with_columns(is_void=col("withdrawn") & ~col("sha256").is_last_distinct())
        for (_,), call in theirs.group_by("entry", maintain_order=True):
            loads = [x for x in call.to_dicts() if not (self._is_repeated(x, ours) or x["is_void"])]
            given = [load for load in loads if can_repeat(load) and load["sha256"] in found]
            for load in (load for load in loads if load not in given):
                if not load["withdrawn"]:
                    lacking.append(load)
                elif load["origin"] in OF_FILES:
                    facts = load["file"], load["sha256"], load["feeds"].split(", ")
                    loading.keep_withdrawn(self.store, *facts, _REASON, self.author)
                    self.done.withdrawn.append(load["file"])
            if not given:
                continue
            first = given[0]
            # Earlier releases did not record --again, but no other call stored a file twice.
            standing = self.store.state().loads.filter(withdrawn=False, sha256=first["sha256"])
            done = self.ingest(
                [found[load["sha256"]] for load in given],
                mode=first["mode"] or "replace",
                again=bool(standing.height) if first["again"] is None else first["again"],
                origin=first["origin"] or "inbox",
                feed=first["only_feed"],
                duplicates=first["duplicates"],
                awarded=next(filter(None, (load["day_of_award"] for load in given)), None),
            )
            if first["origin"] is None and "crr_" in first["feeds"]:  # Nor the day of an award.
                self.done.warnings += done.warnings
            if done.rows != (rows := sum(load["rows"] for load in given)):
                self.done.warnings.append(
                    f"{first['file']} gave {count(done.rows, 'row')}, where the old workspace "
                    f"stored {rows:,} of it. Check which are right."
                )
            gone = {load["sha256"] for load in given if load["withdrawn"]}
            for new in (new for new in done.loads if new.sha256 in gone):
                self._withdraw(new.load_id, new.file)
        self.done.warnings += to_store_again(lacking, theirs.remove("withdrawn"), self.old)
        if self.done.stored and (newer := [x["file"] for x in ours if not x["withdrawn"]]):
            self.done.warnings.append(
                f"This workspace stored {listed(newer, MOST_NAMED)} before the replay, so the "
                "replayed files count as later. Where that is wrong, ingest those with --again."
            )

    def _is_repeated(self, load: LoadRow, ours: list[LoadRow]) -> bool:
        """By the backup or an earlier replay. Its twin leaves `ours`, and is withdrawn like it."""
        same = [x for x in ours if (x["sha256"], x["feeds"]) == (load["sha256"], load["feeds"])]
        same = [x for x in same if x["at"] == load["at"]] or ([] if load["is_void"] else same)
        if not same:
            return False
        ours.remove(twin := same[0])
        if load["withdrawn"] and not twin["withdrawn"]:
            self._withdraw(twin["load_id"], twin["file"])
        return True

    def _withdraw(self, load_id: int, file: str) -> None:
        loading.withdraw(self.store, load_id, _REASON, self.author)
        self.done.withdrawn.append(file)

    def ingest(self, files: Sequence[_Taken], **how: Any) -> Ingested:
        self.say(f"Ingesting {files[0].name}")
        layouts = own_layouts(self.old if kept_layouts(self.old) else self.store.folder)
        try:
            with _beside_their_names(
                files, [self.old / self.inbox.name, self.inbox, self.old / PROCESSED]
            ) as paths:
                done = loading.ingest_files(self.store, paths, self.author, layouts=layouts, **how)
        except InputError as error:
            raise InputError(
                f"{error}\nThe files before {files[0].name} are stored. Mend it or move it away, "
                "and replay again."
            ) from None
        self.done.stored += [file.name for file in files if done.loads]
        return done


def warned_of_one_call(done: Ingested, paths: list[Path]) -> Ingested:
    """An ingest of an inbox's processed files adds up trades that the inbox had replaced."""
    folders = [path.absolute() for path in paths if path.is_dir()]
    days = [day for one in folders for day in (one, *one.iterdir()) if _DATED.fullmatch(day.name)]
    if len(done.loads) < 2 or all(day.parent.name != PROCESSED for day in days):
        return done
    warning = (
        "the inbox stored these files one call each. In one call, a file of trades or awards and "
        "its correction add up. To store them as the inbox did, use `ercot-credit replay`."
    )
    return replace(done, warnings=[*done.warnings, warning])


def _files_in(processed: Path) -> list[_Taken]:
    files = []
    for folder in sorted(processed.iterdir()) if processed.is_dir() else ():
        if not (dated := _DATED.fullmatch(folder.name)):
            continue
        for path in sorted(folder.rglob("*")):
            within = path.relative_to(folder)
            is_hidden = any(step.startswith(".") for step in within.parts)
            if path.is_file() and not is_hidden and path.name != NAMES_FILE:
                place = printable(str(path.relative_to(processed))), dated[1], within
                facts = int(dated[2] or 1), sha256_of(path), path.lstat().st_mtime_ns
                files.append(_Taken(path, *place, *facts))
    # Whatever their times say, files of one name came in the order of their folders' numbers.
    files.sort(key=lambda file: (file.day, file.within, file.number))
    for _, group in groupby(files, lambda file: (file.day, file.within)):
        namesakes = list(group)
        times = list(accumulate((file.modified for file in namesakes), max))
        for file, modified in zip(namesakes, times, strict=True):
            file.modified = modified
    return sorted(files, key=lambda file: (file.day, file.modified, file.number))


def _put_in(processed: Path) -> list[_Taken]:
    """Files that were ingested by hand, and that someone has put there for the replay."""
    paths = [path for path in sorted(processed.glob("*")) if path.is_file()]
    return [_Taken(p, printable(p.name), "", Path(p.name), 1, sha256_of(p), 0) for p in paths]


@contextmanager
def _beside_their_names(files: Sequence[_Taken], inboxes: list[Path]) -> Iterator[list[Path]]:
    """ERCOT's messages were read with the list of names that stays in their folder of the inbox."""
    with TemporaryDirectory() as scratch:
        links = [Path(scratch, str(at), file.path.name) for at, file in enumerate(files)]
        for file, link in zip(files, links, strict=True):
            link.parent.mkdir()
            link.symlink_to(file.path.absolute())
            lists = [inbox / file.within.with_name(NAMES_FILE) for inbox in inboxes]
            if names := next(filter(Path.is_file, lists), None):
                shutil.copyfile(names, link.with_name(NAMES_FILE))
        yield links
