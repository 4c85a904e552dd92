"""The files that the settlement rules take, read by the same layer as the feeds."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl
from polars import col

from ercot_credit.errors import InputError
from ercot_credit.feeds import INTERVAL, Check, Column, Feed
from ercot_credit.feeds.columns import INTERVAL_KEY, MCPC, MW, POINT, QSE
from ercot_credit.feeds.declaration import DAY
from ercot_credit.reading.containers.folders import find_files
from ercot_credit.reading.files import read_file
from ercot_credit.reading.results import Rows, Skipped
from ercot_credit.settlement.generic_caps import CATEGORIES, SIZED
from ercot_credit.settlement.rows import refuse

Files = Path | str | Sequence[Path | str]

_RESOURCE = Column("resource", "name", aliases=("resource name",))
_UNMETERED = col("mwh").is_null()

BLT = Feed(
    "blt",
    (
        *INTERVAL,
        QSE,
        Column("blt_point", "name"),
        Column("voltage", "choice", choices=("transmission", "distribution")),
        POINT,
        Column("verified_price", "price"),
        Column("mwh", "quantity", True, nullable=True, least=0),
        Column("prior_mwh", "quantity", True, nullable=True, least=0),
    ),
    key=(*INTERVAL_KEY, "qse", "blt_point"),
    checks=(
        Check(
            _UNMETERED & (col("voltage") == "transmission"),
            "mwh is empty, and only a distribution point may be estimated. Fill it in",
        ),
        Check(
            _UNMETERED & (col("voltage") == "distribution") & col("prior_mwh").is_null(),
            "mwh and prior_mwh are both empty. Fill in one of them",
        ),
    ),
)
PRESIDIO = Feed(
    "presidio",
    (
        Column("month", "month"),
        QSE,
        POINT,
        Column("verified_cost", "money", least=0),
        Column("submitted", "date"),
    ),
    key=("month", "qse", "settlement_point"),
    checks=(
        Check(col("submitted") < col("month"), "submitted {submitted} is before its month began"),
    ),
)
RMR = Feed(
    "rmr",
    (
        Column("agreement", "name"),
        QSE,
        _RESOURCE,
        Column("signed", "date"),
        Column("start", "date"),
        Column("end", "date"),
        Column("returns_to_market", "flag"),
        Column("item", "text"),
        Column("cost", "money", least=0),
        Column("in_service", "date"),
        Column("life_months", "count", least=1),
        Column("salvage", "money"),
    ),
    key=("agreement", "resource", "item"),
    checks=(
        *(
            Check(col(name) > col("end"), f"{name} {{{name}}} is after the agreement's end {{end}}")
            for name in ("signed", "start", "in_service")
        ),
        Check(col("salvage") > col("cost"), "salvage {salvage} is more than the cost {cost}"),
    ),
)
RESOURCES = Feed(
    "resources",
    (
        _RESOURCE,
        Column("category", "choice", choices=CATEGORIES),
        replace(MW, optional=True, nullable=True),
        Column("turbines", "count", True, nullable=True, least=0),
        Column("fip_percent", "ratio", True, nullable=True, least=0),
        Column("fop_percent", "ratio", True, nullable=True, least=0),
        Column("rmr_heat_rate", "quantity", True, nullable=True, least=0),
        Column("startup_offer", "money", True, nullable=True),
        Column("min_energy_offer", "price", True, nullable=True),
    ),
    key=("resource",),
    checks=tuple(
        Check(
            col("category").is_in(categories) & (col(name).fill_null(0) == 0),
            f"the category {{category}} needs {name} above 0. Fill it in",
        )
        for name, categories in (
            ("mw", SIZED),
            ("turbines", ["combined_cycle"]),
            ("rmr_heat_rate", ["rmr"]),
        )
    ),
)
FUEL = Feed(
    "fuel",
    (DAY, Column("fip", "price", True, nullable=True), Column("fop", "price", True, nullable=True)),
    key=("day",),
)
NONSPIN = Feed(
    "nonspin",
    (
        *INTERVAL,
        Column("zone", "name"),
        Column("mcpe", "price"),
        Column("nsrs_deployed", "flag"),
        Column("mcpe_without_nsrs", "price", True, nullable=True),
        Column("csc_binding", "flag"),
        Column("csc_binding_without_nsrs", "flag"),
    ),
    key=(*INTERVAL_KEY, "zone"),
)
BALANCING_UP_LOAD = Feed(
    "balancing_up_load", (*INTERVAL, _RESOURCE, MW, MCPC), key=(*INTERVAL_KEY, "resource")
)


def read_table(table: Feed, files: Files, notes: list[str]) -> pl.DataFrame:
    """The table's rows in some files, folders or archives, each once and with its `where`."""
    paths = [Path(file) for file in ([files] if isinstance(files, Path | str) else files)]
    blocks = []
    for path, named in find_files(paths):
        for item in _read(table, path, named):
            if isinstance(item, Rows):
                where = pl.format("{} line {}", pl.lit(item.part), "line")
                blocks.append(item.frame.select(*table.schema, where=where))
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
