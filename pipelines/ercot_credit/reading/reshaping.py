"""A block of a table's cells as the text columns of its layout's shape."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl
from polars import col

from ercot_credit.reading.formats.text_table import distinct_texts
from ercot_credit.reading.layouts.matching import Match
from ercot_credit.reading.layouts.own_rows import SOURCE
from ercot_credit.reading.results import Problems, quote
from ercot_credit.reading.values.names import trim


@dataclass
class Reshaper:
    match: Match
    problems: Problems
    left_out: int = 0
    kept: int = 0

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
            texts = [text for text in distinct_texts(cells) if _folded(text) in wanted]
            block = block.filter(cells.is_in(texts))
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
        layout, found = self.match.layout, self.match.found
        for name in layout.names.keys() & rows.columns:
            names = layout.names[name]
            texts = {text: names.get(_folded(text)) for text in distinct_texts(rows[name])}
            # A meter's or resource's own name is not its QSE, so such a list must be whole.
            if list(found.values()).count(found.get(name, -1)) > 1:
                for text in [text for text, ours in texts.items() if ours is None][:10]:
                    self.problems.add(
                        rows.filter(col(name) == text)["line"][0],
                        f"{quote(text)} is not under [names.{name}] in {layout.name}. Add it, or "
                        "leave its rows out with [only].",
                    )
            if known := {text: ours for text, ours in texts.items() if ours}:
                rows = rows.with_columns(col(name).replace(known))
        self.problems.raise_any()
        return rows


def _folded(text: str) -> str:
    return trim(text).casefold()
