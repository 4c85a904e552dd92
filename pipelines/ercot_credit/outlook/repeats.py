"""A stored day as a later one: as rows for people, and as a grid, which sums far sooner."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache

import numpy as np
import polars as pl
from polars import col

from ercot_credit.errors import InputError
from ercot_credit.exposure.daily.grid import HOURS, SHAPES, Grid, Integers, grid_of
from ercot_credit.exposure.daily.meters import moved
from ercot_credit.feeds import FEEDS
from ercot_credit.feeds.declaration import BOUNDS
from ercot_credit.market.clock import hours_of

_TEN_THOUSAND = 10_000


@dataclass(frozen=True, eq=False)
class Repeat:
    """Some of the rows that `feed` has on `source`, hour for hour on `day`."""

    feed: str
    source: date
    day: date
    keep: pl.Expr | None = None
    """Of the names alone."""
    times: Decimal | None = None
    """To four decimals. A product is rounded to the feed's own, half away from zero."""
    flat: Decimal | None = None

    def rows(self, stored: pl.DataFrame) -> pl.DataFrame:
        rows = stored if self.keep is None else stored.filter(self.keep)
        rows = moved(rows, self.source, self.day)
        amounts = rows[SHAPES[self.feed].value]
        if self.times is None and self.flat is None:
            return rows
        units = self._changed(amounts.to_physical().cast(pl.Int64).to_numpy())
        unit = pl.Series([Decimal(1).scaleb(-self._places)])
        changed = pl.Series(amounts.name, units).cast(pl.Decimal(38, 0)) * unit
        return rows.with_columns(changed.cast(amounts.dtype))

    def grid(self, stored: Grid) -> Grid:
        grid = stored if self.keep is None else stored.where(self.keep)
        values, present = grid.values, grid.present
        if hours_of(self.source) != hours_of(self.day):
            hours = _source_hours(self.source, self.day).repeat(values.shape[1] // HOURS)
            within = np.arange(len(hours)) % (len(hours) // HOURS)
            cells = hours.clip(0) * (len(hours) // HOURS) + within
            present = present[:, cells] & (hours >= 0)
            values = values[:, cells] * present
        if self.times is not None or self.flat is not None:
            values = self._changed(values) * present
        repeated = Grid(grid.series.with_columns(day=self.day), values, present)
        # A line may have had rows only in the hour that the day lacks.
        return repeated.where(pl.lit(pl.Series(np.asarray(present.any(axis=1)))))

    @property
    def _places(self) -> int:
        dtype = FEEDS[self.feed].schema[SHAPES[self.feed].value]
        assert isinstance(dtype, pl.Decimal)
        return dtype.scale

    def _changed(self, units: Integers) -> Integers:
        if self.times is None:
            return np.full_like(units, int((self.flat or Decimal(0)).scaleb(self._places)))
        column = FEEDS[self.feed].column(SHAPES[self.feed].value)
        sizes = np.abs(units)
        if int(sizes.max(initial=0)) * self.times >= 1000 * BOUNDS[column.kind] * 10**self._places:
            raise InputError(f"{self.times} times the {column.name} of {self.feed} is too large.")
        # The whole part apart, so that no product passes 64 bits.
        whole, part = divmod(int(self.times * _TEN_THOUSAND), _TEN_THOUSAND)
        rounded = sizes * whole + (sizes * part + _TEN_THOUSAND // 2) // _TEN_THOUSAND
        signed: Integers = np.sign(units) * rounded
        return signed


@cache
def _source_hours(source: date, day: date) -> Integers:
    """For each of a grid's hours, the one that it repeats; -1 where the day has no such hour."""
    place = pl.when("repeated_hour").then(HOURS).otherwise("hour_ending").cast(pl.Int64) - 1
    schema = {"hour_ending": pl.Int8, "repeated_hour": pl.Boolean}
    had = pl.DataFrame(list(hours_of(source)), schema, orient="row")
    has = moved(had.with_columns(day=source, had=place), source, day).select(col("had"), has=place)
    hours = np.full(HOURS, -1)
    hours[has["has"].to_numpy()] = has["had"].to_numpy()
    return hours


def stacked(feed: str, grids: Sequence[Grid]) -> Grid:
    some = [grid for grid in grids if grid] or [grid_of(feed, None)]
    if len(some) == 1:
        return some[0]
    return Grid(
        pl.concat(grid.series for grid in some),
        np.concatenate([grid.values for grid in some]),
        np.concatenate([grid.present for grid in some]),
    )
