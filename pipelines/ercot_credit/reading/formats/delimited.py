"""CSV and its kin, read a block at a time.

polars parses a block when each line is plainly one row. Any other block goes through Python's
csv module, which is slower but knows the line of every row and of every fault.
"""

import csv
import re
from collections.abc import Iterator
from io import BytesIO
from itertools import chain, islice

import polars as pl

from ercot_credit.reading import limits
from ercot_credit.reading.formats.encodings import Readable, line_blocks, portions
from ercot_credit.reading.formats.non_data_rows import FOOTER
from ercot_credit.reading.formats.text_table import Heading, TextTable, text_frame
from ercot_credit.reading.results import NotAFeedError, Problems, quote

SEPARATORS = ",;\t|"
Blocks = Iterator[tuple[int, bytes]]


def delimited_table(stream: Readable, part: str) -> TextTable:
    blocks = line_blocks(stream, part)
    top = b""
    for _, block in blocks:
        top += block
        if len(top) >= limits.LINE_BYTES or top.count(b"\n") > 2 * limits.TITLE_ROWS:
            break
    lines = [line.removesuffix(b"\n") for line in islice(BytesIO(top), limits.TITLE_ROWS)]
    headings = [
        heading for at, line in enumerate(lines) for heading in _headings(lines, at) if line.strip()
    ]
    if not headings and top.strip():
        raise NotAFeedError(f"no row near its top is a header of up to {limits.COLUMNS:,} columns")

    def rows_below(heading: Heading) -> Iterator[pl.DataFrame]:
        last = heading.line + sum(cell.count("\n") for cell in heading.cells)
        body = top[sum(map(len, islice(BytesIO(top), last))) :]
        return _frames(chain([(last + 1, body)], blocks), heading, part)

    return TextTable(part, headings, rows_below, is_text=True)


def _headings(lines: list[bytes], at: int) -> Iterator[Heading]:
    present = [mark for mark in SEPARATORS if mark.encode() in b"".join(lines[at : at + 2])]
    for separator in present or ",":
        rest = (line.decode() + "\n" for line in lines[at : at + 10])
        try:
            cells = next(csv.reader(rest, delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            continue
        if len(cells) <= limits.COLUMNS:
            yield Heading(at + 1, cells, separator)


def _frames(blocks: Blocks, heading: Heading, part: str) -> Iterator[pl.DataFrame]:
    most = limits.BLOCK_CELLS // len(heading.cells)
    if most < limits.BLOCK_ROWS:
        blocks = _narrowed(blocks, most)
    for line, block in blocks:
        if block.isspace():
            continue
        frame = _fast(block, line, heading) if block.endswith(b"\n") else None
        if frame is None:
            yield from _careful(block, line, blocks, heading, part)
        else:
            yield frame


def _narrowed(blocks: Blocks, most: int) -> Blocks:
    """Even an empty line takes room for every column, so a wide table gets shorter blocks."""
    for line, block in blocks:
        for count, portion in portions(block, most):
            yield line, portion
            line += count


def _fast(block: bytes, line: int, heading: Heading) -> pl.DataFrame | None:
    separator, width = heading.separator, len(heading.cells)
    if b'"' in block and not _quotes_are_simple(block, separator):
        return None
    # Some programs put a separator after each row, but not after the header.
    first = re.sub(b'"[^"]*"', b"", block[: block.index(b"\n")])
    overlong = first.count(separator.encode()) == width
    header = separator.join(map(str, range(width + overlong))).encode() + b"\n"
    try:
        frame = pl.read_csv(header + block, separator=separator, infer_schema=False)
    except pl.exceptions.PolarsError:
        return None
    if overlong:
        if frame[str(width)].null_count() < frame.height:
            return None
        frame = frame.drop(str(width)).with_columns(overlong=True)
    return frame.with_columns(line=pl.int_range(line, line + frame.height, dtype=pl.UInt32))


def _quotes_are_simple(block: bytes, separator: str) -> bool:
    """Whether every quote opens or closes a whole cell that stays on its line."""
    mark = re.escape(separator) if separator == "|" else separator
    cell = f'(?:"(?:[^"\n]|"")*"|[^"\n{mark}]*)'
    return bool(pl.Series([block.decode()]).str.contains(f"^(?:{cell}[\n{mark}])*$")[0])


def _careful(
    block: bytes, first: int, more: Blocks, heading: Heading, part: str
) -> Iterator[pl.DataFrame]:
    """Read rows until one ends where a block does."""
    pending = _lines(block)
    last = ""

    def lines() -> Iterator[str]:
        nonlocal last
        while True:
            if not pending:
                pending.extend(_lines(next(more, (0, b""))[1]))
            if not pending:
                return
            last = pending.pop()
            yield last

    width = len(heading.cells)
    reader = csv.reader(lines(), delimiter=heading.separator, skipinitialspace=True, strict=True)
    problems = Problems(part)
    rows: list[list[str | None]] = []
    numbers: list[int] = []
    overlong: list[bool] = []
    cells: list[str] = []

    def gathered() -> pl.DataFrame:
        problems.raise_any()
        flags = pl.Series(overlong, dtype=pl.Boolean)
        frame = text_frame(rows, numbers, width).with_columns(overlong=flags)
        if numbers and not last.endswith(("\n", '"')) and len(cells) <= heading.last_named + 1:
            return frame.with_columns(unended=pl.col("line") == numbers[-1])
        return frame

    while pending:
        line = first + reader.line_num
        try:
            cells = next(reader)
        except csv.Error:
            problems.add(
                line,
                "a quote is not closed, or has text after it. Put quotes around the whole cell "
                "and double any inside it.",
            )
            break
        if extra := next((cell for cell in cells[width:] if cell.strip()), None):
            problems.add(
                line,
                f"{quote(extra)} is beyond the header's {width} columns. Put quotes around any "
                f"value that holds a {heading.separator!r}.",
            )
        elif 1 < len(cells) < width and not last.endswith("\n") and _is_cut(cells, heading):
            problems.add(line, "the file ends in the middle of this row. Get a complete copy.")
        rows.append([cell or None for cell in cells[:width]] + [None] * (width - len(cells)))
        numbers.append(line)
        overlong.append(len(cells) > width)
        if len(rows) * width >= limits.BLOCK_CELLS // 8:
            yield gathered()
            rows, numbers, overlong = [], [], []
    yield gathered()


def _is_cut(cells: list[str], heading: Heading) -> bool:
    is_footer = FOOTER.match(cells[0].strip())
    return any(name.strip() for name in heading.cells[len(cells) :]) and not is_footer


def _lines(block: bytes) -> list[str]:
    """The block's lines, last first, so that they can be popped."""
    return [line.decode() for line in reversed(block.splitlines(keepends=True))]
