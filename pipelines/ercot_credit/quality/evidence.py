"""What the gate is told about a run."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Protocol, cast

import polars as pl
from polars import col

from ercot_credit.exposure.basis import Basis, party_spans
from ercot_credit.exposure.daily.series import SeriesSums
from ercot_credit.exposure.daily.sums import Sums
from ercot_credit.market.calendar import Calendar
from ercot_credit.market.clock import days_between
from ercot_credit.market.holdings import Holdings
from ercot_credit.market.spans import in_force
from ercot_credit.rulebook import Rulebooks


class Covered(Protocol):
    @property
    def coverage(self) -> pl.DataFrame:
        """(feed, day, rows). A day that is declared empty has 0 rows."""


@dataclass(frozen=True, eq=False)
class Evidence:
    reach: pl.DataFrame
    """(day, first, dam_first): a run reads from `first`, and CRRs' prices from `dam_first`."""
    state: Covered
    calendar: Calendar
    rulebooks: Rulebooks
    sums: Sums
    """From 28 days before the earliest `first`."""
    references: Mapping[str, pl.DataFrame]
    """The feeds that have no interval rows."""
    meter_starts: pl.DataFrame
    fce_problems: pl.DataFrame
    crr_unpriced: pl.DataFrame
    iel_unpriced: pl.DataFrame
    figures: pl.DataFrame
    basis: Basis
    series: SeriesSums
    is_projected: bool

    @cached_property
    def days(self) -> pl.DataFrame:
        """Every day that any of the runs reaches."""
        first = min(self.reach["first"].to_list() + self.reach["dam_first"].to_list())
        return pl.DataFrame({"day": days_between(first, cast(date, self.reach["day"].max()))})

    @cached_property
    def parties(self) -> pl.DataFrame:
        """(day, counter_party) of every figure that the runs must give."""
        spans = party_spans(self.references["counter_parties"])
        every = self.reach.select("day").join(spans, how="cross")
        return every.filter(col("day").is_between("first", "last")).select("day", "counter_party")

    @cached_property
    def holdings(self) -> Holdings:
        return Holdings(self.references["accounts"])

    def supplied(self, *adjustments: str) -> pl.DataFrame:
        """(day, counter_party) of the runs on which one of some adjustments is in force."""
        rows = self.references["adjustments"].filter(col("adjustment").is_in(adjustments))
        every = rows.join(self.reach.select("day"), how="cross")
        return every.filter(in_force()).select("day", "counter_party").unique()

    def with_issue_dates(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Rows that have a `statement` and a `day`, with the date on which it is `issued`."""
        pairs = rows.select("statement", "day").unique()
        issued = pl.Series([self.calendar.issued(*pair) for pair in pairs.rows()], dtype=pl.Date)
        return rows.join(pairs.with_columns(issued=issued), on=["statement", "day"])
