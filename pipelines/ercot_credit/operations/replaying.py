"""Storing the inbox's processed files in a restored workspace, as the inbox stored them."""

import re
import shutil
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import accumulate, groupby
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from ercot_credit.arguments import Progress
from ercot_credit.disk import sha256_of
from ercot_credit.errors import InputError
from ercot_credit.operations.inbox import PROCESSED
from ercot_credit.reading.layouts.message_rows import NAMES_FILE
from ercot_credit.reading.results import printable
from ercot_credit.store import Ingested, Store, loading
from ercot_credit.store.store import remembered_loads
from ercot_credit.text.words import listed

_DATED = re.compile(r"(\d{4}-\d\d-\d\d)(?:\.(\d+))?")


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
    if not (files := _files_in(processed)):
        raise InputError(
            f"{folder} holds no files that an inbox took. Name the old workspace, or its "
            f"{PROCESSED}/ with a folder for each date."
        )
    old, done = processed.absolute().parent, Replayed()
    loads = remembered_loads(old)
    first_load: dict[str, int] = {}
    revived: set[str] = set()
    if loads is not None:
        first_load = dict(loads.filter(withdrawn=False)["sha256", "load_id"].reverse().iter_rows())
        revived = {*loads.filter(withdrawn=True)["sha256"]} & first_load.keys()
    files.sort(key=lambda f: (f.day, first_load.get(f.sha256, inf), f.modified, f.number))
    replacing = []
    for file in files:
        say(f"Ingesting {file.name}")
        try:
            with _beside_its_names(file, [old / inbox.name, inbox]) as path:
                stored = loading.ingest_files(store, [path], author, revives=file.sha256 in revived)
        except InputError as error:
            raise InputError(
                f"{error}\nThe files before {file.name} are stored. Mend it or move it away, and "
                "replay again."
            ) from None
        (done.stored if stored.loads else done.skipped).append(file.name)
        replacing += [file.name] * any(tally.replaced for tally in stored.tallies)
    if loads is not None:
        _follow(store, loads, author, done)
        return done
    done.warnings.append(
        f"{old} has no store.json to tell what was withdrawn or ingested by hand after the "
        "backup. Repeat those."
    )
    if replacing:
        done.warnings.append(
            "The order within a date was taken from the files' times. Check that these were "
            f"right to replace rows: {listed(replacing, 20)}."
        )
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


def _follow(store: Store, old: pl.DataFrame, author: str, done: Replayed) -> None:
    """Withdraw what the old workspace had withdrawn, and name what it had and this one lacks."""
    ours = store.state().loads.filter(withdrawn=False)["load_id", "file", "sha256"]
    theirs = old.filter(withdrawn=False)["load_id", "file", "sha256"]
    gone = old.filter(withdrawn=True)
    same_load = ours.join(gone, ours.columns, "semi")
    same_file = ours.join(gone, "sha256", "semi").join(theirs, "sha256", "anti")
    # Of a file that was stored twice, only the load with the withdrawn one's number goes.
    twice = ours.filter(pl.struct("file", "sha256").is_duplicated())
    by_number = same_load.join(twice, "load_id", "semi")
    for load_id, file, _ in pl.concat([same_file, by_number]).unique().sort("load_id").iter_rows():
        loading.withdraw(store, load_id, "Withdrawn before the restore.", author)
        done.withdrawn.append(file)
    held = Counter(store.state().loads.filter(withdrawn=False)["sha256"])
    lacking = []
    for _, file, digest in theirs.iter_rows():
        held[digest] -= 1
        lacking += [file] * (held[digest] < 0)
    if lacking:
        done.warnings.append(
            f"The old workspace also stored {listed(lacking, 20)}, not through its inbox or from "
            "a file that is gone. Store each again, and mind that it may now replace rows that "
            "came after it."
        )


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
    return files


@contextmanager
def _beside_its_names(file: _Taken, inboxes: list[Path]) -> Iterator[Path]:
    """ERCOT's messages were read with the list of names that stays in their folder of the inbox."""
    lists = [inbox / file.within.with_name(NAMES_FILE) for inbox in inboxes]
    if not (names := next(filter(Path.is_file, lists), None)):
        yield file.path
        return
    with TemporaryDirectory() as scratch:
        shutil.copyfile(names, Path(scratch, NAMES_FILE))
        (link := Path(scratch, file.path.name)).symlink_to(file.path.absolute())
        yield link
