"""Rows that are not data: empty ones, comments, a header given again, and footers."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

import polars as pl

from ercot_credit.feeds.declaration import Feed
from ercot_credit.reading.formats.text_table import Heading, TextTable, distinct_texts
from ercot_credit.reading.results import Problems, Skipped, quote

FOOTER = re.compile(
    r"(?i)^(?:(?:grand |sub-?)?(?:totals?|sum|count)(?:$|:| \(|:? \d| (?:rows|records|for)\b)"
    r"|\(?[\d,]+ (?:rows?|records?)\b|[-=*_`]{3}|©|(?:source|notes?|rows|records):"
    r"|(?:end of|generated|exported|printed|created|prepared|report|page|copyright)[ :]"
    r"|confidential\b)"
)
_UNIT = (
    r"(?i)^[(\[]?(?:(?:US\$|\$|USD)(?: ?/ ?MWh?)?|MWh?|%|-|h|hours?|days|y/n"
    r"|y{4}-mm-dd|mm/dd/y{4})[)\]]?$"
)
_CELLS = pl.col("^[0-9]+$")


@dataclass
class NonDataRows:
    """Takes a table's blocks down to their rows of data, and remembers the footers."""

    table: TextTable
    heading: Heading
    shape: Feed
    found: Mapping[str, int]
    needed: list[int]
    # The positions of further numbers, in a column for each point or interval.
    across: Collection[int] = ()
    # A unit that the layout states, and so one more that a row of units may hold.
    unit: str = ""
    footers: list[Skipped] = field(default_factory=list)

    def blocks(self) -> Iterator[pl.DataFrame]:
        # What looks like a footer is one only if no data follows, which a later block may show.
        held: list[pl.DataFrame] = []
        for block in self.table.blocks(self.heading):
            if self._is_untidy(block):
                block, tail = self._tidy(block)
            else:
                tail = block.clear()
            if block.height:
                block = pl.concat([*held, block], how="diagonal") if held else block
                held = []
                self._refuse_split_numbers(block)
                yield block
            if tail.height:
                held.append(tail)
        for tail in held[:1]:
            line, text = tail.select("line", pl.coalesce(_CELLS)).row(0)
            last = held[-1]["line"][-1]
            lines = f" {line}" if line == last else f"s {line} to {last}"
            part = f"{self.table.part} {self.table.unit}{lines}"
            self.footers.append(Skipped(part, f"it is a footer ({quote(text)})"))

    @property
    def _starts_with_a_date(self) -> bool:
        dates = (c.name for c in self.shape.columns if c.kind in ("date", "month"))
        return any(self.found.get(name) == 0 for name in dates)

    def _is_untidy(self, block: pl.DataFrame) -> bool:
        if block.height and FOOTER.match(block["0"][-1] or ""):
            return True
        if any(block[str(position)].has_nulls() for position in self.needed):
            return True
        first = distinct_texts(block[str(self.needed[0])])
        header = self.heading.cells[self.needed[0]].strip()
        odd = first.str.starts_with(" ") | first.str.ends_with(header) | (first == "")
        leftmost = block["0"] if self.needed[0] else first
        return bool(odd.any() or leftmost.str.starts_with("#").any())

    def _tidy(self, block: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The block's rows, and the run of footers at its end."""
        block = block.with_columns(_CELLS.str.strip_chars(" \t\xa0\ufeff").replace("", None))
        needed = [pl.col(str(position)) for position in self.needed]
        is_header = pl.all_horizontal(
            pl.col(str(position)).eq_missing(self.heading.cells[position].strip())
            for position in self.needed
        )
        filled, first = pl.sum_horizontal(_CELLS.is_not_null()), pl.coalesce(_CELLS)
        lacking = pl.any_horizontal(cell.is_null() for cell in needed)
        is_comment = first.str.contains("^# ") & self.table.is_text & (filled < len(needed))
        is_units = (pl.col("line") == self.heading.line + 1) & pl.all_horizontal(
            _CELLS.str.contains(rf"{_UNIT}|^[(\[]?{self.unit or 'MWh'}[)\]]?$").fill_null(True)
        )
        block = block.filter((filled > 0) & ~is_header & ~is_comment & ~is_units)
        # ERCOT's yearly workbooks may end with one stray cell.
        lone = first.str.contains(r"\pL.* .* ") | (self.table.is_workbook and self.shape.is_timed)
        typed = [
            pl.col(str(self.found[column.name]))
            for column in self.shape.columns
            if column.kind == "choice" and column.name in self.found
        ]
        plain = pl.all_horizontal(pl.lit(True), *(c.is_null() | (c == first) for c in typed))
        # A totals row may fill every cell, but its label cannot be mistaken for a date.
        is_footer = (lacking | self._starts_with_a_date) & (
            (first.str.contains(FOOTER.pattern) & plain) | (lacking & (filled == 1) & lone)
        )
        data = block.select((~is_footer).arg_true().last()).item()
        count = 0 if data is None else data + 1
        return block.head(count), block.slice(count)

    def _refuse_split_numbers(self, block: pl.DataFrame) -> None:
        """In a row that outruns the header, 1,234.50 without quotes would be read as 1."""
        if not self.table.is_text or self.heading.separator != ",":
            return
        cells = self.heading.cells
        named = self.heading.last_named
        beyond = [pl.col(str(position)).is_not_null() for position in range(named + 1, len(cells))]
        beyond += [pl.col("overlong")] if "overlong" in block.columns else []
        if not beyond:
            return
        problems = Problems(self.table.part)
        kinds = {self.found.get(c.name): c.kind for c in self.shape.columns if c.is_number}
        for position, kind in (kinds | dict.fromkeys(self.across, "quantity")).items():
            if position is None or position + 1 >= len(cells):
                continue
            whole, rest = pl.col(str(position)), pl.col(str(position + 1))
            split = whole.str.contains(r"^[-($ ]*\d{1,3}$") & rest.str.contains(r"^\d{3}[.\d)]*$")
            if kind != "count":
                split |= whole.str.contains(r"^-?\d+$") & rest.str.contains(r"^\d+$")
            cause = pl.format(
                "the row has more cells than the header, and {} looks like one number split at "
                "its comma. Put quotes around it, or write it without a comma.",
                (whole + "," + rest).str.head(40),
            )
            rows = block.filter(pl.any_horizontal(beyond) & split)
            problems.add_rows(rows.select("line", cause=cause))
        problems.raise_any()
