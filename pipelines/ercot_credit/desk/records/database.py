"""The SQLite file: its version, its transactions and the audit trail."""

import json
import secrets
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, fields
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

from ercot_credit.desk.records.schema import MIGRATIONS
from ercot_credit.errors import CreditError, InputError

Clock = Callable[[], datetime]

Facts = dict[str, Any]
"""Kept as JSON. Amounts come back as Decimals, and days as text."""

LONGEST_TEXT = 4_000


def facts_text(facts: Facts) -> str:
    return json.dumps(facts, default=lambda x: {"$": str(x)} if isinstance(x, Decimal) else str(x))


def _read_facts(text: str) -> object:
    return json.loads(text, object_hook=lambda x: Decimal(x["$"]) if x.keys() == {"$"} else x)


_READERS: dict[object, Callable[[Any], object]] = {
    bool: bool,
    Decimal: Decimal,
    Facts: _read_facts,
    Facts | None: _read_facts,
    date: date.fromisoformat,
    date | None: date.fromisoformat,
    datetime: datetime.fromisoformat,
    datetime | None: datetime.fromisoformat,
}


def utc_now() -> datetime:
    return datetime.now(UTC)


def new_reference(prefix: str) -> str:
    """Random, so that a desk restored from a backup never reuses one that was published."""
    return f"{prefix}-" + "".join(
        secrets.choice("23456789ABCDEFGHJKMNPQRSTVWXYZ") for _ in range(6)
    )


def checked_text(text: str, required: str = "") -> str:
    """A person's words. `required` is what to say if there are none."""
    text = text.replace("\r\n", "\n").strip()
    if required and not text:
        raise InputError(required)
    if len(text) > LONGEST_TEXT:
        raise InputError(f"That is {len(text):,} characters. Keep it to {LONGEST_TEXT:,}.")
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)


def _stored(value: object) -> object:
    if isinstance(value, dict):
        return facts_text(value)
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat(timespec="microseconds")
    return str(value) if isinstance(value, date | Decimal) else value


@dataclass(frozen=True)
class AuditEntry:
    id: int
    at: datetime
    user: str
    action: str
    party: str | None
    day: date | None
    detail: str


@dataclass(frozen=True)
class Transaction:
    connection: sqlite3.Connection
    now: datetime

    def run(self, sql: str, *values: object) -> sqlite3.Cursor:
        return self.connection.execute(sql, [_stored(value) for value in values])

    def insert(self, table: str, **row: object) -> None:
        marks = ", ".join("?" * len(row))
        self.run(f"INSERT INTO {table} ({', '.join(row)}) VALUES ({marks})", *row.values())

    def all[Record](self, kind: type[Record], sql: str, *values: object) -> list[Record]:
        """Rows as instances of a dataclass whose fields are named after columns."""
        readers = {field.name: _READERS.get(field.type) for field in fields(kind)}  # type: ignore[arg-type]
        return [
            kind(
                **{
                    name: read(row[name]) if read and row[name] is not None else row[name]
                    for name, read in readers.items()
                }
            )
            for row in self.run(sql, *values)
        ]

    def one[Record](self, kind: type[Record], sql: str, *values: object) -> Record | None:
        return next(iter(self.all(kind, sql, *values)), None)

    def audit(
        self,
        user: str,
        action: str,
        detail: str = "",
        party: str | None = None,
        day: date | None = None,
    ) -> None:
        """Written with the change that it describes, so that neither stands without the other."""
        self.insert(
            "audit", at=self.now, user=user, action=action, party=party, day=day, detail=detail
        )


class DeskDatabase:
    def __init__(self, folder: Path, clock: Clock = utc_now) -> None:
        self.path, self.clock = folder / "desk.sqlite", clock
        if not self.path.exists():
            self.path.touch(mode=0o600)
        try:
            self._migrate()
        except sqlite3.DatabaseError as error:
            raise CreditError(
                f"{self.path} cannot be used: {error}. Restore it from a backup."
            ) from None

    def _migrate(self) -> None:
        with self.writing() as change:
            (version,) = change.run("PRAGMA user_version").fetchone()
            if version > len(MIGRATIONS):
                raise CreditError(
                    f"{self.path} has version {version}, and this ercot-credit knows only "
                    f"{len(MIGRATIONS)}. Upgrade ercot-credit."
                )
            for number, statements in enumerate(MIGRATIONS[version:], version + 1):
                for statement in statements:
                    change.run(statement)
                change.run(f"PRAGMA user_version = {number}")

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        with closing(sqlite3.connect(self.path, timeout=30, isolation_level=None)) as connection:
            connection.row_factory = sqlite3.Row
            yield Transaction(connection, self.clock())

    @contextmanager
    def writing(self) -> Iterator[Transaction]:
        """All or nothing, and one at a time, so that a check still holds when it is acted on."""
        with self.reading() as change:
            change.run("PRAGMA foreign_keys = ON")
            change.run("BEGIN IMMEDIATE")
            yield change
            change.run("COMMIT")

    def all[Record](self, kind: type[Record], sql: str, *values: object) -> list[Record]:
        with self.reading() as records:
            return records.all(kind, sql, *values)

    def one[Record](self, kind: type[Record], sql: str, *values: object) -> Record | None:
        return next(iter(self.all(kind, sql, *values)), None)

    def log(self, user: str, action: str, detail: str = "", party: str | None = None) -> None:
        with self.writing() as change:
            change.audit(user, action, detail, party)

    def trail(
        self, *, party: str = "", search: str = "", before: int | None = None, most: int = -1
    ) -> list[AuditEntry]:
        """The audit trail, newest first."""
        sql = """SELECT * FROM audit WHERE ? IN ('', party) AND id < coalesce(?, id + 1)
                 AND instr(lower(printf('%s %s %s %s %s', user, action, party, day, detail)),
                           lower(?))
                 ORDER BY id DESC LIMIT ?"""
        return self.all(AuditEntry, sql, party, before, search, most)

    def notice(self, reference: str) -> bytes | None:
        """A notice as it was issued."""
        with self.reading() as records:
            row = records.run("SELECT pdf FROM notices WHERE reference = ?", reference).fetchone()
        return row["pdf"] if row else None
