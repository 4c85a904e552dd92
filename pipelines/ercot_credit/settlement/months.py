"""Calendar months, each named by its first day."""

from datetime import date
from itertools import groupby

from ercot_credit.market.clock import DAY, days_between, month_end

Span = tuple[date, date]


def by_month(first: date, last: date) -> list[Span]:
    """The first and last of these days in each month that they touch."""
    months = [list(days) for _, days in groupby(days_between(first, last), month_end)]
    return [(days[0], days[-1]) for days in months]


def whole_months(first: date, last: date) -> int:
    """Months completed from the start of `first` to the end of `last`.

    >>> whole_months(date(2017, 1, 1), date(2018, 12, 31))
    24
    """
    after = last + DAY
    months = (after.year - first.year) * 12 + after.month - first.month
    return months - (after.day < min(first.day, month_end(after).day))
