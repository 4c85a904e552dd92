"""The one CSV writer."""

from collections.abc import Collection

import polars as pl

# A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first. Text with
# apostrophes of its own gets one more, so that it reads back as it was.
_FORMULA = r"^('*[=+\-@]|\s+[=+\-@]|[\t\r])"


def to_text(frame: pl.DataFrame, header: bool = True, keep: Collection[str] = ()) -> str:
    """`keep` names the columns that are numbers, although written out already."""
    texts = pl.selectors.string(include_categorical=True) | pl.selectors.enum()
    text = (texts - pl.selectors.by_name(keep)).cast(pl.String)
    inert = pl.when(text != "").then(text.str.replace(_FORMULA, "'${1}"))
    return frame.with_columns(inert).write_csv(include_header=header)
