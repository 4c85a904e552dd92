"""A backtest as a workbook: its summary, its chart, and the tables behind them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from io import BytesIO
from typing import Any, Protocol

import polars as pl
from polars import col

from ercot_credit.reports.document import (
    ACCENT,
    ALARM,
    INK,
    MUTED,
    PARTY,
    RULE,
    Cell,
    Document,
    ReportColumn,
    Table,
)
from ercot_credit.reports.workbook import ReportBook

_DAY = ReportColumn("Day", "day")
_MEASURES = {
    "share": ReportColumn("Days covered", "percent"),
    "deepest_gap": ReportColumn("Deepest gap"),
    "deepest_day": ReportColumn("Day of that gap", "day"),
    "mean_excess": ReportColumn("Mean held beyond need"),
    "mean_uncovered": ReportColumn("Mean uncovered"),
    "mean_tpea": ReportColumn("Mean TPEA"),
}
_DAILY = {
    "tpea": ReportColumn("TPEA"),
    "invoiced": ReportColumn("Invoiced"),
    "met": ReportColumn("Covered"),
    "uncovered": ReportColumn("Uncovered"),
    "excess": ReportColumn("Held beyond need"),
}
_AMOUNTS = {"tpea": _DAILY["tpea"], "invoiced": _DAILY["invoiced"], "gap": ReportColumn("Gap")}
_BY_DAY, _HEADER_ROW = "By day", 3
_METHOD = (
    "Invoiced is the sum of the statements issued from 7 days before a day through M1 − 1 days "
    "after it. The gap is TPEA less that, and a day is covered unless its gap is negative. One "
    "counter-party's collateral covers no other's invoices."
)


class Backtested(Protocol):
    """What is read of a `Backtest`."""

    @property
    def sentence(self) -> str: ...
    @property
    def subject(self) -> str: ...
    @property
    def first(self) -> date: ...
    @property
    def last(self) -> date: ...
    @property
    def tried(self) -> str: ...
    @property
    def figures(self) -> pl.DataFrame: ...
    @property
    def parties(self) -> pl.DataFrame: ...
    @property
    def market(self) -> Mapping[str, Any]: ...
    @property
    def totals(self) -> pl.DataFrame: ...
    @property
    def charted(self) -> pl.DataFrame: ...
    @property
    def notes(self) -> Sequence[str]: ...


@dataclass(frozen=True)
class _Unpublished(Document):
    span: str = ""

    @property
    def edition(self) -> str:
        return "a backtest, not a publication"

    @property
    def subtitle(self) -> str:
        return self.span


def to_workbook(result: Backtested) -> bytes:
    columns = _both(result, _MEASURES)
    headline = [
        (column.title, Cell(result.market[name] or _nothing(name), kind=column.kind))
        for name, column in _MEASURES.items()
        if result.market
    ]
    daily = {"day": _DAY} | _both(result, _DAILY)
    tables = [_by_party(result, columns), _by_day(result, daily), _gaps(result)]
    document = _Unpublished(
        *("Backtest", result.subject, result.last, 0, datetime.now(UTC), headline),
        facts=[("Result", result.sentence), ("Method", _METHOD)],
        notes=result.notes,
        tables=tables,
        span=f"{result.first} to {result.last} · {result.tried or 'the rules in force'}",
    )
    file = BytesIO()
    book = ReportBook(file, document)
    book.cover()
    if result.market:
        days = result.charted["day"]
        _chart(book, list(daily), (days[-1] - days[0]).days + 1)
    for table in tables:
        book.table(table)
    book.book.close()
    return file.getvalue()


def _nothing(name: str) -> int | str:
    return "none" if name.startswith("deepest") else 0


def _both(result: Backtested, columns: Mapping[str, ReportColumn]) -> dict[str, ReportColumn]:
    before = {
        f"{name}_before": ReportColumn(f"{column.title}, rules in force", column.kind)
        for name, column in columns.items()
        if result.tried
    }
    return {**columns, **before}


def _table(
    name: str,
    title: str,
    about: str,
    columns: Mapping[str, ReportColumn],
    frame: pl.DataFrame,
    **more: Any,
) -> Table:
    rows = frame.select(*columns).rows()
    return Table(name, title, about, list(columns.values()), rows, when_empty="None.", **more)


def _by_party(result: Backtested, measures: Mapping[str, ReportColumn]) -> Table:
    counted = {"days": ReportColumn("Days tested", "count"), **measures}
    return _table(
        "By counter-party",
        "Cover by counter-party",
        "The deepest gap first. Amounts of several counter-parties are of each day's sum.",
        {"counter_party": PARTY, "name": ReportColumn("Name", "text"), **counted},
        result.parties,
        total=["Market", "", *map(result.market.get, counted)]
        if result.parties[1:].height
        else None,
    )


def _by_day(result: Backtested, columns: Mapping[str, ReportColumn]) -> Table:
    """A day that is left out has an empty row, which breaks the chart's lines."""
    return _table(
        _BY_DAY,
        "TPEA and invoices by day",
        "In a sum of several counter-parties, one that was owed counts as 0 invoiced.",
        {**columns} | {"days": ReportColumn("Counter-parties", "count")},
        result.totals.upsample("day", every="1d") if result.market else result.totals,
    )


def _gaps(result: Backtested) -> Table:
    amounts, flags = _both(result, _AMOUNTS), ReportColumn("Flags", "text")
    return _table(
        "Gaps",
        "Days that were not covered",
        f"Each day and counter-party with a negative gap{', on either side' * bool(result.tried)}.",
        {"counter_party": PARTY, "day": _DAY, **amounts, "flags": flags},
        result.figures.filter((col("gap") < 0) | (col("gap_before") < 0)),
    )


def _chart(book: ReportBook, columns: list[str], days: int) -> None:
    """What is uncovered is stacked on what is covered, which is not drawn: that shades the gaps."""

    def series(name: str, **look: Any) -> dict[str, Any]:
        def cells(at: int) -> list[object]:
            return [_BY_DAY, _HEADER_ROW + 1, at, _HEADER_ROW + days, at]

        at = columns.index(name)
        return {
            "name": [_BY_DAY, _HEADER_ROW, at],
            "categories": cells(0),
            "values": cells(at),
        } | look

    chart = book.book.add_chart({"type": "area", "subtype": "stacked"})
    chart.add_series(series("met", fill={"none": True}, border={"none": True}))
    shade = {"color": ALARM, "transparency": 55}
    chart.add_series(series("uncovered", fill=shade, border={"none": True}))
    lines = book.book.add_chart({"type": "line"})
    lines.add_series(series("invoiced", line={"color": INK, "width": 1.5}))
    lines.add_series(series("tpea", line={"color": "#3F6FD1", "width": 2.25}))
    if "tpea_before" in columns:
        dashed = {"color": MUTED, "width": 1.5, "dash_type": "dash"}
        lines.add_series(series("tpea_before", line=dashed))
    chart.combine(lines)
    quiet = {"num_font": {"color": MUTED}, "line": {"color": RULE}}
    chart.set_x_axis({"date_axis": True, "num_format": "mmm d", **quiet})
    grid = {"visible": True, "line": {"color": RULE}}
    chart.set_y_axis({"num_format": "$#,##0", "major_gridlines": grid, **quiet})
    chart.set_title({"none": True})
    chart.set_legend({"position": "bottom", "delete_series": [0], "font": {"color": ACCENT}})
    chart.set_chartarea({"border": {"none": True}})
    chart.set_size({"width": 1000, "height": 480})
    sheet = book.sheet("Chart", "TPEA against invoiced")
    sheet.set_landscape()
    sheet.insert_chart(
        3, 0, chart, {"description": "TPEA and invoiced by day, with the gaps shaded"}
    )
