"""What a report holds, whichever format it is written in."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import Literal

from ercot_credit.market.clock import TEXAS
from ercot_credit.text.words import long_day

Kind = Literal["text", "day", "month", "money", "mwh", "price", "percent", "count"]
Value = str | Decimal | int | date | None
Facts = Sequence[tuple[str, str]]

INK, MUTED, RULE, BAND, ACCENT = "#1B2430", "#5B6675", "#D5DAE1", "#F3F5F8", "#1F3A5F"
ALARM, CAUTION = "#B3261E", "#8A5A00"

DECIMALS: dict[Kind, int] = {"money": 2, "mwh": 3, "price": 4, "count": 0}


@dataclass(frozen=True)
class ReportColumn:
    title: str
    kind: Kind = "money"

    @property
    def is_number(self) -> bool:
        return self.kind not in ("text", "day", "month")


PARTY = ReportColumn("Counter-party", "text")


@dataclass(frozen=True)
class Cell:
    """A value that stands out from its column, or is of another kind."""

    value: Value
    bold: bool = False
    colour: str = INK
    kind: Kind | None = None
    indent: int = 0

    def shown(self, column_kind: Kind) -> str:
        value, kind = self.value, self.kind or column_kind
        if value is None:
            return ""
        if isinstance(value, str):
            return value
        if isinstance(value, date):
            return f"{value:%b %Y}" if kind == "month" else value.isoformat()
        return f"{value:,.2%}" if kind == "percent" else f"{value:,.{DECIMALS[kind]}f}"


Row = Sequence[Value | Cell]


def as_cell(value: Value | Cell) -> Cell:
    return value if isinstance(value, Cell) else Cell(value)


@dataclass(frozen=True)
class Table:
    """One report: a sheet of the workbook, or a section of the PDF."""

    name: str
    """Short enough for a sheet's tab."""
    title: str
    about: str
    columns: Sequence[ReportColumn]
    rows: Sequence[Row]
    total: Row | None = None
    when_empty: str = ""
    is_statement: bool = False
    """Its rows are a calculation in a fixed order, and not records to sort and filter."""
    panels: Sequence[int] = ()
    """Where a page starts the columns afresh, each time repeating the first."""
    grouped: bool = False
    """A page shows the first column as a heading over the rows that share it."""


@dataclass(frozen=True)
class Document:
    title: str
    subject: str
    day: date
    revision: int
    published: datetime
    headline: Sequence[tuple[str, Cell]]
    facts: Facts
    notes: Sequence[str] = ()
    tables: Sequence[Table] = field(default_factory=list)
    is_stale: bool = False

    @property
    def edition(self) -> str:
        """It stands on every sheet and page, since one may be passed on alone."""
        return f"revision {self.revision}{' (stale)' * self.is_stale}"

    @property
    def subtitle(self) -> str:
        return f"{long_day(self.day)} · {self.edition}"


def texas_time(moment: datetime) -> str:
    local = moment.astimezone(TEXAS)
    return f"{local:%H:%M %Z} on {long_day(local)}"
