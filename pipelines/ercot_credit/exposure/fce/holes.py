"""What is missing from the price history of the paths that a counter-party holds."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from functools import lru_cache

import numpy as np
import polars as pl

from ercot_credit.exposure.fce.history import Booleans, History, Integers
from ercot_credit.market.clock import DAY, describe_days

Problem = tuple[str, date | None, str]
"""The point, the first missing day and a sentence."""

_NAMED = 4


def _listed(points: list[str]) -> str:
    more = f" and {len(points) - _NAMED} more" if len(points) > _NAMED else ""
    return ", ".join(sorted(points)[:_NAMED]) + more


class Holes:
    """A hole is a day that lacks any hour's price, after the first day of both of a path's points.

    A history that has stopped is a hole that reaches the day of the run.
    """

    def __init__(self, history: History, dam_points: pl.DataFrame, proxies: Mapping[str, str]):
        self._history, self._proxies = history, proxies
        own: dict[str, tuple[date, date]] = {
            point: (first, last)
            for point, first, last in dam_points.select("point", "first_day", "last_day").rows()
        }
        # A point's history begins with its proxy's.
        self._spans = dict(own)
        for point, proxy in proxies.items():
            if proxy in own:
                first, last = own.get(point, own[proxy])
                self._spans[point] = min(first, own[proxy][0]), last
        self._columns = np.arange(len(history.days))
        begins = [(max(map(self._first_day, path)) - history.start).days for path in history.paths]
        self._holes = ~history.whole & (self._columns > np.array(begins)[:, None])
        self.any_on: Booleans = np.asarray(self._holes.any(axis=1))
        self._priced: dict[str, Booleans] = defaultdict(self._no_days)
        if self.any_on.any():
            for path, whole in zip(history.paths, history.whole, strict=True):
                for point in path:
                    self._priced[point] |= whole
        self._blame = lru_cache(maxsize=4)(self._blame_points)

    def _named(self, point: str) -> str:
        return f"{point} (or its proxy {self._proxies[point]})" if point in self._proxies else point

    def _no_days(self) -> Booleans:
        return np.zeros(len(self._columns), bool)

    def _first_day(self, point: str) -> date:
        return self._spans[point][0] if point in self._spans else date.max

    def _stopped(self, point: str) -> Booleans:
        return self._columns > (self._spans[point][1] - self._history.start).days

    def _blame_points(self, paths: tuple[int, ...]) -> dict[tuple[str, bool], Booleans]:
        """The days that each point lacks, by (point, whether that is certain).

        Only paths are known day by day, so a point is cleared by another path that is whole.
        """
        blamed: dict[tuple[str, bool], Booleans] = defaultdict(self._no_days)
        for path in paths:
            ends, holes = self._history.paths[path], self._holes[path]
            for point, other in (ends, ends[::-1]):
                certain = self._stopped(point) | self._priced[other] | (point == other)
                blamed[point, True] |= holes & certain
                unsure = ~certain & ~self._priced[point] & ~self._stopped(other)
                blamed[point, False] |= holes & unsure
        return blamed

    def between(self, paths: Integers, first: int, last: int) -> list[Problem]:
        """One problem for each group of points that lack the same days."""
        groups = defaultdict(list)
        blamed = self._blame(tuple(paths[self.any_on[paths]].tolist()))
        for (point, certain), missing in blamed.items():
            groups[missing[first : last + 1].tobytes(), certain].append(self._named(point))
        problems: list[Problem] = []
        for (flags, certain), points in groups.items():
            if columns := (first + np.flatnonzero(np.frombuffer(flags, bool))).tolist():
                days, named = [self._history.days[column] for column in columns], _listed(points)
                which = named if certain else f"one or more of {named}"
                said = f"dam_prices lacks prices of {which} on {describe_days(days)}"
                problems.append((named, days[0], said))
        return problems

    def too_short(self, path: int, block: str, length: int, day: date) -> Problem:
        """Why a path has no R on any day."""
        point = max(self._history.paths[path], key=self._first_day)
        first, point = self._first_day(point), self._named(point)
        if first > day:
            return point, None, f"dam_prices has no prices of {point} yet"
        need = f"a {block} CRR needs {length} whole days of its block"
        if self._holes[path, : self._history.column(day + DAY)].any():
            return point, None, f"dam_prices has too few days in a row of {point}: {need}"
        return point, None, f"dam_prices of {point} begin only on {first}, and {need}"
