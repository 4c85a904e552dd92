"""A feed's grid for a few accounts, read without the rest of the market."""

from collections.abc import Sequence
from datetime import date

import polars as pl
from polars import col

from ercot_credit.exposure.daily.grid import SHAPES, Grid, grid_of
from ercot_credit.feeds import FEEDS
from ercot_credit.store.database import among, listed
from ercot_credit.store.reducing import StoredGrids


def grids_of_accounts(
    source: StoredGrids, coverage: pl.DataFrame, feed: str, days: list[date], qses: Sequence[str]
) -> list[Grid]:
    """The lines that name one of `qses`, on either side of a trade. No day is in two grids."""
    sides = [name for name in SHAPES[feed].names if name.endswith("qse")]
    delivered = source.parts(feed, days).group_by("day").agg(pl.sum("rows").cast(pl.Int64))
    # Where some rows have been replaced, only the whole day tells which.
    replaced = delivered.join(coverage.filter(feed=feed), ["day", "rows"], "anti")["day"].to_list()
    is_theirs = pl.any_horizontal(col(sides).is_in(qses))
    return [
        _delivered(source, feed, [day for day in days if day not in replaced], sides, qses),
        *(source.grid(feed, [day]).where(is_theirs) for day in replaced),
    ]


def _delivered(
    source: StoredGrids, feed: str, days: list[date], sides: list[str], qses: Sequence[str]
) -> Grid:
    db, shape = source.db, SHAPES[feed]
    ids = db.names.to_physical().filter(db.names.cast(pl.String).is_in(qses)).to_list()
    if not ids:
        return grid_of(feed, None)
    theirs = " OR ".join(f"{side} IN ({', '.join(map(str, ids))})" for side in sides)
    rows = db.frame(
        f"SELECT {listed(shape.columns)}, part_id FROM {feed}_rows "
        f"WHERE {among(days)} AND ({theirs})"
    ).join(source.parts(feed, days), ["part_id", "day"], "semi")
    names = [name for name in shape.names if name in FEEDS[feed].schema]
    return grid_of(feed, rows.with_columns(db.decode(rows[name]) for name in names))
