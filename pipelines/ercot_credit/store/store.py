"""The store's front: who may open the file when, and the snapshot that saves opening it."""

import json
import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Self

import polars as pl

from ercot_credit.arguments import Progress
from ercot_credit.errors import InputError
from ercot_credit.lazy import deferred
from ercot_credit.locking import LockHeldError, locked
from ercot_credit.rulebook import Rulebook
from ercot_credit.store import database
from ercot_credit.store.current.views import make_views
from ercot_credit.store.database import Database, connect
from ercot_credit.store.ledger.pages import missing_pages
from ercot_credit.store.reader import Reader
from ercot_credit.store.state import TABLES, Duplicates, ParameterChange, RuleChange, State

with deferred():
    from ercot_credit.store import upgrading, writer

_SNAPSHOT = "store.json"


class Store:
    def __init__(self, folder: Path, on_wait: Progress | None = None) -> None:
        self.folder = Path(folder)
        self.path = self.folder / "store.duckdb"
        self.on_wait = on_wait
        self._lock = self.path.with_name("store.lock")
        self._snapshot = self.path.with_name(_SNAPSHOT)

    @classmethod
    def create(cls, folder: Path, rules: str, on_wait: Progress | None = None) -> Self:
        Rulebook.shipped(rules)
        store = cls(folder, on_wait)
        store.path.parent.mkdir(parents=True, exist_ok=True)
        with locked(store._lock, "init", on_wait):
            if store.path.exists():
                raise InputError(f"{folder} is already a workspace.")
            draft = store.path.with_name("new-store.duckdb")
            for left_over in (draft, _log_of(draft), _log_of(store.path), store._snapshot):
                left_over.unlink(missing_ok=True)
            with connect(draft, read_only=False) as db:
                db.run("CREATE TABLE migrations (version INTEGER, release VARCHAR)")
                db.run("BEGIN")
                db.migrate()
                make_views(db)
                db.run("COMMIT")
                db.run("INSERT INTO workspace (rules) VALUES (?)", rules)
                db.run("CHECKPOINT")
                state = Reader(db).state
            draft.rename(store.path)
            store._save(state)
        return store

    def state(self) -> State:
        """As the last finished write left it. This does not wait for a writer."""
        saved, is_fresh = self._saved()
        if saved and is_fresh:
            return saved
        try:
            with self.opened(wait=saved is None) as db:
                state = Reader(db).state
                self._save(state)
                return state
        except LockHeldError:
            return self._saved()[0] or self.state()

    @contextmanager
    def reading(self, as_of: int | None = None) -> Iterator[Reader]:
        """The store as it stands, or as an entry left it. This queues behind a writer."""
        with self.opened() as db:
            saved, is_fresh = self._saved()
            yield Reader(db, as_of, saved if is_fresh and as_of is None else None)

    def is_busy(self) -> bool:
        """Whether a reader would have to wait, at this moment."""
        with suppress(LockHeldError), locked(self._lock, wait=False):
            return False
        return True

    def rows(self, feed: str, first: date | None = None, last: date | None = None) -> pl.DataFrame:
        with self.reading() as reader:
            return reader.rows(feed, first, last)

    def missing_pages(self, first_load: int) -> list[str]:
        with self.opened() as db:
            return missing_pages(db, first_load)

    def points_in_use(self) -> list[str]:
        with self.reading() as reader:
            return reader.points_in_use()

    @contextmanager
    def writing(
        self,
        kind: str,
        author: str,
        duplicates: Duplicates | None = None,
        progress: Progress | None = None,
    ) -> Iterator[writer.Writer]:
        """One entry, stored whole when the block ends, or not at all."""
        with locked(self._lock, f"{author}'s {kind}", self.on_wait):
            state, is_fresh = self._saved()
            try:
                with connect(self.path, read_only=False) as db:
                    if db.is_outdated():
                        upgrading.upgrade(db)
                        is_fresh = False
                    if not (state and is_fresh):
                        state, is_fresh = Reader(db).state, True
                        self._save(state)
                    db.run("BEGIN")
                    entry = writer.Writer(db, state, kind, author, duplicates, progress)
                    yield entry
                    if entry.is_needed:
                        written = entry.after()
                        is_fresh = False
                        db.run("COMMIT")
                        state, is_fresh = written, True
            finally:
                # Closing the file changes it, so only now is its stamp known.
                if state and is_fresh:
                    self._save(state)

    def set_parameter(
        self,
        name: str,
        value: Decimal | None,
        valid_from: date,
        reason: str,
        author: str,
        warnings: Sequence[str] = (),
        valid_to: date | None = None,
    ) -> ParameterChange:
        with self.writing("parameter change", author) as entry:
            return entry.set_parameter(name, value, valid_from, reason, warnings, valid_to)

    def set_rules(self, rules: str, valid_from: date, reason: str, author: str) -> RuleChange:
        with self.writing("rule change", author) as entry:
            return entry.set_rules(rules, valid_from, reason)

    @contextmanager
    def opened(self, wait: bool = True) -> Iterator[Database]:
        while True:
            with locked(self._lock, None, self.on_wait, wait), connect(self.path, True) as db:
                if not db.is_outdated():
                    yield db
                    return
            with self.writing("migration", "ercot-credit"):
                pass

    def _stamp(self) -> list[int]:
        """Changes with every write, so that a crash cannot leave an old snapshot looking fresh."""
        stamp = [len(database.migrations())]
        for file in (self.path, _log_of(self.path)):
            with suppress(FileNotFoundError):
                found = file.stat()
                stamp += [found.st_size, found.st_mtime_ns]
        return stamp

    def _saved(self) -> tuple[State | None, bool]:
        try:
            stamp, state = _parsed(self._snapshot.read_bytes())
            if stamp[0] == len(database.migrations()):
                return state, stamp == self._stamp()
        except OSError, ValueError, LookupError, TypeError:
            pass
        return None, False

    def _save(self, state: State) -> None:
        """The snapshot can always be made again, so failing to save it is no fault."""
        draft = self._snapshot.with_name(f".store-{uuid.uuid4().hex}.json")
        try:
            draft.write_text(json.dumps({"stamp": self._stamp(), **state.to_json()}), "utf-8")
            draft.replace(self._snapshot)
        except OSError:
            with suppress(OSError):
                draft.unlink()


@lru_cache(maxsize=4)
def _parsed(snapshot: bytes) -> tuple[list[int], State]:
    """A command asks for the state many times, and a page of the desk dozens."""
    saved = json.loads(snapshot)
    return saved["stamp"], State.from_json(saved)


def remembered(folder: Path) -> dict[str, pl.DataFrame] | None:
    """A workspace's tables by its snapshot, which outlives a damaged store.

    What an earlier release did not record is null.
    """
    try:
        saved = json.loads((folder / _SNAPSHOT).read_bytes())["tables"]
        found = {}
        for name, schema in TABLES.items():
            told = {
                column: saved[name][column] for column in schema if column in saved.get(name, ())
            }
            known = pl.DataFrame(told, {column: schema[column] for column in told})
            found[name] = pl.concat([pl.DataFrame(schema=schema), known], how="diagonal")
        return found
    except OSError, ValueError, LookupError, TypeError:
        return None


def _log_of(path: Path) -> Path:
    return Path(os.fspath(path) + ".wal")
