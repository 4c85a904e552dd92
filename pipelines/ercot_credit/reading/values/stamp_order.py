"""What time stamps show together, and none alone: which edge they mark, and which hour is which."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta

import polars as pl

from ercot_credit.market.clock import TEXAS, hour_count

SECOND_HOUR = "@second"


@dataclass
class StampRange:
    """Stamps that fill whole Operating Days are starts if they begin at midnight, else ends."""

    length: timedelta
    # Each stamp's first line, by its time in Texas.
    lines: dict[datetime, int] = field(default_factory=dict)

    def add(self, moment: datetime, line: int) -> None:
        local = moment.astimezone(TEXAS).replace(tzinfo=None) if moment.tzinfo else moment
        self.lines[local] = min(line, self.lines.get(local, line))

    def suggests_ends(self) -> bool | None:
        """What either extreme shows so far, as more rows may follow."""
        return next((are_ends for are_ends in self._extremes() if are_ends is not None), None)

    def confirms(self, are_ends: bool) -> bool:
        if self._extremes() != (are_ends, are_ends):
            return False
        lines = [self.lines[moment] for moment in sorted(self.lines)]
        # A day's last end is often written as 00:00 of the same date, after its 23:45.
        return not lines[1] < lines[-1] < lines[0]

    def _extremes(self) -> tuple[bool | None, bool | None]:
        def are_ends(if_starts: datetime, if_ends: datetime) -> bool | None:
            return False if if_starts.time() == time() else if_ends.time() == time() or None

        first, last = min(self.lines), max(self.lines)
        return are_ends(first, first - self.length), are_ends(last + self.length, last)


def told_by_order(
    texts: pl.DataFrame,
    column: str,
    moments: Mapping[str, datetime],
    series: Sequence[str],
    length: timedelta,
    are_ends: bool,
) -> pl.DataFrame:
    """With SECOND_HOUR, for each series that runs through the repeated hour twice, in order."""
    # Each stamp's place among the periods of that hour, where -1 is the one before them.
    places = {
        text: (start.date(), (start - datetime.combine(start, time(1))) // length)
        for text, moment in moments.items()
        if not moment.tzinfo and (start := moment - length * are_ends).hour < 2
        if (start + length).hour > 0 and hour_count(start.date()) == 25
    }
    is_second = pl.repeat(None, texts.height, dtype=pl.Boolean, eager=True).alias(SECOND_HOUR)
    if not places:
        return texts.with_columns(is_second)
    stamps = texts[column].clone()
    rows = texts.with_row_index("@row").filter(pl.col(column).is_in(list(places)))
    runs: dict[tuple[object, ...], list[tuple[int, int]]] = {}
    for row, text, *names in rows.select("@row", column, *series).iter_rows():
        runs.setdefault((places[text][0], *names), []).append((row, places[text][1]))
    hour = list(range(timedelta(hours=1) // length))
    flags: dict[int, bool] = {}
    for run in runs.values():
        found = [place for _, place in run]
        if are_ends and found == [-1, *hour[:-1], -1, *hour]:
            # The clock read 01:00 again when the first of the two hours was over.
            stamps.scatter(run[len(hour)][0], stamps[run[-1][0]])
        elif found != [-1, *hour, *hour]:
            continue
        flags |= {row: at > len(hour) for at, (row, _) in enumerate(run)}
    if flags:
        is_second.scatter(sorted(flags), [flags[row] for row in sorted(flags)])
    return texts.with_columns(stamps, is_second)
