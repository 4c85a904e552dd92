"""Settlement Intervals in the order in which they pass, across midnight and clock changes."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple

from ercot_credit.feeds import INTERVAL
from ercot_credit.market.clock import DAY, INTERVALS_PER_HOUR, hours_of
from ercot_credit.settlement.rows import Columns, Row

TIME: Columns = {column.name: column.dtype for column in INTERVAL}


class Interval(NamedTuple):
    day: date
    hour_ending: int
    repeated_hour: bool
    interval: int

    @classmethod
    def of(cls, row: Row) -> Interval:
        return cls(*(row[name] for name in TIME))

    def previous(self) -> Interval:
        if self.interval > 1:
            return self._replace(interval=self.interval - 1)
        position = hours_of(self.day).index((self.hour_ending, self.repeated_hour))
        day = self.day if position else self.day - DAY
        return Interval(day, *hours_of(day)[position - 1], INTERVALS_PER_HOUR)

    def __str__(self) -> str:
        again = " (repeated)" if self.repeated_hour else ""
        return f"{self.day} hour ending {self.hour_ending}{again} interval {self.interval}"


def intervals_of(day: date) -> list[Interval]:
    quarters = range(1, INTERVALS_PER_HOUR + 1)
    return [Interval(day, *hour, quarter) for hour in hours_of(day) for quarter in quarters]


def deployments(rows: Iterable[Row], *names: str) -> Iterator[list[Row]]:
    """Runs of rows in consecutive intervals that have the same values of `names`."""
    run: list[Row] = []
    for row in sorted(rows, key=lambda row: ([row[name] for name in names], Interval.of(row))):
        if run and (
            any(row[name] != run[-1][name] for name in names)
            or Interval.of(row).previous() != Interval.of(run[-1])
        ):
            yield run
            run = []
        run.append(row)
    if run:
        yield run
