"""Operating Days, hours and intervals on Central Prevailing Time."""

from calendar import monthrange
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

TEXAS = ZoneInfo("America/Chicago")
DAY = timedelta(days=1)
WEEK = 7 * DAY
INTERVALS_PER_HOUR = 4


def today() -> date:
    """Today in Texas, wherever the machine is."""
    return datetime.now(TEXAS).date()


def days_between(first: date, last: date) -> list[date]:
    """Every day from `first` through `last`."""
    return [first + offset * DAY for offset in range((last - first).days + 1)]


def month_end(day: date) -> date:
    return day.replace(day=monthrange(day.year, day.month)[1])


def next_month(day: date) -> date:
    return month_end(day) + DAY


def hour_count(day: date) -> int:
    """24, but 23 when the clocks go forward and 25 when they go back."""
    start, end = (datetime.combine(d, time(), TEXAS).astimezone(UTC) for d in (day, day + DAY))
    return (end - start) // timedelta(hours=1)


def interval_count(day: date) -> int:
    return hour_count(day) * INTERVALS_PER_HOUR


@cache
def hours_of(day: date) -> tuple[tuple[int, bool], ...]:
    """The day's (hour ending, repeated) pairs, in the order in which they pass."""
    hours = [(hour, False) for hour in range(1, 25)]
    count = hour_count(day)
    if count == 23:
        hours.remove((3, False))
    elif count == 25:
        hours.insert(2, (2, True))
    return tuple(hours)


def spans(days: list[date]) -> list[tuple[date, date]]:
    """The unbroken runs among some days, each as (first, last)."""
    runs: list[tuple[date, date]] = []
    for day in sorted(set(days)):
        if runs and day - runs[-1][1] == DAY:
            runs[-1] = (runs[-1][0], day)
        else:
            runs.append((day, day))
    return runs


def describe_days(days: list[date], most: int = 6) -> str:
    """`2021-02-01 to 2021-02-05, 2021-02-09`, for messages."""
    runs = [str(first) if first == last else f"{first} to {last}" for first, last in spans(days)]
    more = f" and {len(runs) - most} more spans" if len(runs) > most else ""
    return ", ".join(runs[:most]) + more
