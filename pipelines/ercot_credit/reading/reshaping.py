"""A block of a table's cells as the text columns of its layout's shape."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import polars as pl
from polars import col

from ercot_credit.reading.formats.text_table import distinct_texts
from ercot_credit.reading.layouts.matching import Match
from ercot_credit.reading.layouts.own_rows import SOURCE
from ercot_credit.reading.results import Problems
from ercot_credit.reading.values.names import folded, trim


@dataclass
class Reshaper:
    match: Match
    problems: Problems
    left_out: int = 0
    kept: int = 0
    # The values for which rows were left out.
    others: set[str] = field(default_factory=set)

    def reshaped(self, blocks: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        match, layout = self.match, self.match.layout
        columns = match.found | {f"@{role}": position for role, position in match.stamps.items()}
        picks = {name: col(str(position)) for name, position in columns.items()}
        picks |= {name: pl.lit(text) for name, text in layout.constants.items()}
        if layout.name:
            named = [*columns.values(), *match.unused]
            picks[SOURCE] = pl.struct(*map(str, set(named))).hash() if named else pl.lit(0)
        for block in blocks:
            rows = self._chosen(block).select("line", *map(str, match.across), **picks)
            yield self._translated(self._stacked(rows) if match.across else rows)

    def _chosen(self, block: pl.DataFrame) -> pl.DataFrame:
        height = block.height
        for header, position in self.match.filters.items():
            wanted, cells = self.match.layout.only[header], block[str(position)]
            texts = [text for text in distinct_texts(cells) if folded(text) in wanted]
            is_chosen = cells.is_in(texts).fill_null(False)
            self.others.update(map(trim, cells.filter(~is_chosen).fill_null("").unique()))
            block = block.filter(is_chosen)
        self.left_out += height - block.height
        self.kept += block.height
        return block

    def _stacked(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A row for each cell of the columns across that is not empty."""
        match, across = self.match, self.match.layout.across
        assert across is not None
        heads = {str(position): value for position, value in match.across.items()}
        labels = {str(position): match.label(position) for position in match.across}
        index = [name for name in rows.columns if name not in heads]
        long = rows.unpivot(list(heads), index=index, variable_name="@at", value_name=across.cells)
        return (
            long.filter(col(across.cells).str.strip_chars(" \t\xa0") != "")
            .sort("line", maintain_order=True)
            .with_columns(
                col("@at").replace_strict(heads, return_dtype=pl.String).alias(across.heads),
                col("@at").replace(labels).alias(f"{across.cells}@header"),
            )
            .drop("@at")
        )

    def _translated(self, rows: pl.DataFrame) -> pl.DataFrame:
        layout = self.match.layout
        for name in layout.names.keys() & rows.columns:
            listed = layout.names[name]
            names = {folded(ours): ours for ours in listed.values()} | dict(listed)
            texts = {text: names.get(folded(text)) for text in distinct_texts(rows[name])}
            unlisted = [text for text, ours in texts.items() if ours is None and trim(text)]
            if unlisted and listed.get("*") != "*":
                cause = pl.format(
                    "'{}' is not under [names.{}] in {}. Add it; or to take other values as they "
                    'are, add "*" = "*".',
                    col(name).str.head(40).str.replace_all(r"\p{C}", "?"),
                    pl.lit(name),
                    pl.lit(layout.name),
                )
                strange = rows.filter(col(name).is_in(unlisted))
                self.problems.add_rows(strange.select("line", cause=cause))
            if known := {text: ours for text, ours in texts.items() if ours}:
                rows = rows.with_columns(col(name).replace(known))
        self.problems.raise_any()
        return rows
