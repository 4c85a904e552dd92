"""Intervals numbered through their day: 1 to 96, or to 92 and 100 when the clocks change."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import cache

import polars as pl
from polars import col

from ercot_credit.feeds.declaration import HOUR, Check, Column, Feed
from ercot_credit.market.clock import INTERVALS_PER_HOUR, hours_of
from ercot_credit.reading.results import Problems
from ercot_credit.reading.values.conversion import convert
from ercot_credit.reading.values.locale import Locale

NUMBER = Column("interval_of_day", "count", least=1)
# What a settlement extract says of each row, beside its intervals.
_COUNT = Column("interval_count", "count", optional=True, nullable=True)
_SECONDS = Column("spi", "count", optional=True, nullable=True)
TOTAL = "total"
# Timed, so that its dates are read as days that follow one another.
_TIMES = Feed("times", (*HOUR, NUMBER, _COUNT))
_SLOTS = {
    "day": pl.Date(),
    NUMBER.name: pl.Int64(),
    "hour_ending": pl.Int8(),
    "repeated_hour": pl.Boolean(),
    "interval": pl.Int8(),
    "@length": pl.Int64(),
}


@cache
def numbered_slots(day: date) -> tuple[tuple[int, bool, int | None], ...]:
    """The hour ending, repeated flag and interval of each of a day's intervals, in order."""
    quarters = range(1, INTERVALS_PER_HOUR + 1)
    return tuple((*hour, quarter) for hour in hours_of(day) for quarter in quarters)


def numbered(shape: Feed) -> Feed:
    return replace(shape, columns=(*shape.columns, NUMBER))


def by_day(shape: Feed, value: str) -> Feed:
    """The shape of a table with a row for each day, and `value` in a column for each interval."""
    total = Column(TOTAL, shape.column(value).kind, optional=True, nullable=True)
    quarters = Check(col("spi") != 900, "SPI is {spi} seconds, but an interval has 900")
    columns = (*shape.columns, NUMBER, _COUNT, _SECONDS, total)
    return replace(shape, columns=columns, checks=(*shape.checks, quarters))


def read_numbered(
    texts: pl.DataFrame, locale: Locale, problems: Problems, labels: dict[str, str], across: str
) -> pl.DataFrame:
    """`texts` with typed time columns. With a value `across`, each line must be a whole day."""
    times = texts.select("line", "day", NUMBER.name, "^interval_count$")
    read = convert(_TIMES, times, locale, problems, labels).select("day", NUMBER.name, _COUNT.name)
    slots = [
        (day, number, *found, len(numbered_slots(day)))
        for day in read["day"].unique()
        for number, found in enumerate(numbered_slots(day), 1)
    ]
    table = pl.DataFrame(slots, _SLOTS, orient="row")
    rows = texts.drop("hour_ending", "repeated_hour", "interval", strict=False).with_columns(read)
    rows = rows.join(table.select("day", "@length").unique(), "day", maintain_order="left")
    number, length, count = col(NUMBER.name), col("@length"), col(_COUNT.name)
    later = pl.format("{} has {} intervals, but the row gives a later one.", "day", length)
    causes = [pl.when(number > length).then(later)]
    if across:
        # Zeros may fill the spare columns, but only the count shows that they are no readings.
        is_zero = col(across).str.contains(r"^\s*0([.,]0*)?\s*$")
        rows = rows.filter(~((number > count) & is_zero).fill_null(False))
        given = number.n_unique().over("line")
        other = pl.format("the row counts {} intervals, but {} has {}.", count, "day", length)
        fewer = pl.format("the row gives {} of the {} intervals of {}.", given, length, "day")
        causes += [pl.when(count != length).then(other), pl.when(given < length).then(fewer)]
    faults = rows.select("line", cause=pl.coalesce(causes)).drop_nulls()
    problems.add_rows(faults.unique("line", keep="last"))
    problems.raise_any()
    timed = rows.join(table.drop("@length"), ["day", NUMBER.name], maintain_order="left")
    return timed.drop("@length")


def require_totals(rows: pl.DataFrame, value: str, problems: Problems) -> None:
    """A row's intervals must add up to its total, as nearly as rounding them explains."""
    days = rows.group_by("line").agg(
        col(TOTAL).first(), sum=col(value).sum(), size=col(value).abs().sum()
    )
    is_off = (col("sum") - col(TOTAL)).abs() > col("size") * Decimal("0.001") + Decimal("0.01")
    cause = pl.format("the intervals add up to {}, but the row's total is {}.", "sum", TOTAL)
    problems.add_rows(days.filter(is_off).select("line", cause=cause))
    problems.raise_any()
