"""A basis on disk, from which a publication is explained without the store."""

from datetime import date
from pathlib import Path

import polars as pl

from ercot_credit.disk import read_json, read_parquet, write_json, write_parquet
from ercot_credit.exposure.basis import Basis
from ercot_credit.exposure.doubts import DOUBTS
from ercot_credit.market.calendar import Calendar
from ercot_credit.publication.rule_records import rulebooks_of, rules_record

_FRAMES = ("parties", "items", "fce_parts")


def save_basis(basis: Basis, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name in _FRAMES:
        # In order of counter-party, so that explaining one reads little of the file.
        write_parquet(folder / f"{name}.parquet", getattr(basis, name).sort("counter_party"))
    if basis.doubts.height:
        write_parquet(folder / "doubts.parquet", basis.doubts)
    calendar = basis.calendar
    write_json(
        folder / "rules.json",
        {
            **rules_record(basis.rulebooks),
            "first": basis.first,
            "last": basis.last,
            "holidays": [[*key, closed] for key, closed in calendar.closed.items()],
            "statements": [[*key, issued] for key, issued in calendar.issue_dates.items()],
        },
    )


def load_basis(folder: Path, party: str | None = None) -> Basis:
    saved, day = read_json(folder / "rules.json"), date.fromisoformat
    whose = pl.col("counter_party")
    where = [] if party is None else [(whose == party) | whose.is_null()]
    return Basis(
        rulebooks_of(saved),
        Calendar(
            {(name, day(on)): closed for name, on, closed in saved["holidays"]},
            {(name, day(on)): day(issued) for name, on, issued in saved["statements"]},
        ),
        day(saved["first"]),
        day(saved["last"]),
        **{name: read_parquet(folder / f"{name}.parquet", *where) for name in _FRAMES},
        doubts=load_doubts(folder, *where),
    )


def load_doubts(folder: Path, *where: pl.Expr) -> pl.DataFrame:
    file = folder / "doubts.parquet"
    return read_parquet(file, *where) if file.exists() else DOUBTS.to_frame()


def load_waived(folder: Path) -> pl.DataFrame:
    """(check, day, counter_party) of the figures that rest on what a check found lacking."""
    marks = read_parquet(folder / "items.parquet", pl.col("kind") == "doubtful")
    return marks.select("counter_party", check="source", day="first")
