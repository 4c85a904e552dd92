"""One month of a counter-party's PTP obligations. §16.11.4.5(2)."""

from collections.abc import Mapping
from fractions import Fraction
from math import gcd, lcm
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ercot_credit.exposure.fce.history import PRICE_SCALE, Integers, Rolling

MW_SCALE = _CLEARING_SCALE = 10**6
_SAFE_BITS = 62

Unbounded = NDArray[Any]
"""An array of Python's own integers."""


def weighted_sum(weights: Integers, rows: Integers) -> Unbounded:
    """weights @ rows, exactly. Weights are cut into pieces small enough for 64 bits."""
    bits = _SAFE_BITS - (max(int(rows.max()), -int(rows.min())) * len(rows)).bit_length()
    if bits < 1:
        return np.asarray(weights.astype(object) @ rows.astype(object))
    signs, sizes = np.sign(weights), np.abs(weights)
    total: Unbounded = ((signs * (sizes & (2**bits - 1))) @ rows).astype(object)
    for shift in range(bits, int(sizes.max()).bit_length(), bits):
        total += ((signs * ((sizes >> shift) & (2**bits - 1))) @ rows).astype(object) << shift
    return total


class Month:
    """Σ MWh × R of the portfolio on every day t, found once for all the days run.

    Nothing is divided by Σ MWh, which sales can bring to 0 or below.
    """

    def __init__(
        self,
        rolling: Mapping[str, Rolling],
        paths: Integers,
        blocks: NDArray[np.str_],
        volumes: Integers,
    ):
        """`volumes` are each position's millionths of a MWh in the month, none of them 0."""
        self._weights: list[int] = volumes.tolist()
        self.volume = sum(self._weights)

        held = {block: mask for block in rolling if (mask := blocks == block).any()}
        unit, hours = gcd(*self._weights), lcm(*(rolling[block].common_hours for block in held))
        self._scale = Fraction(unit, hours * PRICE_SCALE * MW_SCALE)
        values, exists = [], []
        for block, mask in held.items():
            means = rolling[block]
            rows = means.rows(paths[mask])
            total = weighted_sum(volumes[mask] // unit, means.sums[rows])
            values.append(total * (hours // means.hours.astype(object)))
            exists.append(means.exists[rows].all(axis=0))
        self._days = np.flatnonzero(np.all(exists, axis=0))
        self._values: list[int] = sum(values[1:], values[0])[self._days].tolist()
        self._least, self._span = -1, (0, 0)

    def worst(self, first: int, last: int) -> int | None:
        """The place of the least value among the days first…last, the earliest of equals."""
        start, stop = self._days.searchsorted((first, last + 1)).tolist()
        if start == stop:
            return None
        # From one run to the next the span slides forward, and only its new days can be worse.
        slid = self._span[0] <= start <= self._least and self._span[1] <= stop
        places = [self._least, *range(self._span[1], stop)] if slid else range(start, stop)
        self._least, self._span = min(places, key=self._values.__getitem__), (start, stop)
        return self._least

    def day(self, place: int) -> int:
        return int(self._days[place])

    def value(self, place: int) -> Fraction:
        return self._values[place] * self._scale

    def paid(self, clearing_prices: Integers) -> Fraction:
        """Σ MWh × clearing price."""
        pairs = zip(self._weights, clearing_prices.tolist(), strict=True)
        return Fraction(sum(weight * price for weight, price in pairs), MW_SCALE * _CLEARING_SCALE)

    def mean(self, dollars: Fraction) -> str | None:
        """Per MWh, where more is held than sold."""
        return str(dollars * MW_SCALE / self.volume) if self.volume > 0 else None
