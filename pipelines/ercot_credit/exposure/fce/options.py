"""A, the value of a PTP option that 99% of its history exceeds. §16.11.4.5(3)."""

from collections.abc import Sequence
from math import lcm

import numpy as np

from ercot_credit.exposure.fce.history import SAFE_BITS, Booleans, Integers, Rolling, peak
from ercot_credit.exposure.fce.prices import batches

NO_DAY = -1
_PATHS_AT_ONCE = 128
# Two means over at most 1,920 hours each are equal, or differ by more than 2**-22.
_RANK_BITS = 22


class Adverse:
    """For each span of days and each path, the ⌈N/100⌉-th smallest of its N means."""

    def __init__(
        self, means: Rolling, sources: Integers, sinks: Integers, spans: Sequence[tuple[int, int]]
    ):
        self.days = np.full((len(spans), len(sources)), NO_DAY)
        self.sums = np.zeros(self.days.shape, np.int64)
        """Over the `hours` of its day; 0 where there is no day."""
        hourly = means.hourly()
        for start in range(0, len(sources), _PATHS_AT_ONCE):
            some = slice(start, start + _PATHS_AT_ONCE)
            # Σ max(sink − source, 0) = Σ max(sink, source) − Σ source.
            daily = _sums_of_greater(hourly, sources[some], sinks[some])
            daily -= means.daily[sources[some]].astype(hourly.dtype)
            sums = means.windows(daily)
            exists = means.exists[sources[some]] & means.exists[sinks[some]]
            days = self.days[:, some] = _adverse_days(sums, means.hours, exists, spans)
            self.sums[:, some] = sums[np.arange(len(sums)), days] * (days != NO_DAY)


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
    paths, days = sums.shape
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
