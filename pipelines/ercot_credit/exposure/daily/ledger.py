"""Where each feed's valuation posts its amounts and its gaps."""

from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np
import polars as pl
from polars import col

from ercot_credit.exposure.daily.grid import Grid, Mask, describe_cell
from ercot_credit.exposure.daily.sums import EXACT, KEYS, SCHEMAS, Sums
from ercot_credit.market.holdings import Holdings

# Amounts are posted as integers in 10⁻¹². These turn a grid's units into that.
USD, QUARTER_USD = 100, 25
MWH, QUARTER_MWH = 1_000_000, 250_000


def exact(scaled: pl.Expr) -> pl.Expr:
    return scaled.cast(pl.Decimal(38, 0)) * pl.lit(Decimal("1e-12"), EXACT)


@dataclass
class Ledger:
    holdings: Holdings
    posted: dict[str, list[pl.DataFrame]] = field(
        default_factory=lambda: {name: [] for name in SCHEMAS}
    )

    def held(self, grid: Grid, qse: str = "qse") -> Grid:
        """The grid with `account` and `counter_party`, taken from its column `qse`."""
        return grid.labelled(
            self.holdings.of_qses.with_holder(grid.series.with_columns(account=qse))
        )

    def known(self, feed: str, grid: Grid) -> Grid:
        """The lines of known accounts. The others become gaps."""
        grid = self.held(grid)
        self.unknown(feed, grid.where(col("counter_party").is_null()))
        return grid.where(col("counter_party").is_not_null())

    def unknown(self, feed: str, grid: Grid) -> None:
        self.gap("unknown_account", feed, grid.series, grid.present)

    def to_parties(self, series: pl.DataFrame, **amounts: pl.Series) -> None:
        lines = series.select("day", "counter_party").with_columns(**amounts)
        self.posted["party_days"].append(lines.drop_nulls("counter_party"))

    def to_accounts(self, feed: str, series: pl.DataFrame, **amounts: pl.Series) -> None:
        lines = series.with_columns(feed=pl.lit(feed), **amounts).drop_nulls("counter_party")
        self.posted["account_days"].append(lines)

    def unpriced(self, feed: str, needed: Mask, price_feed: str, prices: Grid, point: str) -> None:
        self.gap("unpriced", feed, prices.series, needed & ~prices.present, point, price_feed)

    def gap(
        self,
        gap: str,
        feed: str,
        series: pl.DataFrame,
        cells: Mask,
        point: str | None = None,
        price_feed: str | None = None,
    ) -> None:
        if not cells.any():
            return
        lines = np.flatnonzero(cells.any(axis=1))
        width, first = cells.shape[1], pl.Series(cells[lines].argmax(axis=1))
        phrases = pl.Series([describe_cell(cell, width) for cell in range(width)])
        found = series[lines].select(
            "day",
            "account",
            "counter_party",
            gap=pl.lit(gap),
            feed=pl.lit(feed),
            price_feed=pl.lit(price_feed, pl.String),
            point=point or pl.lit(None, pl.String),
            count=pl.Series(cells[lines].sum(axis=1)),
            example=phrases.gather(first),
            first=first,
        )
        self.posted["gaps"].append(found)

    def sums(self) -> Sums:
        return Sums(**{name: self._summed(name) for name in SCHEMAS})

    def _summed(self, name: str) -> pl.DataFrame:
        schema, key = SCHEMAS[name], KEYS[name]
        if not self.posted[name]:
            return pl.DataFrame(schema=schema)
        amounts = [column for column, dtype in schema.items() if dtype == EXACT]
        blank = pl.DataFrame(schema=schema | dict.fromkeys(amounts, pl.Int128()))
        lines = pl.concat([blank, *self.posted[name]], how="diagonal").lazy()
        if name == "gaps":
            lines = lines.group_by(key).agg(
                col("count").sum(), col("example").sort_by("first").first()
            )
        elif name != "price_days":
            copied = [col("copied_from").max()] if "copied_from" in schema else []
            lines = lines.group_by(key).agg(col(amounts).sum(), *copied)
        return lines.with_columns(exact(col(amounts))).select(*schema).sort(key).collect()
