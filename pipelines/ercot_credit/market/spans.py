"""Rows that are in force from one day to another."""

from collections.abc import Sequence
from datetime import date
from itertools import groupby

import polars as pl

DAWN, DUSK = date(1900, 1, 1), date(2999, 12, 31)
ONE_DAY = pl.duration(days=1)


def in_force(day: str | date = "day") -> pl.Expr:
    """Whether a day, or a column's, is within `valid_from` and `valid_to`. Empty is unbounded."""
    on = pl.col(day) if isinstance(day, str) else pl.lit(day)
    return (pl.col("valid_from") <= on).fill_null(True) & (on <= pl.col("valid_to")).fill_null(True)


def until_the_next(frame: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Rows with `first` and `last`: from `valid_from` until the key's next row."""
    dated = frame.with_columns(first=pl.col("valid_from").fill_null(DAWN)).sort("first")
    following = pl.col("first").shift(-1)
    last = (following.over(keys) if keys else following) - ONE_DAY
    return dated.with_columns(last=last.fill_null(DUSK))


def until_it_ends(spans: pl.DataFrame) -> pl.DataFrame:
    """Spans cut off at their `valid_to`. Unlike in `latest_in_force`, no earlier row returns."""
    return spans.with_columns(last=pl.min_horizontal("last", "valid_to"))


def clipped(spans: pl.DataFrame, first: date, last: date) -> pl.DataFrame:
    within = spans.filter(pl.col("last") >= first, pl.col("first") <= last)
    return within.with_columns(pl.col("first", "last").clip(first, last))


def latest_in_force(frame: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Rows cut into spans `first`…`last` on which each is its key's latest row in force.

    An earlier row comes back into force when a later one ends before it.
    """
    dated = until_the_next(frame, keys).with_columns(_end=pl.col("valid_to").fill_null(DUSK))
    dated = dated.sort(*keys, "first")
    rows = dated.select(
        pl.struct(keys).rle_id(), pl.col("first", "last", "_end").to_physical()
    ).with_row_index()
    spans: list[tuple[int, int, int]] = []
    for _, group in groupby(rows.iter_rows(), key=lambda row: row[1]):
        begun: list[tuple[int, int]] = []
        for index, _, day, until, end in group:
            begun.append((index, end))
            while begun and day <= until:
                latest, latest_end = begun[-1]
                if latest_end < day:
                    begun.pop()
                    continue
                spans.append((latest, day, min(latest_end, until)))
                day = spans[-1][2] + 1
    cut = pl.DataFrame(spans, dict.fromkeys(("row", "first", "last"), pl.Int32), orient="row")
    return dated.drop("_end")[cut["row"]].with_columns(cut.select("first", "last").cast(pl.Date))
