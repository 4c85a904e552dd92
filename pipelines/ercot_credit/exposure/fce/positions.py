"""CRR positions as arrays, with who holds each and its MWh over any days."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl
from polars import col

from ercot_credit.exposure.fce.history import PATH, Integers, hours_in
from ercot_credit.exposure.fce.prices import numbered
from ercot_credit.market.blocks import BLOCKS
from ercot_credit.market.clock import days_between
from ercot_credit.market.holdings import Holdings

MW_SCALE = 10**6


def unscaled(name: str) -> pl.Expr:
    """A decimal's digits as one integer."""
    return col(name).to_physical()


class Positions:
    """The positions that runs from `first` through `last` can see. Days are ordinals."""

    def __init__(self, positions: pl.DataFrame, accounts: pl.DataFrame, first: date, last: date):
        start = first.replace(day=1)
        live = positions.filter(
            col("end") >= start, col("mw") != 0, col("awarded").fill_null(first) <= last
        )
        self.frame = live.sort("crr_id").with_row_index("position")
        self.points = sorted({*live["source"].unique(), *live["sink"].unique()})

        def ordinal(day: pl.Expr) -> pl.Expr:
            return (day - start).dt.total_days() + start.toordinal()

        def array(values: pl.Expr) -> Integers:
            return self.frame.select(values.cast(pl.Int64)).to_series().to_numpy()

        self.paths = np.stack([array(numbered(col(end), self.points)) for end in PATH], axis=1)
        """Each position's source and sink, by their places among the `points`."""
        self.block = array(numbered(col("time_of_use"), BLOCKS))
        self.is_option = array(col("hedge_type") == "option") > 0
        self.clearing_price = array(unscaled("clearing_price"))
        self.start, self.end = array(ordinal(col("start"))), array(ordinal(col("end")))
        self._mw = array(unscaled("mw"))

        self._origin = start.toordinal()
        days = days_between(start, date.fromordinal(int(self.end.max(initial=self._origin))))
        self._hours_before = np.cumsum(
            [[0] + [hours_in(block, day) for day in days] for block in BLOCKS], axis=1
        )
        terms = Holdings(accounts).terms(self.frame["account", "position", "awarded"], first, last)
        self._spells = terms.filter(kind="crr").select(
            "counter_party",
            col("position").cast(pl.Int64),
            since=ordinal(pl.max_horizontal("since", "awarded")),
            until=ordinal(col("until")),
        )

    def about(self, positions: Integers) -> pl.DataFrame:
        return self.frame["crr_id", *PATH, "time_of_use"][positions]

    def holdings(self, days: list[date]) -> Iterator[tuple[str, list[tuple[list[date], Integers]]]]:
        """Each counter-party's runs of days in one month on which it holds the same positions."""
        for (party,), spells in self._spells.sort("counter_party").group_by(
            "counter_party", maintain_order=True
        ):
            position, since, until = (spells[n].to_numpy() for n in ("position", "since", "until"))
            runs: list[tuple[list[date], Integers]] = []
            before = None
            for day in days:
                held = (since <= day.toordinal()) & (day.toordinal() <= until)
                if (now := (day.replace(day=1), held.tobytes())) != before:
                    runs.append(([], np.unique(position[held])))
                    before = now
                runs[-1][0].append(day)
            yield str(party), runs

    def volumes(self, positions: Integers, first: date | Integers, last: date) -> Integers:
        """Millionths of a MWh in the hours from `first` through `last` that each one covers.

        A column of first days gives a row for each.
        """
        since = first.toordinal() if isinstance(first, date) else first
        stop = np.minimum(self.end[positions], last.toordinal()) + 1 - self._origin
        start = np.minimum(np.maximum(self.start[positions], since) - self._origin, stop)
        block = self.block[positions]
        hours = self._hours_before[block, stop] - self._hours_before[block, start]
        return np.asarray(self._mw[positions] * hours)
