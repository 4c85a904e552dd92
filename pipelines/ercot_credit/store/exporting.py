"""Feeds written as CSV that reads back to the same rows."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import polars as pl
from polars import col

from ercot_credit.feeds import FEEDS, Feed
from ercot_credit.feeds.declaration import Column
from ercot_credit.store import Store
from ercot_credit.text.csv import to_text

_EXPORT_ROWS = 1_000_000


def template(feed: Feed) -> str:
    return ",".join(feed.schema) + "\n"


def to_csv(feed: Feed, frame: pl.DataFrame, header: bool = True) -> str:
    numbers = [column.name for column in feed.columns if column.is_number]
    return to_text(frame.select(map(_as_text, feed.columns)), header, keep=numbers)


def _as_text(column: Column) -> pl.Expr:
    value = pl.col(column.name)
    if column.kind == "flag":
        return value.replace_strict({True: "Y", False: "N"}, return_dtype=pl.String)
    if column.kind == "month":
        return value.dt.strftime("%Y-%m")
    if column.dtype.is_decimal() and column.kind != "money":
        text = value.cast(column.dtype).cast(pl.String)
        return text.str.strip_chars_end("0").str.strip_chars_end(".")
    return value


def write_templates(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for feed in FEEDS.values():
        if not (file := folder / f"{feed.name}.csv").exists():
            file.write_text(template(feed), "utf-8")


def export(store: Store, feed: Feed, start: date, end: date) -> Iterator[str]:
    state = store.state()
    pieces = [(start, end)]
    if feed.is_timed:
        days = state.coverage.filter(col("day").is_between(start, end), feed=feed.name)
        piece = col("rows").cum_sum() // _EXPORT_ROWS
        ranges = days.group_by(piece, maintain_order=True).agg(
            first=col("day").min(), last=col("day").max()
        )
        pieces = list(zip(ranges["first"], ranges["last"], strict=True))
    yield template(feed)
    for days_of_piece in pieces:
        # The lock is let go between pieces, so that a slow pipe holds up no writer.
        with store.reading(as_of=state.entry) as reader:
            rows = reader.rows(feed.name, *days_of_piece)
        yield to_csv(feed, rows, header=False)
