"""Excel workbooks, a sheet at a time."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from zipfile import ZipFile, ZipInfo

import fastexcel
import polars as pl

from ercot_credit.errors import InputError
from ercot_credit.reading import limits
from ercot_credit.reading.formats.text_table import Heading, TextTable
from ercot_credit.reading.results import printable

_COLUMN = re.compile(rb""" r=["']([A-Za-z]+)""")
_ROW = re.compile(rb""" r=["'][A-Za-z]*([0-9]{1,12})""")
_FAR_CELL = re.compile(rb""" r=["'](?:[A-Za-z]{2}|[A-Za-z]?[0-9]{6})""")
_UNCALCULATED = re.compile(rb"</f>(?:<v\s*/>|<v></v>)?</c>")


def inspect_workbook(archive: ZipFile, part: str) -> None:
    """Refuse what would exhaust memory or be read as empty, before the workbook is opened."""
    if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
        raise InputError(
            f"{part}: the workbook unpacks past the limit of "
            f"{limits.describe(limits.WORKBOOK_BYTES)}. Save its sheets as CSV."
        )
    for member in archive.infolist():
        is_sheet, is_wide_or_long = "worksheets/" in member.filename, False
        for data in _pieces(archive, member):  # reading to the end also checks the checksum
            if is_sheet:
                _refuse_uncalculated(data, part)
                is_wide_or_long = is_wide_or_long or bool(_FAR_CELL.search(data))
        if is_wide_or_long:
            _refuse_vast(_pieces(archive, member), part)


def _pieces(archive: ZipFile, member: ZipInfo) -> Iterator[bytes]:
    """A member's bytes in pieces that overlap, so that each tag is whole in one of them."""
    rest = b""
    with archive.open(member) as stream:
        while data := stream.read(limits.BLOCK_BYTES):
            yield rest + data
            rest = data[-200:]


def _refuse_vast(pieces: Iterator[bytes], part: str) -> None:
    rows, columns = 0, 0
    for data in pieces:
        # Cells with a format but no value take no room, so only those with one count.
        filled = re.sub(rb"<(?:\w+:)?(?:c|row) [^>]*/>", b"", data)
        for letters in set(_COLUMN.findall(filled)):
            places = enumerate(reversed(letters.upper()[:8]))
            columns = max(columns, sum((c - 64) * 26**place for place, c in places))
        rows = max([rows, *map(int, set(_ROW.findall(filled)))])
    if rows * columns > limits.SHEET_CELLS:
        raise InputError(
            f"{part}: a sheet spans {rows:,} rows by {columns:,} columns, past the limit of "
            f"{limits.SHEET_CELLS:,} cells. Clear its stray cells, or save it as CSV."
        )


def _refuse_uncalculated(data: bytes, part: str) -> None:
    for match in _UNCALCULATED.finditer(data):
        cell = data[max(data.rfind(b"<c ", 0, match.start()), 0) : match.start()]
        if (name := re.match(rb'<c r="(\w+)"', cell)) and b't="str"' not in cell:
            raise InputError(
                f"{part}: the formula in cell {name[1].decode()} has never been calculated. "
                "Open the workbook in a spreadsheet and save it."
            )


def workbook_sheets(data: bytes, part: str) -> Iterator[TextTable]:
    with _damage(part):
        book = fastexcel.read_excel(data)
    for position, name in enumerate(book.sheet_names):
        with _damage(part):
            sheet = book.load_sheet(position, header_row=None, skip_rows=0, dtypes="string")
            batch, errors = sheet.to_arrow_with_errors()
        cells = pl.DataFrame(batch) if batch.num_columns else pl.DataFrame()
        cells.columns = [str(column) for column in range(cells.width)]
        # A cell such as #DIV/0! arrives empty, and an empty optional number would be 0.
        spoiled: dict[int, list[int]] = {}
        for error in errors.errors if errors else ():
            row, column = error.offset_position
            spoiled.setdefault(column, []).append(row)
        cells = cells.with_columns(
            cells[str(column)].scatter(rows, "#VALUE!") for column, rows in spoiled.items()
        )
        yield _sheet_table(cells, f"{part}:{printable(name)}")


@contextmanager
def _damage(part: str) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A panic in the Rust reader is no Exception, and its class cannot be imported.
        if isinstance(error, Exception) or type(error).__name__ == "PanicException":
            raise InputError(
                f"{part}: the workbook is damaged or has a password. Save it again without one."
            ) from None
        raise


def _sheet_table(cells: pl.DataFrame, part: str) -> TextTable:
    top = enumerate(cells.head(limits.TITLE_ROWS).iter_rows(), 1)
    headings = [Heading(line, [cell or "" for cell in row]) for line, row in top if any(row)]

    def rows_below(heading: Heading) -> Iterator[pl.DataFrame]:
        return cells.with_row_index("line", 1).slice(heading.line).iter_slices(limits.BLOCK_ROWS)

    return TextTable(part, headings, rows_below, unit="row", is_workbook=True)
