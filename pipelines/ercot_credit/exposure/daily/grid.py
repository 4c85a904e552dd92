"""A feed's rows as a matrix of integers: one line for each series and day, one cell for each time.

Quantities are in millionths and prices in ten-thousandths. Hour ending h is column h − 1 and the
repeated hour is column 24, so every day has one shape. An interval grid has four cells an hour.
"""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars import col

from ercot_credit.errors import InputError
from ercot_credit.feeds import FEEDS, Feed
from ercot_credit.feeds.catalog import TIMED_FEEDS
from ercot_credit.feeds.columns import ENERGY_WEIGHTED, INTERVAL_KEY
from ercot_credit.market.clock import hours_of

Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

HOURS, QUARTERS = 25, 4
INTERVALS = HOURS * QUARTERS
PART_LINES = 20_000
_INT64_ROOM = 2**62
_MOST_IN_ALL = 2**58
# Sorting numbers this few is quicker than clearing a hash table.
_FEW = 20_000
_BUCKET_BITS, _GOLDEN = 18, np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Shape:
    names: tuple[str, ...]
    value: str
    width: int

    @property
    def columns(self) -> list[str]:
        times = ["hour_ending", "repeated_hour", *["interval"] * (self.width == INTERVALS)]
        return ["day", *times, *self.names, self.value]


def _shape_of(feed: Feed) -> Shape:
    (value,) = (column.name for column in feed.columns if column.is_number)
    names = tuple(name for name in feed.stored_key if name not in INTERVAL_KEY)
    return Shape(names, value, INTERVALS if "interval" in feed.schema else HOURS)


SHAPES = {name: _shape_of(FEEDS[name]) for name in TIMED_FEEDS}


@dataclass(frozen=True, eq=False)
class Grid:
    series: pl.DataFrame
    """The day and the names of each line."""
    values: Integers
    """0 where there is no row."""
    present: Mask

    def __len__(self) -> int:
        return self.series.height

    def where(self, keep: pl.Expr) -> Grid:
        mask = self.series.with_columns(_keep=keep.fill_null(False))["_keep"]
        if mask.all():
            return self
        lines = mask.to_numpy()
        return Grid(self.series.filter(mask), self.values[lines], self.present[lines])

    def in_parts(self) -> Iterator[Grid]:
        """Smaller grids, to bound memory. Netting is by day and point, so those stay together."""
        count = -(-len(self) // PART_LINES)
        if count <= 1:
            yield from [self] * count
            return
        _, places = number_groups(self.series.select("day", "settlement_point"))
        for part in range(count):
            if len(lines := np.flatnonzero(places % count == part)):
                yield Grid(self.series[lines], self.values[lines], self.present[lines])

    def labelled(self, series: pl.DataFrame) -> Grid:
        return Grid(series, self.values, self.present)

    def at(self, series: pl.DataFrame, name: str) -> Grid:
        """This grid of prices, in step with `series`, whose column `name` is the point."""
        own = self.series.select("day", pl.nth(1).alias(name)).with_row_index("line")
        found = series.select("day", name).join(own, ["day", name], "left", maintain_order="left")
        lines = found["line"].fill_null(len(self)).to_numpy()
        values, present = self._with_blank_line
        return Grid(series, values[lines], present[lines])

    @cached_property
    def _with_blank_line(self) -> tuple[Integers, Mask]:
        return np.pad(self.values, ((0, 1), (0, 0))), np.pad(self.present, ((0, 1), (0, 0)))

    def checksums(self) -> NDArray[np.uint64]:
        """One for each line, of its values alone."""
        width = self.values.shape[1]
        weights = _mix(np.arange(1, 2 * width + 1, dtype=np.uint64)) | np.uint64(1)
        lines: NDArray[np.uint64] = np.einsum(
            "ij,j->i", self.values.view(np.uint64), weights[:width]
        )
        lines += np.einsum("ij,j->i", self.present, weights[width:])
        return lines

    def fingerprints(self) -> pl.DataFrame:
        """A checksum for each day, which depends on names and values but not on order or date."""
        lines = self.checksums()
        for column in self.series.drop("day"):
            lines = _mix(lines ^ np.fromiter(map(_name_code, column.to_list()), np.uint64))
        days, places = number_groups(self.series.select("day"))
        totals = np.zeros(days.height, np.uint64)
        np.add.at(totals, places, lines)
        return days.with_columns(checksum=totals.view(np.int64))


@cache
def _name_code(name: object) -> int:
    return zlib.crc32(str(name).encode())


def _mix(x: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64's finaliser, spelled out because a library's hash may change with its version."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def grid_of(feed: str, rows: pl.DataFrame | None) -> Grid:
    """Rows of one key add up. Names may be text or enums, and the value already scaled."""
    shape = SHAPES[feed]
    if rows is None or rows.is_empty():
        types = {n: pl.Boolean if n == "energy_weighted" else pl.String for n in shape.names}
        blank = np.zeros((0, shape.width), np.int64)
        return Grid(pl.DataFrame(schema={"day": pl.Date} | types), blank, blank.astype(bool))
    if feed == "rt_prices" and "energy_weighted" not in rows.columns:
        rows = rows.with_columns(energy_weighted=ENERGY_WEIGHTED)
    series, lines = number_groups(rows.select("day", *shape.names))
    amounts = rows[shape.value].to_physical().cast(pl.Int64).to_numpy()
    if np.abs(amounts).sum(dtype=np.float64) > _MOST_IN_ALL:
        raise InputError(f"The {shape.value} of {feed} is too large to add up. Check its unit.")
    hours = np.where(rows["repeated_hour"].to_numpy(), HOURS, rows["hour_ending"].to_numpy())
    cells = lines * HOURS + hours - 1
    if shape.width == INTERVALS:
        quarter = rows["interval"].fill_null(0).to_numpy()
        cells *= QUARTERS
        if (whole := quarter == 0).any():
            spread = (cells[whole, None] + np.arange(QUARTERS)).ravel()
            cells = np.concatenate([(cells + quarter - 1)[~whole], spread])
            amounts = np.concatenate([amounts[~whole], amounts[whole].repeat(QUARTERS)])
        else:
            cells += quarter - 1
    values = np.zeros((series.height, shape.width), np.int64)
    present = np.zeros(values.shape, bool)
    np.add.at(values.ravel(), cells, amounts)
    present.ravel()[cells] = True
    return Grid(series.with_columns(col(pl.Enum).cast(pl.String)), values, present)


def number_groups(keys: pl.DataFrame) -> tuple[pl.DataFrame, Integers]:
    """The distinct rows, and the place of each row among them."""
    packed, room = np.zeros(keys.height, np.int64), 1
    if keys.is_empty():
        return keys, packed
    for column in keys:
        if column.dtype == pl.String:
            column = column.cast(pl.Enum(column.drop_nulls().unique()))
        column = column.to_physical()
        codes = (column.cast(pl.Int32).fill_null(-1) if column.has_nulls() else column).to_numpy()
        least, most = int(codes.min()), int(codes.max())
        if least == most:
            continue
        if room * (most - least + 1) > _INT64_ROOM:
            packed, room = _renumber(packed)
        room *= most - least + 1
        packed *= most - least + 1
        packed += codes
        packed -= least
    places, count = _renumber(packed)
    examples = np.empty(count, np.int64)
    examples[places] = np.arange(keys.height)
    return keys[examples], places


def _renumber(packed: Integers) -> tuple[Integers, int]:
    if len(packed) < _FEW:
        found, places = np.unique(packed, return_inverse=True)
        return places, len(found)
    # Each bucket of a hash table keeps one key. The keys that lose their bucket go round again.
    buckets = ((packed.view(np.uint64) * _GOLDEN) >> np.uint64(64 - _BUCKET_BITS)).view(np.int64)
    kept = np.full(2**_BUCKET_BITS, -1)
    kept[buckets] = packed
    numbers = np.cumsum(kept >= 0) - 1
    places, count = numbers[buckets], int(numbers[-1]) + 1
    if len(lost := np.flatnonzero(kept[buckets] != packed)):
        later, more = _renumber(packed[lost])
        places[lost], count = later + count, count + more
    return places, count


def netted(keys: pl.DataFrame, values: Integers) -> tuple[pl.DataFrame, Integers]:
    """Lines with the same key, added cell by cell."""
    series, places = number_groups(keys)
    width = values.shape[1]
    totals = np.zeros((series.height, width), np.int64)
    np.add.at(totals.ravel(), (places[:, None] * width + np.arange(width)).ravel(), values.ravel())
    return series, totals


def dot(quantities: Integers, prices: Integers, unit: int) -> pl.Series:
    """unit × Σ quantity × price along each line, exactly, as Int128."""
    totals = pl.Series(np.einsum("ij,ij->i", quantities, prices)).cast(pl.Int128)
    if peak(quantities) * peak(prices) * quantities.shape[1] >= _INT64_ROOM:
        # The few lines that could pass 64 bits are done again in Python's own integers.
        bounds = np.einsum("ij,ij->i", np.abs(quantities), np.abs(prices), dtype=np.float64)
        large = np.flatnonzero(bounds >= _INT64_ROOM)
        exact = (quantities[large].astype(object) * prices[large].astype(object)).sum(axis=1)
        totals = totals.scatter(large, pl.Series(exact.tolist(), dtype=pl.Int128))
    return totals * pl.Series([unit], dtype=pl.Int128)


def peak(values: Integers) -> int:
    return max(int(values.max(initial=0)), -int(values.min(initial=0)))


def total(values: Integers, unit: int = 1) -> pl.Series:
    return pl.Series(values.sum(axis=1)).cast(pl.Int128) * pl.Series([unit], dtype=pl.Int128)


def by_hour(values: Integers) -> Integers:
    """Each hour's four intervals, added."""
    return values[:, 0::4] + values[:, 1::4] + values[:, 2::4] + values[:, 3::4]


@cache
def _hours_on(day: date) -> Mask:
    exists = np.zeros(HOURS, bool)
    exists[[HOURS - 1 if repeated else hour - 1 for hour, repeated in hours_of(day)]] = True
    return exists


def hours_on(days: pl.Series | Sequence[date]) -> Mask:
    """Which of the 25 columns each day has."""
    distinct, places = number_groups(pl.DataFrame({"day": days}, {"day": pl.Date}))
    hours: Mask = np.array([_hours_on(day) for day in distinct["day"]], bool).reshape(-1, HOURS)
    return hours.take(places, axis=0)


def describe_cell(cell: int, width: int) -> str:
    hour, quarter = divmod(cell, width // HOURS)
    text = "repeated hour ending 2" if hour == HOURS - 1 else f"hour ending {hour + 1}"
    return text if width == HOURS else f"{text} interval {quarter + 1}"
