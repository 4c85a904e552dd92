"""Business days, and the dates of statements, invoices and collateral calls."""

from calendar import SATURDAY
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time
from decimal import Decimal

from ercot_credit.market.clock import DAY, TEXAS, days_between
from ercot_credit.market.holidays import bank_holidays, ercot_holidays

_STATEMENT_LAG = {"initial": 5, "final": 55, "true_up": 180}
_EARLY_DEADLINE, _LATE_DEADLINE = time(15), time(17)


def _after(day: date, is_open: Callable[[date], bool], count: int = 1) -> date:
    while count:
        day += DAY
        count -= is_open(day)
    return day


@dataclass(frozen=True)
class Calendar:
    """The standing calendars, with the overrides of `holidays` and `settlement_calendar`."""

    closed: Mapping[tuple[str, date], bool] = field(default_factory=dict)
    """By (`ercot` or `bank`, day)."""
    issue_dates: Mapping[tuple[str, date], date] = field(default_factory=dict)
    """By (statement, Operating Day)."""

    def is_business_day(self, day: date) -> bool:
        standing = day.weekday() >= SATURDAY or day in ercot_holidays(day.year)
        return not self.closed.get(("ercot", day), standing)

    def is_bank_day(self, day: date) -> bool:
        standing = day.weekday() >= SATURDAY or day in bank_holidays(day.year)
        return not self.closed.get(("bank", day), standing)

    def is_working_day(self, day: date) -> bool:
        return self.is_business_day(day) and self.is_bank_day(day)

    def business_day_after(self, day: date, count: int = 1) -> date:
        return _after(day, self.is_business_day, count)

    def bank_day_after(self, day: date, count: int = 1) -> date:
        return _after(day, self.is_bank_day, count)

    def issued(self, statement: str, day: date) -> date:
        """When the `dam`, `initial`, `final` or `true_up` statement of an Operating Day is out."""
        if override := self.issue_dates.get((statement, day)):
            return override
        if statement == "dam":
            return self.business_day_after(day, 2)
        usual = self.business_day_after(day + (_STATEMENT_LAG[statement] - 1) * DAY)
        return max(usual, self.business_day_after(day, 3))

    def due(self, invoiced: date) -> date:
        """When an invoice must be paid to ERCOT."""
        return _after(self.bank_day_after(invoiced, 2) - DAY, self.is_working_day)

    def paid_out(self, invoiced: date) -> date:
        """When ERCOT pays a negative invoice."""
        return _after(self.due(invoiced), self.is_working_day)

    def paid_on_time(self, invoiced: date, amount: Decimal | int) -> date:
        return self.due(invoiced) if amount > 0 else self.paid_out(invoiced)

    def m1a(self, day: date, bank_days: int, counts_today: bool = True) -> int:
        """Calendar days to close out a defaulter, from `day` or from the next. §16.11.4.3."""
        day += DAY * (not counts_today)
        span = days_between(day, self.bank_day_after(day - DAY, bank_days))
        return len(span) + sum(self.is_bank_day(d) and not self.is_business_day(d) for d in span)

    def call_deadline(self, sent: datetime) -> datetime:
        """When collateral is due for a call sent at a time with a zone. §16.11.5."""
        local = sent.astimezone(TEXAS)
        day, deadline = local.date(), _EARLY_DEADLINE
        if local.time() > _LATE_DEADLINE:
            day = self.bank_day_after(day)
        elif local.time() >= _EARLY_DEADLINE:
            deadline = _LATE_DEADLINE
        return datetime.combine(self.bank_day_after(day, 2), deadline, TEXAS)
