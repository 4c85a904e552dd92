"""The months of a counter-party's PTP obligations. §16.11.4.5(2)."""

from collections.abc import Sequence
from fractions import Fraction
from math import lcm
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ercot_credit.exposure.daily.grid import peak
from ercot_credit.exposure.fce.history import PRICE_SCALE, SAFE_BITS, Integers, Rolling
from ercot_credit.exposure.fce.positions import MW_SCALE, Positions

_CLEARING_SCALE = 10**6

Unbounded = NDArray[Any]
"""An array of Python's own integers."""


def weighted_sum(weights: Integers, rows: Integers) -> Unbounded:
    """weights @ rows, exactly. Weights are cut into pieces small enough for 64 bits."""
    bits = SAFE_BITS - (peak(rows) * len(rows)).bit_length()
    if bits < 1:
        return np.asarray(weights.astype(object) @ rows.astype(object))
    signs, sizes = np.sign(weights), np.abs(weights)
    total: Unbounded = ((signs * (sizes & (2**bits - 1))) @ rows).astype(object)
    for shift in range(bits, int(sizes.max()).bit_length(), bits):
        total += ((signs * ((sizes >> shift) & (2**bits - 1))) @ rows).astype(object) << shift
    return total


class Month:
    """Σ MWh × R of the portfolio on the days t that could be the worst for any of the days run.

    Nothing is divided by Σ MWh, which sales can bring to 0 or below.
    """

    def __init__(
        self,
        rolling: Sequence[Rolling],
        paths: Integers,
        blocks: Integers,
        volumes: Integers,
        days: Integers,
    ):
        """`volumes` are each position's millionths of a MWh in the month, none of them 0."""
        self._unit = int(np.gcd.reduce(volumes))
        self._weights, self._days = volumes // self._unit, days
        self.volume: int = sum(volumes.tolist())

        held = {block: mask for block in range(len(rolling)) if (mask := blocks == block).any()}
        hours = lcm(*(rolling[block].common_hours for block in held))
        self._scale = Fraction(self._unit, hours * PRICE_SCALE * MW_SCALE)
        values = []
        for block, mask in held.items():
            sums = rolling[block].sums[:, days]
            total = weighted_sum(self._weights[mask], sums[paths[mask, 1]] - sums[paths[mask, 0]])
            values.append(total * (hours // rolling[block].hours[days].astype(object)))
        self._values: list[int] = sum(values[1:], values[0]).tolist()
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
        (total,) = weighted_sum(self._weights, clearing_prices[:, None])
        return Fraction(total * self._unit, MW_SCALE * _CLEARING_SCALE)

    def mean(self, dollars: Fraction) -> str | None:
        """Per MWh, where more is held than sold."""
        return str(dollars * MW_SCALE / self.volume) if self.volume > 0 else None


class Obligations:
    """Finds the days on which a month must be worked out exactly.

    Σ MWh × R is linear in the points' R, so one product of matrices estimates it for many months
    on every t. The estimate only rules out days that are further from the worst than its rounding
    could explain: no figure comes from it.
    """

    def __init__(
        self, positions: Positions, rolling: Sequence[Rolling], spans: Sequence[tuple[int, int]]
    ):
        self._positions, self._rolling = positions, rolling
        # A row for each block and point.
        self._means = np.concatenate([block.sums / block.hours for block in rolling])
        self._sizes = np.abs(self._means).max(axis=1)
        self._exists = np.packbits(np.concatenate([block.exists for block in rolling]), axis=1)
        firsts, lasts = zip(*spans, strict=True)
        self._in_every_span = slice(max(firsts), min(lasts) + 1)

    def months(self, pools: Sequence[tuple[Integers, Integers]]) -> list[Month]:
        """Each pool is some positions, and their volumes in one month."""
        positions, count = self._positions, len(self._means)
        weights, is_held = np.zeros((len(pools), count)), np.zeros((len(pools), count), bool)
        errors = []
        for at, (members, volumes) in enumerate(pools):
            rows = positions.paths[members] + positions.block[members, None] * len(positions.points)
            weights[at] = np.bincount(rows[:, 1], volumes, count)
            weights[at] -= np.bincount(rows[:, 0], volumes, count)
            is_held[at, rows] = True
            # A term is rounded fewer times than this, each time by half an epsilon at most.
            roundings = len(members) + count + 8
            gross = (np.abs(volumes) * self._sizes[rows].sum(axis=1)).sum()
            errors.append(roundings * np.finfo(np.float64).eps * gross)
        used = is_held.any(axis=0)
        # Copying most of the rows would cost more than multiplying by 0.
        some = slice(None) if 4 * used.sum() > count else used
        found = []
        for (members, volumes), estimates, held, error in zip(
            pools, weights[:, some] @ self._means[some], is_held, errors, strict=True
        ):
            bits = np.bitwise_and.reduce(self._exists[held])
            exists = np.unpackbits(bits, count=len(estimates)) > 0
            common = self._in_every_span
            ceiling = estimates[common][exists[common]].min(initial=np.inf) + 2 * error
            days = np.flatnonzero(exists & (estimates <= ceiling))
            paths, blocks = positions.paths[members], positions.block[members]
            found.append(Month(self._rolling, paths, blocks, volumes, days))
        return found
