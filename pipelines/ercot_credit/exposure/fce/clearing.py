"""EACP: the latest price at which anyone cleared an obligation on a path. §16.11.4.5(2)."""

from datetime import date

import numpy as np
import polars as pl
from polars import col

from ercot_credit.exposure.fce.history import PATH, Integers
from ercot_credit.exposure.fce.positions import Positions, unscaled
from ercot_credit.market.clock import next_month

_PRODUCT = [*PATH, "time_of_use"]
_QUOTE = [*_PRODUCT, "start", "end", "clearing_price", "awarded"]


class LatestPrices:
    def __init__(self, held: Positions, positions: pl.DataFrame, others: pl.DataFrame | None):
        """`positions` are everyone's, and `others` the rows of `crr_prices`."""
        products = held.frame.select(_PRODUCT).unique().with_row_index("product")
        own = held.frame.join(products, _PRODUCT, "left", maintain_order="left")
        self._product = own["product"].to_numpy()
        sources = [positions.filter(hedge_type="obligation"), *([] if others is None else [others])]
        # In rising order of precedence: the latest award, and then the lowest price.
        quotes = (
            pl.concat(rows.select(_QUOTE) for rows in sources)
            .join(products, _PRODUCT)
            .with_columns(col("awarded").fill_null(date.min))
            .sort("awarded", "clearing_price", descending=[False, True])
        )
        self._quotes, self._count = quotes.with_row_index("rank"), products.height
        self._prices = (
            quotes.select(unscaled("clearing_price").cast(pl.Int64)).to_series().to_numpy()
        )
        self._ranks: dict[tuple[date, int], Integers] = {}

    def seen(self, day: date) -> int:
        """How many awards a run sees. Runs that see as many have the same prices."""
        return int(self._quotes["awarded"].search_sorted(day, side="right"))

    def of(self, positions: Integers, month: date, seen: int) -> Integers:
        """For obligations that are among those awards and cover the month, so each has a price."""
        if (month, seen) not in self._ranks:
            covering = self._quotes.head(seen).filter(
                col("start") < next_month(month), col("end") >= month
            )
            ranks = self._ranks[month, seen] = np.zeros(self._count, np.int64)
            np.maximum.at(ranks, covering["product"].to_numpy(), covering["rank"].to_numpy())
        products = self._product[positions]
        return np.asarray(self._prices.take(self._ranks[month, seen].take(products)))
