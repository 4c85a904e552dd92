"""What earlier fetches did. The record goes with their loads, so a withdrawal undoes it."""

from datetime import date
from hashlib import sha256

import polars as pl

from ercot_credit.market.clock import DAY, WEEK

PART, CORRECTIONS = "part", "corrections"
_ALL = "all"


class FetchRecord:
    """Of one feed. `points` are those now asked for, or None for all."""

    def __init__(self, fetches: pl.DataFrame, points: list[str] | None) -> None:
        self.scope = _ALL
        if points:
            self.scope = f"{len(points)} points {sha256(' '.join(points).encode()).hexdigest()[:8]}"
        self._whole: set[date] = set()
        self._sought_from: list[date] = []
        for day, scope, searched in fetches.iter_rows():
            if scope in (self.scope, _ALL):
                self._whole.add(day)
            if searched:
                # A file may be listed some time after it is posted.
                self._sought_from = [searched - WEEK]
            elif scope != CORRECTIONS:
                self._sought_from.append(day - DAY)

    def is_whole(self, day: date) -> bool:
        return day in self._whole

    def corrections_since(self, first: date) -> date:
        """The earliest posting that the days from `first`, or those fetched before, may lack."""
        return min([first - DAY, *self._sought_from])
