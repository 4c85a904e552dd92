"""Feeds written as CSV that reads back to the same rows."""

import polars as pl

from ercot_credit.feeds.declaration import Column, Feed

# A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
FORMULA = r"^('*[=+\-@])"


def template(feed: Feed) -> str:
    return ",".join(feed.schema) + "\n"


def to_csv(feed: Feed, frame: pl.DataFrame, header: bool = True) -> str:
    return frame.select(map(_as_text, feed.columns)).write_csv(include_header=header)


def _as_text(column: Column) -> pl.Expr:
    value = pl.col(column.name)
    if column.kind == "flag":
        return value.replace_strict({True: "Y", False: "N"}, return_dtype=pl.String)
    if column.kind in ("name", "text"):
        return value.cast(pl.String).str.replace(FORMULA, "'${1}")
    if column.kind == "month":
        return value.dt.strftime("%Y-%m")
    if column.dtype.is_decimal() and column.kind != "money":
        text = value.cast(column.dtype).cast(pl.String)
        return text.str.strip_chars_end("0").str.strip_chars_end(".")
    return value
