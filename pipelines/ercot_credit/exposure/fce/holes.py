"""What is missing from the price history of the paths that a counter-party holds."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date

import numpy as np

from ercot_credit.exposure.fce.history import Booleans, History, Integers
from ercot_credit.market.clock import DAY, describe_days

Problem = tuple[str, date | None, str]
"""The point, the first missing day and a sentence."""

_NAMED = 4
_NEVER = -date.max.toordinal()


def _listed(points: list[str]) -> str:
    more = f" and {len(points) - _NAMED} more" if len(points) > _NAMED else ""
    return ", ".join(sorted(points)[:_NAMED]) + more


class Holes:
    """A hole is a day that lacks any hour's price, after the first day of both of a path's points.

    A history that has stopped is a hole that reaches the day of the run.
    """

    def __init__(
        self, history: History, first_days: Mapping[str, date], proxies: Mapping[str, str]
    ):
        self._history, self._proxies = history, proxies
        # A point's history begins with its proxy's.
        self._first_days = [
            min(first_days.get(name, date.max) for name in (point, proxies.get(point, point)))
            for point in history.points
        ]
        self._begins = np.array([(day - history.start).days for day in self._first_days])
        self._columns, self._lacks = np.arange(len(history.days)), history.lacking_hours != 0
        self._last_lacking = np.where(self._lacks, self._columns, _NEVER).max(axis=1)

    def _named(self, line: int) -> str:
        point = self._history.points[line]
        return f"{point} (or its proxy {self._proxies[point]})" if point in self._proxies else point

    def any_on(self, paths: Integers) -> Booleans:
        """Of each path, given as its two points."""
        return np.asarray(self._last_lacking[paths].max(axis=1) > self._begins[paths].max(axis=1))

    def between(self, paths: Integers, first: int, last: int) -> list[Problem]:
        """One problem for each group of points that lack the same days."""
        needed_after = np.full(len(self._begins), len(self._columns))
        np.minimum.at(needed_after, paths.ravel(), self._begins[paths].max(axis=1).repeat(2))
        groups = defaultdict(list)
        for line in np.flatnonzero(self._last_lacking > needed_after).tolist():
            missing = self._lacks[line] & (self._columns > needed_after[line])
            groups[missing[first : last + 1].tobytes()].append(self._named(line))
        problems: list[Problem] = []
        for flags, points in groups.items():
            if columns := (first + np.flatnonzero(np.frombuffer(flags, bool))).tolist():
                days, named = [self._history.days[column] for column in columns], _listed(points)
                said = f"dam_prices lacks prices of {named} on {describe_days(days)}"
                problems.append((named, days[0], said))
        return problems

    def too_short(self, path: list[int], block: str, length: int, day: date) -> Problem:
        """Why a path has no R on any day."""
        line = max(path, key=self._first_days.__getitem__)
        first, point = self._first_days[line], self._named(line)
        if first > day:
            return point, None, f"dam_prices has no prices of {point} yet"
        need = f"a {block} CRR needs {length} whole days of its block"
        since, until = (self._history.column(one + DAY) for one in (first, day))
        if self._lacks[path, since:until].any():
            return point, None, f"dam_prices has too few days in a row of {point}: {need}"
        return point, None, f"dam_prices of {point} begin only on {first}, and {need}"
