"""What earlier fetches did. Loads' names are the record, so a withdrawal undoes it."""

import re
from datetime import date
from hashlib import sha256

import polars as pl
from polars import col

from ercot_credit.market.clock import DAY, WEEK

PART, CORRECTIONS = "part", "corrections"
_ALL = "all"
_DATE = r"\d{4}-\d\d-\d\d"
# What the name of a `load` says of it.
IS_FETCHED = col("load").str.starts_with("ERCOT API ")
IS_CORRECTIONS = col("load").str.ends_with(f"({CORRECTIONS})")
IS_SEARCHED = col("load").str.contains("), corrected to ", literal=True)


class FetchRecord:
    """Of one feed. `points` are those now asked for, or None for all."""

    def __init__(self, loads: pl.DataFrame, feed: str, points: list[str] | None) -> None:
        self._feed, self.scope = feed, _ALL
        if points:
            self.scope = f"{len(points)} points {sha256(' '.join(points).encode()).hexdigest()[:8]}"
        self._whole: set[date] = set()
        self._sought_from: list[date] = []
        pattern = re.compile(rf"ERCOT API {feed} ({_DATE}) \((.+)\)(?:, corrected to ({_DATE}))?")
        for found in filter(None, map(pattern.fullmatch, loads.filter(withdrawn=False)["file"])):
            day, what, searched = date.fromisoformat(found[1]), found[2], found[3]
            if what in (self.scope, _ALL):
                self._whole.add(day)
            if searched:
                # A file may be listed some time after it is posted.
                self._sought_from = [date.fromisoformat(searched) - WEEK]
            elif what != CORRECTIONS:
                self._sought_from.append(day - DAY)

    def is_whole(self, day: date) -> bool:
        return day in self._whole

    def corrections_since(self, first: date) -> date:
        """The earliest posting that the days from `first`, or those fetched before, may lack."""
        return min([first - DAY, *self._sought_from])

    def name(self, day: date, what: str, searched: date | None = None) -> str:
        """`searched` vouches that all the feed's stored days have the corrections up to then."""
        name = f"ERCOT API {self._feed} {day} ({what})"
        return f"{name}, corrected to {searched}" if searched else name
