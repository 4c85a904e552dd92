"""Reading the tables of a settlement rule from some files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from ercot_credit.errors import InputError
from ercot_credit.feeds import Feed
from ercot_credit.reading.containers.folders import find_files
from ercot_credit.reading.files import read_file
from ercot_credit.reading.results import Rows, Skipped
from ercot_credit.settlement.rows import refuse

Files = Path | str | Sequence[Path | str]


def read_table(table: Feed, files: Files, notes: list[str]) -> pl.DataFrame:
    """The table's rows in some files, folders or archives, each once and with its `where`."""
    paths = [Path(file) for file in ([files] if isinstance(files, Path | str) else files)]
    blocks = []
    for path, named in find_files(paths):
        for item in _read(table, path, named):
            if isinstance(item, Rows):
                where = pl.format("{} line {}", pl.lit(item.part), "line")
                blocks.append(item.frame.select(*table.schema, where=where))
                notes += item.notes
            else:
                notes.append(f"Skipped {item.part}: {item.reason}.")
    if not any(block.height for block in blocks):
        names = ", ".join(map(str, paths))
        problem = f"{names}: there are no rows with the columns {', '.join(table.schema)}."
        raise InputError("\n".join([*notes, problem]))
    rows = pl.concat(blocks)
    is_first = pl.struct(*table.schema).is_first_distinct()
    if repeats := rows.filter(~is_first)["where"].to_list():
        more = f", and {len(repeats) - 1:,} more like it" if repeats[1:] else ""
        notes.append(f"Dropped {repeats[0]}, which repeats an earlier row exactly{more}.")
    rows = rows.filter(is_first)
    refuse(_conflicts(table, rows), "Keep one row of each.")
    return rows


def _read(table: Feed, path: Path, named: bool) -> list[Rows | Skipped]:
    """These tables have no template, so a fault in a header comes with the right one."""
    try:
        return list(read_file(path, named=named, among={table.name: table}))
    except InputError as error:
        if "header" not in str(error):
            raise
        columns = ", ".join(column.name + "?" * column.optional for column in table.columns)
        raise InputError(f"{error}\nThe columns are {columns} (? is optional).") from None


def _conflicts(table: Feed, rows: pl.DataFrame) -> Iterator[str]:
    twins = rows.filter(pl.struct(table.key).is_duplicated())
    same = ", ".join(name for name in table.key if name != "repeated_hour")
    for _, group in twins.group_by(table.key, maintain_order=True):
        first, second = group.head(2).to_dicts()
        name = next(name for name in table.schema if first[name] != second[name])
        yield f"{second['where']}: {name} differs from {first['where']}, for the same {same}."
