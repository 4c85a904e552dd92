"""One zip of a workspace, taken while it is in use, and the way back from it."""

import json
import os
import shutil
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile

from ercot_credit.arguments import Progress, existing
from ercot_credit.disk import staged
from ercot_credit.errors import CreditError, InputError
from ercot_credit.publication.publications import Publications
from ercot_credit.reading.layouts.message_rows import NAMES_FILE
from ercot_credit.store import Store

_FORMAT = 1
_CONTENTS = "ercot-credit-backup.json"
_STORE, _DESK = "store.duckdb", "desk.sqlite"
# Files in passing, the originals of what the store holds, caches, and Airflow's own state.
_LEFT_OUT = {"inbox", "processed", "rejected", "drafts", "airflow", "store.json", "store.lock"}
_LEFT_OUT |= {"work.lock"}


@dataclass(frozen=True)
class Backup:
    """What a backup holds."""

    taken: str
    loads: int
    publications: int


def back_up(store: Store, publications: Publications, file: Path, say: Progress) -> Backup:
    folder = store.folder
    if file.exists():
        raise InputError(f"{file} already exists. Name a new file for the backup.")
    if folder.resolve() in file.resolve().parents:
        raise InputError(f"{file} is inside the workspace. Put the backup somewhere else.")
    with staged(file) as partial, TemporaryDirectory() as scratch:
        partial.touch(mode=0o600)  # It holds the desk's logins.
        with ZipFile(partial, "w", ZIP_DEFLATED, strict_timestamps=False) as archive:
            # Decisions cite publications, and publications cite loads. Each only grows, so
            # copied in this order nothing cites what the backup lacks.
            if (folder / _DESK).exists():
                archive.write(_snapshot(folder / _DESK, Path(scratch)), _DESK)
            latest = publications.index().latest
            for path in _plain_files(folder, publications, latest):
                say(f"Copying {path.relative_to(folder)}")
                try:
                    archive.write(path, path.relative_to(folder))
                except FileNotFoundError:
                    continue  # The record of a blocked day goes when the day is published.
            say("Copying the store")
            with store.reading() as reader:
                loads = reader.state.loads.height
                for name in (_STORE, f"{_STORE}.wal"):
                    if (folder / name).exists():
                        archive.write(folder / name, name, ZIP_STORED)
            held = Backup(datetime.now(UTC).isoformat(timespec="seconds"), loads, latest)
            listed = {"format": _FORMAT, "files": archive.namelist(), **asdict(held)}
            archive.writestr(_CONTENTS, json.dumps(listed, indent=1))
    return held


def _plain_files(folder: Path, publications: Publications, latest: int) -> Iterator[Path]:
    for top in sorted(folder.iterdir()):
        if top.name == publications.folder.name:
            for number in range(1, latest + 1):
                yield from _files_in(publications.path(number))
        elif top.name not in _LEFT_OUT and not top.name.startswith((".", _STORE, _DESK)):
            yield from _files_in(top)
    yield from (folder / "inbox").rglob(NAMES_FILE)


def restore(file: Path, folder: Path, say: Progress) -> None:
    staging = folder / ".restoring"
    if not file.is_file():
        raise InputError(f"{file}: there is no such file.")
    if folder.exists() and (not folder.is_dir() or set(folder.iterdir()) - {staging}):
        raise InputError(
            f"{folder} is not an empty folder, and a restore overwrites nothing. Move it "
            "aside, or name another with --workspace."
        )
    existed = folder.exists()
    shutil.rmtree(staging, ignore_errors=True)
    try:
        try:
            with ZipFile(file) as archive:
                _unpack(archive, file, staging, say)
        except (BadZipFile, EOFError, zlib.error, NotImplementedError, RuntimeError) as error:
            raise _damaged(file, str(error)) from None
        try:
            Store(existing(staging)).state()
            Publications(staging).index()
        except CreditError as error:
            raise InputError(f"{file} cannot be restored. {error}") from None
        (staging / "inbox").mkdir(exist_ok=True)
        # It is a workspace only once the store is there, so that moves last.
        for part in sorted(staging.iterdir(), key=lambda part: part.name == _STORE):
            part.rename(folder / part.name)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        if not existed and folder.exists() and not any(folder.iterdir()):
            folder.rmdir()


def _files_in(top: Path) -> Iterator[Path]:
    for path in [top] if top.is_file() else sorted(top.rglob("*")):
        if path.is_file() and not any(p.startswith(".") for p in path.relative_to(top).parts):
            yield path


def _snapshot(database: Path, folder: Path) -> Path:
    copy = folder / database.name
    try:
        with (
            closing(sqlite3.connect(database, timeout=60)) as source,
            closing(sqlite3.connect(copy)) as target,
        ):
            source.backup(target)
    except sqlite3.Error as error:
        raise CreditError(f"{database} could not be copied: {error}.") from None
    shutil.copymode(database, copy)
    return copy


def _damaged(file: Path, cause: str) -> InputError:
    return InputError(
        f"{file} is damaged, or is not a backup of ercot-credit ({cause}). Nothing was restored."
    )


def _unpack(archive: ZipFile, file: Path, folder: Path, say: Progress) -> None:
    try:
        listed = json.loads(archive.read(_CONTENTS))
        is_newer = listed["format"] > _FORMAT
        members = [] if is_newer else [archive.getinfo(name) for name in listed["files"]]
    except KeyError, TypeError, ValueError:
        raise _damaged(file, "its files do not match its list of contents") from None
    if is_newer:
        raise InputError(f"{file} was written by a newer ercot-credit. Upgrade ercot-credit.")
    folder.mkdir(parents=True)
    needed, free = sum(member.file_size for member in members), shutil.disk_usage(folder).free
    if needed > free:
        raise InputError(
            f"{file} unpacks to {needed / 1e6:,.0f} MB, and {folder.parent} has "
            f"{free / 1e6:,.0f} MB free. Free some space, or name another with --workspace."
        )
    for member in members:
        say(f"Restoring {member.filename}")
        path = Path(archive.extract(member, folder))  # This checks its CRC.
        with path.open("rb") as written:
            os.fsync(written.fileno())
        path.chmod(member.external_attr >> 16 & 0o666 | 0o600)
