"""A store with more loads laid over it, in memory. Its file is neither changed nor copied."""

from collections.abc import Iterator
from contextlib import contextmanager

from ercot_credit.arguments import Progress
from ercot_credit.store.database import Database
from ercot_credit.store.reader import Reader
from ercot_credit.store.state import Duplicates, State
from ercot_credit.store.store import Store
from ercot_credit.store.writer import Writer

_PAST_ANY_ROW = 2**48


class _Shadowed(Database):
    """A table that is written to gets a temporary view of its name, which every view then reads."""

    def __init__(self, db: Database, shown: dict[str, str]) -> None:
        super().__init__(db.connection, db.path)
        self.shown = dict(shown)
        """By table, which of its stored rows show."""

    def target(self, table: str) -> str:
        if table not in self.shown:
            self.run(f"CREATE TEMP TABLE new_{table} AS FROM {table} LIMIT 0")
            self._show(table, "true")
        return f"new_{table}"

    def delete(self, table: str, where: str) -> None:
        super().delete(table, where)
        self._show(table, f"{self.shown[table]} AND NOT ({where})")

    def _show(self, table: str, where: str) -> None:
        self.shown[table] = where
        places = (", rowid", f", rowid + {_PAST_ANY_ROW}") if table.endswith("_rows") else ("", "")
        self.run(
            f"CREATE OR REPLACE TEMP VIEW {table} AS "
            f'SELECT *{places[0]} FROM "{self.path.stem}".main.{table} WHERE {where} '
            f"UNION ALL SELECT *{places[1]} FROM new_{table}"
        )


class _Overlay(Store):
    def __init__(self, store: Store, db: Database) -> None:
        super().__init__(store.folder)
        self._db, self._state = _Shadowed(db, {}), store.state()

    def state(self) -> State:
        return self._state

    @contextmanager
    def reading(self, as_of: int | None = None) -> Iterator[Reader]:
        with self._db.as_of(as_of):
            yield Reader(self._db, as_of, self._state if as_of is None else None)

    @contextmanager
    def writing(
        self,
        kind: str,
        author: str,
        duplicates: Duplicates | None = None,
        progress: Progress | None = None,
    ) -> Iterator[Writer]:
        db = _Shadowed(self._db, self._db.shown)
        db.run("BEGIN")
        yield (writer := Writer(db, self._state, kind, author, duplicates, progress))
        db.run("COMMIT" if writer.is_needed else "ROLLBACK")
        if writer.is_needed:
            self._db, self._state = db, writer.after()


@contextmanager
def overlaid(store: Store) -> Iterator[Store]:
    """The store is held as a reader holds it, so no load comes between the two."""
    with store.opened() as db:
        yield _Overlay(store, db)
