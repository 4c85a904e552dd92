"""A, the value of a PTP option that 99% of its history exceeds. §16.11.4.5(3)."""

from collections.abc import Mapping, Sequence
from datetime import date
from math import lcm

import numpy as np
import polars as pl

from ercot_credit.exposure.daily.grid import peak
from ercot_credit.exposure.fce.history import (
    PRICE_SCALE,
    SAFE_BITS,
    Booleans,
    Integers,
    Rolling,
)
from ercot_credit.exposure.fce.positions import MW_SCALE, Positions
from ercot_credit.exposure.fce.prices import batches
from ercot_credit.market.clock import DAY, next_month

NO_DAY = -1
_PATHS_AT_ONCE = 128
# Two means over at most 1,920 hours each are equal, or differ by more than 2**-22.
_RANK_BITS = 22


def horizon(day: date) -> date:
    """An option counts through the end of next month."""
    return next_month(next_month(day)) - DAY


class Options:
    """For each run and path, the ⌈N/100⌉-th smallest of the N means in its span of days."""

    def __init__(
        self,
        positions: Positions,
        rolling: Sequence[Rolling],
        spans: Mapping[date, tuple[int, int]],
    ):
        options = np.flatnonzero(positions.is_option)
        options = options[positions.volumes(options, min(spans) + DAY, horizon(max(spans))) != 0]
        shape = len(rolling), len(positions.points), len(positions.points)
        keys = np.ravel_multi_index((positions.block[options], *positions.paths[options].T), shape)
        self._path = np.zeros(len(positions.block), np.int64)
        keys, self._path[options] = np.unique(keys, return_inverse=True)
        blocks, sources, sinks = np.unravel_index(keys, shape)
        self._days, self._sums, self._hours = np.zeros((3, len(spans), len(keys)), np.int64)
        for block in np.unique(blocks).tolist():
            means, paths = rolling[block], np.flatnonzero(blocks == block)
            hourly = means.hourly()
            for some in np.array_split(paths, -(-len(paths) // _PATHS_AT_ONCE)):
                # Σ max(sink − source, 0) = Σ max(sink, source) − Σ source.
                daily = _sums_of_greater(hourly, sources[some], sinks[some])
                daily -= means.daily[sources[some]].astype(hourly.dtype)
                sums = means.windows(daily)
                exists = means.exists[sources[some]] & means.exists[sinks[some]]
                days = _adverse_days(sums, means.hours, exists, list(spans.values()))
                self._days[:, some], self._hours[:, some] = days, means.hours[days]
                self._sums[:, some] = sums[np.arange(len(some)), days] * (days != NO_DAY)

    def valued(self, runs: Integers, options: Integers, volumes: Integers) -> pl.DataFrame:
        """A as `worst`, the `column` of its day, and the `amount`. Runs count from the first."""
        at = runs, self._path[options]
        total, hours = _lowest_terms(self._sums[at], self._hours[at] * PRICE_SCALE)
        # Each factor is reduced against the other's denominator, so that the product is reduced.
        mwh, scale = _lowest_terms(-volumes, np.full_like(volumes, MW_SCALE))
        (mwh, over), (times, scale) = _lowest_terms(mwh, hours), _lowest_terms(total, scale)
        product = pl.Series(mwh).cast(pl.Int128) * pl.Series(times).cast(pl.Int128)
        return pl.select(
            column=pl.Series(self._days[at]).replace(NO_DAY, None),
            worst=_written(pl.Series(total), hours),
            amount=_written(product, over * scale),
        )


def _lowest_terms(tops: Integers, bottoms: Integers) -> tuple[Integers, Integers]:
    common = np.gcd(tops, bottoms)
    return tops // common, bottoms // common


def _written(tops: pl.Series, bottoms: Integers) -> pl.Expr:
    """As `str(Fraction(...))`."""
    over = pl.Series(bottoms).replace(1, None)
    return pl.concat_str(pl.lit(tops), pl.lit(over), separator="/", ignore_nulls=True)


def _sums_of_greater(hourly: Integers, sources: Integers, sinks: Integers) -> Integers:
    found = np.empty((len(sources), hourly.shape[2]), hourly.dtype)
    for some in batches(len(sources), hourly[0].size):
        greater = hourly[sinks[some]]
        np.maximum(greater, hourly[sources[some]], out=greater)
        greater.sum(axis=1, dtype=hourly.dtype, out=found[some])
    return found


def _adverse_days(
    sums: Integers, hours: Integers, exists: Booleans, spans: Sequence[tuple[int, int]]
) -> Integers:
    paths, days = len(sums), len(hours)
    counts = np.zeros((paths, days + 1), np.int32)
    np.cumsum(exists, axis=1, out=counts[:, 1:])

    def needed(first: int, last: int) -> int:
        """Only days outside the span can stand between the start of the order and its place."""
        return min(days, days // 100 + days - (last - first))

    order = rising_order(sums, hours, exists, max(needed(*span) for span in spans))
    found = np.full((len(spans), paths), NO_DAY)
    for at, (first, last) in enumerate(spans):
        if last < first:
            continue
        place = -(-(counts[:, last + 1] - counts[:, first]) // 100)
        head = order[:, : needed(first, last)]
        inside = np.cumsum((head >= first) & (head <= last), axis=1, dtype=np.int32)
        chosen = head[np.arange(paths), (inside >= place[:, None]).argmax(axis=1)]
        found[at] = np.where(place > 0, chosen, NO_DAY)
    return found


def rising_order(sums: Integers, hours: Integers, exists: Booleans, count: int) -> Integers:
    """Each row's `count` days of least mean: of equals the earliest first, those without last."""
    days = sums.shape[1]
    common, day_bits = lcm(*np.unique(hours).tolist()), days.bit_length()
    if ((peak(sums) + 1) * common).bit_length() + day_bits > SAFE_BITS:
        whole, rest = np.divmod(sums, hours)
        parts = (rest << _RANK_BITS) // hours
        return np.asarray(np.lexsort((parts, whole, ~exists), axis=1)[:, :count])
    # With its day in its lowest bits each key is unique, and the least are found without a sort.
    keys = sums * ((common // hours) << day_bits)
    keys[~exists] = 2**SAFE_BITS
    keys += np.arange(days)
    keys.partition(count - 1, axis=1)
    return np.asarray(np.sort(keys[:, :count], axis=1) & (2**day_bits - 1))
