"""A report as a workbook: a cover sheet, then a sheet for each table."""

import math
import unicodedata
from dataclasses import replace
from datetime import date
from functools import cache
from io import BytesIO
from typing import Any

import xlsxwriter

from ercot_credit.reports.document import (
    ACCENT,
    BAND,
    INK,
    MUTED,
    RULE,
    Cell,
    Document,
    Kind,
    Row,
    Table,
    as_cell,
)

_NUMBER_FORMATS: dict[Kind, str] = {
    "text": "@",
    "day": "yyyy-mm-dd",
    "month": "mmm yyyy",
    "money": "#,##0.00",
    "mwh": "#,##0.000",
    "price": "#,##0.0000",
    "percent": "#,##0.00%",
    "count": "#,##0",
}
_WIDEST = 60
_LINE_HEIGHT = 15


def _breadth(words: str) -> int:
    if words.isascii():
        return len(words)
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in words)


def _lines(words: str, width: float) -> int:
    return sum(math.ceil((_breadth(line) or 1) / width) for line in words.splitlines() or [""])


class ReportBook:
    def __init__(self, file: BytesIO, document: Document) -> None:
        self.document = document
        self.book = xlsxwriter.Workbook(file, {"in_memory": True})
        self.book.set_properties(
            {"title": f"{document.title}, {document.day}", "created": document.published}
        )
        plain = {"font_color": INK, "valign": "top"}
        self.format = cache(lambda **properties: self.book.add_format(plain | properties))

    def words(self, sheet: Any, row: int, column: int, words: str, **properties: Any) -> None:
        """Always a string, whatever it starts with. It stays one when the cell is edited."""
        words = words.encode("utf-8", "replace").decode()[:32_000]
        look = self.format(num_format="@" if len(words) < 256 else "General", **properties)
        if words.startswith("<r>") and words.endswith("</r>"):
            # xlsxwriter would take such a string for rich text that is already XML.
            sheet.write_rich_string(row, column, words[0], look, words[1:], look)
        else:
            sheet.write_string(row, column, words, look)

    def cell(self, sheet: Any, row: int, column: int, cell: Cell, kind: Kind, **look: Any) -> None:
        look |= {"bold": cell.bold, "font_color": cell.colour, "indent": cell.indent}
        value, number_format = cell.value, _NUMBER_FORMATS[cell.kind or kind]
        if isinstance(value, str):
            self.words(sheet, row, column, value, **look)
        elif value is None:
            sheet.write_blank(row, column, None, self.format(**look))
        else:
            write = sheet.write_datetime if isinstance(value, date) else sheet.write_number
            write(row, column, value, self.format(num_format=number_format, **look))

    def sheet(self, name: str, title: str) -> Any:
        document, sheet = self.document, self.book.add_worksheet(name)
        sheet.hide_gridlines(2)
        sheet.set_paper(1)
        sheet.fit_to_pages(1, 0)
        sheet.set_margins(0.5, 0.5, 0.6, 0.7)
        sheet.set_footer(f"&L{document.day}, {document.edition}&C&A&RPage &P of &N")
        sheet.set_row(0, 26)
        self.words(sheet, 0, 0, title, bold=True, font_size=16, font_color=ACCENT)
        self.words(sheet, 1, 0, f"{document.subject} · {document.subtitle}", font_color=MUTED)
        return sheet

    def cover(self) -> None:
        document = self.document
        sheet, wide = self.sheet("Summary", document.title), 80
        sheet.set_column(0, 0, 28)
        sheet.set_column(1, 1, wide)
        row = 3
        for label, cell in document.headline:
            band = {"bg_color": BAND, "valign": "vcenter"}
            sheet.set_row(row, 22)
            self.words(sheet, row, 0, label, **band)
            self.cell(
                sheet, row, 1, replace(cell, bold=True), "text", align="left", font_size=12, **band
            )
            row += 1
        for label, words in [*document.facts, *(("Note", note) for note in document.notes)]:
            row += 1
            sheet.set_row(row, min(400, _LINE_HEIGHT * _lines(words, wide)))
            self.words(sheet, row, 0, label, font_color=MUTED)
            self.words(sheet, row, 1, words, text_wrap=True)
        link = self.format(font_color=ACCENT, underline=1)
        for place, table in enumerate(document.tables, start=row + 2):
            sheet.write_url(place, 0, f"internal:'{table.name}'!A1", link, table.name)
            self.words(sheet, place, 1, table.title, font_color=MUTED)

    def table(self, table: Table) -> None:
        sheet = self.sheet(table.name, table.title)
        if not table.rows:
            self.words(sheet, 3, 0, table.when_empty)
            return
        widths = self._fit(sheet, table)
        last = len(widths) - 1
        # The note spans only the columns that a screen shows.
        span = max(1, sum(sum(widths[: place + 1]) < 150 for place in range(len(widths))) - 1)
        sheet.merge_range(2, 0, 2, span, "", self.format())
        self.words(sheet, 2, 0, table.about, font_color=MUTED, text_wrap=True)
        sheet.set_row(2, _LINE_HEIGHT * _lines(table.about, sum(widths[: span + 1])) + 8)
        header = 3
        if table.total:
            # Above the header, the total stays in sight and out of a sort.
            total = [replace(as_cell(value), bold=True) for value in table.total]
            self._row(sheet, header, table, total, bg_color=BAND)
            header += 1
        titles = [Cell(column.title, bold=True, colour="#FFFFFF") for column in table.columns]
        self._row(sheet, header, table, titles, bg_color=ACCENT, text_wrap=True)
        # The header's last line is left to the filter's buttons.
        lines = max(_lines(c.title, w - 3) for c, w in zip(table.columns, widths, strict=True))
        sheet.set_row(header, _LINE_HEIGHT * (lines + (not table.is_statement)) + 3)
        for place, row in enumerate(table.rows, start=header + 1):
            self._row(sheet, place, table, row, bottom=1, bottom_color=RULE)
        if not table.is_statement:
            sheet.autofilter(header, 0, header + len(table.rows), last)
            sheet.freeze_panes(header + 1, 1)
            sheet.set_landscape()
            sheet.repeat_rows(header)
            if (across := math.ceil(sum(widths) / 180)) > 1:
                sheet.fit_to_pages(across, 0)
                sheet.repeat_columns(0)
                sheet.print_area(3, 0, header + len(table.rows), last)
                sheet.set_header(f"&L&B{table.title}")

    def _fit(self, sheet: Any, table: Table) -> list[int]:
        widths = []
        for place, column in enumerate(table.columns):
            cells = {as_cell(row[place]) for row in [*table.rows, table.total] if row}
            longest = max(_breadth(c.shown(column.kind)) + 2 * c.indent for c in cells)
            title = max(len(column.title) // 2 + 3, *map(len, column.title.split()), 9)
            widths.append(min(_WIDEST, math.ceil(1.1 * max(longest, title)) + 3))
            sheet.set_column(place, place, widths[-1])
        return widths

    def _row(self, sheet: Any, place: int, table: Table, row: Row, **look: Any) -> None:
        after_number = False
        for at, (value, column) in enumerate(zip(row, table.columns, strict=True)):
            cell, align = as_cell(value), "right" if column.is_number else "left"
            if after_number and not column.is_number:
                cell = replace(cell, indent=1)
            self.cell(sheet, place, at, cell, column.kind, align=align, **look)
            after_number = column.is_number


def to_workbook(document: Document) -> bytes:
    file = BytesIO()
    book = ReportBook(file, document)
    book.cover()
    for table in document.tables:
        book.table(table)
    book.book.close()
    return file.getvalue()
