"""A table of text cells, whatever kind of file it came from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import polars as pl

from ercot_credit.reading.results import Page


@dataclass(frozen=True)
class Heading:
    """A row near the top that may be the header. In a text file, `separator` split it."""

    line: int
    cells: list[str]
    separator: str = ","

    @property
    def last_named(self) -> int:
        """The position of the last cell that is not empty."""
        return max((at for at, cell in enumerate(self.cells) if cell.strip()), default=0)


@dataclass(frozen=True)
class TextTable:
    """A CSV file, a workbook's sheet, a Parquet file or records of XML or JSON.

    `blocks` gives the rows below the chosen heading, as text columns `0`, `1`, ... and `line`.
    A text file may add `overlong`, true where a row has empty cells beyond the header's,
    and `unended`, true of a last row whose last value has nothing after it.
    """

    part: str
    headings: list[Heading]
    blocks: Callable[[Heading], Iterator[pl.DataFrame]]
    unit: str = "line"
    is_text: bool = False
    is_workbook: bool = False
    page: Page | None = None

    def samples(self, heading: Heading) -> list[list[str]]:
        """The first few rows below a heading."""
        below = (h for h in self.headings if h.line > heading.line)
        return [h.cells for h in below if h.separator == heading.separator]

    def place(self, heading: Heading) -> str:
        """Where a header is, for a message. That of a typed table is on no line."""
        return f"{self.part} {self.unit} {heading.line}" if heading.line else self.part


def text_frame(rows: list[list[str | None]], lines: list[int], width: int) -> pl.DataFrame:
    schema = {str(position): pl.String for position in range(width)}
    frame = pl.DataFrame(rows, schema=schema, orient="row")
    return frame.with_columns(line=pl.Series(lines, dtype=pl.UInt32))


def distinct_texts(texts: pl.Series) -> pl.Series:
    """A column's values, once each. A day or a flag is often the same all through a block."""
    first = texts.head(1)
    if texts.null_count() == texts.len():
        return texts.clear()
    if texts[0] == texts[-1] and (texts == first).all(ignore_nulls=False):
        return first
    return texts.unique().drop_nulls()
