"""A feed's grid for a few accounts, read without the rest of the market."""

from collections.abc import Sequence
from datetime import date

import polars as pl
from polars import col

from ercot_credit.exposure.daily.grid import SHAPES, Grid, grid_of
from ercot_credit.feeds import FEEDS
from ercot_credit.store.database import among, listed
from ercot_credit.store.reducing import StoredGrids


def grid_of_accounts(
    source: StoredGrids, coverage: pl.DataFrame, feed: str, days: list[date], qses: Sequence[str]
) -> Grid:
    """The lines that name one of `qses`, on either side of a trade."""
    db, shape = source.db, SHAPES[feed]
    sides = [name for name in shape.names if name.endswith("qse")]
    current = coverage.filter(col("day").is_in(days), feed=feed)["rows"].sum()
    if source.parts(feed, days)["rows"].sum() != current:
        # Some rows have been replaced, and only the whole day tells which.
        return source.grid(feed, days).where(pl.any_horizontal(col(sides).is_in(qses)))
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
