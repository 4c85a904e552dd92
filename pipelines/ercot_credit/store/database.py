"""A connection to the DuckDB file that speaks polars, and the schema's migrations."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import polars as pl

from ercot_credit.errors import CreditError
from ercot_credit.feeds import Feed
from ercot_credit.lazy import deferred
from ercot_credit.market.clock import spans
from ercot_credit.resources import bundled

with deferred():
    from importlib import metadata

    import duckdb

_SETTINGS: dict[str, Any] = {
    "memory_limit": "600MB",
    # Or a later DuckDB would write a file that other installs of this release cannot open.
    "storage_compatibility_version": "v2.0.0",
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}


def migrations() -> list[Path]:
    """A store's version is the number of these that it has had."""
    return sorted((bundled("sql") / "migrations").glob("*.sql"))


@cache
def script(name: str) -> str:
    return (bundled("sql") / f"{name}.sql").read_text("utf-8")


def between(first: date | None, last: date | None) -> str:
    return f"day BETWEEN DATE '{first or date.min}' AND DATE '{last or date.max}'"


def among(days: Iterable[date]) -> str:
    """A condition on `day`, with bounds that let DuckDB pass over other days' blocks."""
    runs = spans(list(days))
    if len(runs) < 2:
        return between(*runs[0]) if runs else "false"
    listed = ", ".join(f"DATE '{day}'" for day in sorted(set(days)))
    return f"{between(runs[0][0], runs[-1][1])} AND day IN ({listed})"


def among_parts(ids: Sequence[int]) -> str:
    """A condition on `part_id`, with bounds that let DuckDB pass over other parts' blocks."""
    return f"part_id BETWEEN {min(ids)} AND {max(ids)} AND part_id IN (SELECT unnest({list(ids)}))"


class _Stream:
    """A frame as a bare Arrow stream, which DuckDB scans without importing pyarrow."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self.frame = frame

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.frame.__arrow_c_stream__()


class Database:
    def __init__(self, connection: duckdb.DuckDBPyConnection, path: Path) -> None:
        self.connection, self.path = connection, path

    def run(self, sql: str, *values: object) -> list[tuple[Any, ...]]:
        return self.connection.execute(sql, values).fetchall()

    def frame(self, sql: str, *values: object) -> pl.DataFrame:
        return pl.DataFrame(self.connection.sql(sql, params=values or None))

    def next_id(self, table: str, column: str) -> int:
        return int(self.run(f"SELECT coalesce(max({column}), 0) + 1 FROM {table}")[0][0])

    @contextmanager
    def as_of(self, entry: int | None) -> Iterator[None]:
        """The views as an entry left them, for a while. None is as they stand."""
        self.run(f"SET VARIABLE as_of = {'NULL' if entry is None else entry}")
        yield
        self.run("RESET VARIABLE as_of")

    @contextmanager
    def lent(self, name: str, frame: pl.DataFrame) -> Iterator[None]:
        """A frame as a table, for a while."""
        stream = _Stream(frame)
        self.connection.register(name, stream)
        yield
        self.connection.unregister(name)
        # DuckDB keeps what was registered until the transaction ends.
        stream.frame = frame.clear()

    def insert(self, table: str, frame: pl.DataFrame) -> None:
        if frame.height:
            with self.lent("incoming", frame):
                self.run(f"INSERT INTO {self.target(table)} BY NAME SELECT * FROM incoming")

    def append(self, table: str, *values: object) -> None:
        self.run(
            f"INSERT INTO {self.target(table)} VALUES ({', '.join('?' * len(values))})", *values
        )

    def delete(self, table: str, where: str) -> None:
        self.run(f"DELETE FROM {self.target(table)} WHERE {where}")

    def target(self, table: str) -> str:
        """Where a table's writes go."""
        return table

    def replace_days(self, table: str, days: list[date], frame: pl.DataFrame | None) -> None:
        self.delete(table, among(days))
        if frame is not None:
            self.insert(table, frame)

    @cached_property
    def names(self) -> pl.Series:
        """Every name at the place of its id, as an enum."""
        return _as_enum(self.frame("SELECT name FROM names ORDER BY id")["name"])

    @cached_property
    def _enum(self) -> pl.DataType:
        # Asking a series for its type copies every name.
        return self.names.dtype

    def encode(self, column: pl.Series) -> pl.Series:
        """The ids of some names. A name that is new gets one."""
        coded = column.cast(self._enum, strict=False)
        if coded.null_count() > column.null_count():
            new = column.filter(coded.is_null()).drop_nulls().unique().sort().rename("name")
            self.insert("names", new.to_frame().with_row_index("id", self.names.len()))
            self.names = _as_enum(pl.concat([self.names.cast(pl.String), new]))
            del self._enum
            coded = column.cast(self._enum)
        return coded.to_physical().cast(pl.Int32)

    def decode(self, ids: pl.Series) -> pl.Series:
        if ids.null_count() == ids.len():
            return pl.repeat(None, ids.len(), dtype=self._enum, eager=True).rename(ids.name)
        return self.names.gather(ids).rename(ids.name)

    def decoded(self, feed: Feed, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.with_columns(self.decode(rows[name]) for name in feed.named if name in rows)

    def ids_of(self, names: Sequence[str]) -> list[int]:
        return self.names.cast(pl.String).is_in(names).arg_true().to_list()

    def is_outdated(self) -> bool:
        return self.version() < len(migrations())

    def version(self) -> int:
        known = len(migrations())
        try:
            version = self.next_id("migrations", "version") - 1
        except duckdb.CatalogException:
            raise CreditError(f"{self.path} is not a store of ercot-credit.") from None
        if version > known:
            ((release,),) = self.run("SELECT release FROM migrations WHERE version = ?", version)
            raise CreditError(
                f"{self.path} has format {version}, written by ercot-credit {release}. This "
                f"release reads formats up to {known}. Upgrade ercot-credit."
            )
        return version

    def migrate(self) -> None:
        """Bring the tables up to date."""
        for version, file in list(enumerate(migrations(), 1))[self.version() :]:
            self.connection.execute(file.read_text("utf-8"))
            release = metadata.version("ercot-credit")
            self.run("INSERT INTO migrations VALUES (?, ?)", version, release)


def _as_enum(names: pl.Series) -> pl.Series:
    return names.cast(pl.Enum(names))


@contextmanager
def connect(path: Path, read_only: bool) -> Iterator[Database]:
    """Closing the connection drops whatever was not committed."""
    try:
        with duckdb.connect(str(path), read_only, _SETTINGS) as connection:
            connection.execute("SET enable_progress_bar = false")
            yield Database(connection, path)
    except duckdb.Error as error:
        raise CreditError(_explained(path, str(error).splitlines()[0])) from error


def _explained(path: Path, cause: str) -> str:
    if any(sign in cause for sign in ("No space left", "File too large", "quota exceeded")):
        advice = "The disk is full. Nothing is half-written: free some space and try again."
    elif "lock" in cause.lower().split():
        advice = "Another program has the store open. Close it and try again."
    elif any(sign in cause.lower() for sign in ("corrupt", "not a valid", "could not read")):
        advice = "The store is damaged. Restore it from a backup."
    else:
        advice = "The store could not be used. Nothing is half-written."
    return f"{path}: {advice} DuckDB said: {cause}"


def listed(columns: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in columns)


def live_name_days(feed: str) -> str:
    """What `name_days` holds for a feed of meters or DAM prices, worked out from its rows."""
    column = "settlement_point" if feed == "dam_prices" else "qse"
    return script("queries/live_name_days").format(feed=feed, column=column)
