"""A report as a PDF."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any

from reportlab import platypus
from reportlab.lib.colors import HexColor
from reportlab.platypus import Flowable

from ercot_credit.reports import fonts, pages
from ercot_credit.reports.document import (
    ACCENT,
    BAND,
    INK,
    MUTED,
    RULE,
    Cell,
    Document,
    ReportColumn,
    Row,
    Table,
    as_cell,
)
from ercot_credit.reports.fonts import BOLD, REGULAR

_SIZE = 8.5
# Widths, in multiples of the type's size.
_PADDING, _INDENT = 0.55, 1.2
_WRAPPED_TEXT = 13
_ROW_HEIGHT, _SHORT = 16, 14
_STATEMENT_SHARES = (0.24, 0.54, 0.22)


def to_pdf(document: Document, *, wide: bool) -> bytes:
    def story(width: float) -> list[Flowable]:
        parts = pages.masthead(document.title, document.subject, document.subtitle)
        parts += [pages.tiles(document.headline, width), pages.fact_list(document.facts, width)]
        if document.notes:
            parts += pages.heading("Notes")
            parts += [pages.text(note, 9, after=3) for note in document.notes]
        for table in document.tables:
            parts += section(table, width)
        return parts

    footer = f"{document.title} · {document.day} · {document.edition}"
    return pages.render(
        story,
        pages.LANDSCAPE if wide else pages.PORTRAIT,
        f"{document.title}, {document.day}: {document.subject}",
        f"{footer} · {document.subject}",
    )


def _room(rows: int, table: Table) -> float:
    """A short table is kept on one page, and a long one starts with a few rows."""
    return _ROW_HEIGHT * (1 + (rows if rows <= _SHORT or table.is_statement else 5))


def section(table: Table, width: float) -> list[Flowable]:
    rows = [*table.rows, *([table.total] if table.total else [])]
    room = _room(len(rows), table)
    if not table.rows:
        return [*pages.heading(table.title, 40), pages.text(table.when_empty, 9, MUTED)]
    about = pages.text(table.about, 8.5, MUTED, after=6)
    parts = [*pages.heading(table.title, room + about.wrap(width, 0)[1] + 28), about]
    if table.grouped:
        layout = _Layout(table.columns[1:], [row[1:] for row in rows], width)
        for group, members in groupby(table.rows, lambda row: row[0]):
            grid = layout.grid([row[1:] for row in members], caption=str(group))
            parts += [platypus.CondPageBreak(room), grid]
        return parts
    for start, end in pairwise([1, *table.panels, len(table.columns)]):
        cut = [[row[0], *row[start:end]] for row in rows]
        layout = _Layout([table.columns[0], *table.columns[start:end]], cut, width)
        if table.is_statement:
            layout.widths = [share * width for share in _STATEMENT_SHARES]
        caption = f"{table.title}, continued" if start > 1 else ""
        if caption:
            parts.append(platypus.CondPageBreak(room + 2 * _ROW_HEIGHT))
        parts.append(layout.grid(cut, has_total=table.total is not None, caption=caption))
    return parts


def _breadth(cell: Cell, column: ReportColumn) -> float:
    font = BOLD if cell.bold else REGULAR
    return fonts.width(cell.shown(column.kind), font, 1) + cell.indent * _INDENT


class _Layout:
    """Column widths and a type size at which no number is cut or wrapped."""

    def __init__(self, columns: Sequence[ReportColumn], rows: Sequence[Row], width: float) -> None:
        self.columns = columns
        # Text that follows a number is set off from it.
        self.spaced = [
            x for x, (a, b) in enumerate(pairwise(columns), 1) if a.is_number > b.is_number
        ]
        wanted, least = [], []
        for place, column in enumerate(columns):
            title = max(fonts.width(word, BOLD, 1) for word in column.title.split() or [""])
            cells = {as_cell(row[place]) for row in rows}
            natural = max(title, *(_breadth(replace(c, bold=True), column) for c in cells))
            wanted.append(natural + 2 * _PADDING + _INDENT * (place in self.spaced) + 0.1)
            least.append(min(wanted[-1], _WRAPPED_TEXT) if column.kind == "text" else wanted[-1])
        self.size = min(_SIZE, int(10 * width / sum(least)) / 10)
        spare = width / self.size - sum(least)
        lack = sum(wanted) - sum(least)
        if lack > spare:
            ems = [
                low + (high - low) * spare / lack for low, high in zip(least, wanted, strict=True)
            ]
        else:
            ems = [high + (spare - lack) / len(wanted) for high in wanted]
        self.widths = [em * self.size for em in ems]

    def grid(self, rows: Sequence[Row], *, has_total: bool = False, caption: str = "") -> Flowable:
        """The caption and the column titles are repeated on each page."""
        size, top = self.size, int(bool(caption))
        style: list[tuple[Any, ...]] = [
            ("FONT", (0, 0), (-1, -1), REGULAR, size, size * pages.LEADING),
            ("TEXTCOLOR", (0, 0), (-1, -1), HexColor(INK)),
            ("VALIGN", (0, 0), (-1, top), "BOTTOM"),
            ("VALIGN", (0, top + 1), (-1, -1), "TOP"),
            ("LEFTPADDING", (0, 0), (-1, -1), size * _PADDING),
            ("RIGHTPADDING", (0, 0), (-1, -1), size * _PADDING),
            ("TOPPADDING", (0, 0), (-1, -1), 2),
            ("BOTTOMPADDING", (0, 0), (-1, -1), 2.5),
            ("LINEBELOW", (0, top + 1), (-1, -1), 0.3, HexColor(RULE)),
            ("LINEBELOW", (0, top), (-1, top), 0.9, HexColor(ACCENT)),
        ]
        style += [
            ("ALIGN", (x, 0), (x, -1), "RIGHT") for x, c in enumerate(self.columns) if c.is_number
        ]
        style += [
            ("LEFTPADDING", (x, 0), (x, -1), size * (_PADDING + _INDENT)) for x in self.spaced
        ]
        if has_total:
            rows = [*rows[:-1], [replace(as_cell(value), bold=True) for value in rows[-1]]]
            style += [("BACKGROUND", (0, top + len(rows)), (-1, top + len(rows)), HexColor(BAND))]
        data: list[list[Any]] = [
            [pages.text(c.title, size, ACCENT, bold=True, right=c.is_number) for c in self.columns]
        ]
        if caption:
            title = pages.text(_abridged(caption), 9, bold=True)
            data.insert(0, [title, *[""] * (len(self.columns) - 1)])
            style += [("SPAN", (0, 0), (-1, 0))]
        for y, row in enumerate(rows, start=top + 1):
            data.append([self._set(as_cell(value), (x, y), style) for x, value in enumerate(row)])
        return platypus.LongTable(
            data,
            self.widths,
            style=style,
            repeatRows=top + 1,
            rowSplitRange=(top + 3, -3),
            spaceAfter=10,
        )

    def _set(self, cell: Cell, at: tuple[int, int], style: list[tuple[Any, ...]]) -> Flowable | str:
        column = self.columns[at[0]]
        words = cell.shown(column.kind)
        if cell.indent:
            style.append(("LEFTPADDING", at, at, self.size * (_PADDING + cell.indent * _INDENT)))
        padding = 2 * _PADDING + _INDENT * (at[0] in self.spaced)
        if column.kind == "text" and not (
            words.isascii()
            and words.isprintable()
            and (_breadth(cell, column) + padding) * self.size <= self.widths[at[0]]
        ):
            return pages.text(_abridged(words), self.size, cell.colour, bold=cell.bold)
        # A plain string is drawn as it is, many times faster than a paragraph.
        if cell.bold:
            style.append(("FONTNAME", at, at, BOLD))
        if cell.colour != INK or cell.value == 0:
            style.append(("TEXTCOLOR", at, at, HexColor(MUTED if cell.value == 0 else cell.colour)))
        return words


def _abridged(words: str) -> str:
    """A row must fit on one page."""
    words = " ".join(words.split())
    return words if len(words) <= 200 else words[:199] + "…"
