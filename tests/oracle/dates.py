"""The clock, the holidays and the statement dates, worked out one day at a time."""

from datetime import date, timedelta
from functools import cache

MONDAY, THURSDAY, FRIDAY, SATURDAY, SUNDAY = 0, 3, 4, 5, 6
INTERVALS = (1, 2, 3, 4)
BLOCKS = ("5x16", "2x16", "7x8")


def remember(instance, *methods):
    """Cache some of an object's methods. It only keeps the tests short."""
    for name in methods:
        setattr(instance, name, cache(getattr(instance, name)))


def shift(day, count):
    return day + timedelta(days=count)


def span(first, last):
    return [shift(first, count) for count in range((last - first).days + 1)]


def month_of(day):
    return [other for other in span(day.replace(day=1), shift(day, 31)) if other.month == day.month]


def next_month(day):
    return shift(month_of(day)[-1], 1)


@cache
def weekdays_in(year, month, weekday):
    return [day for day in month_of(date(year, month, 1)) if day.weekday() == weekday]


@cache
def hours(day):
    """Each (hour ending, repeated) of an Operating Day."""
    usual = [(ending, False) for ending in range(1, 25)]
    if day == weekdays_in(day.year, 3, SUNDAY)[1]:
        usual.remove((3, False))
    if day == weekdays_in(day.year, 11, SUNDAY)[0]:
        usual.insert(2, (2, True))
    return usual


def sunday_to_monday(day):
    return shift(day, 1) if day.weekday() == SUNDAY else day


def nearest_weekday(day):
    return shift(day, -1) if day.weekday() == SATURDAY else sunday_to_monday(day)


@cache
def nerc_holidays(year):
    return {
        sunday_to_monday(date(year, 1, 1)),
        weekdays_in(year, 5, MONDAY)[-1],
        sunday_to_monday(date(year, 7, 4)),
        weekdays_in(year, 9, MONDAY)[0],
        weekdays_in(year, 11, THURSDAY)[3],
        sunday_to_monday(date(year, 12, 25)),
    }


@cache
def bank_holidays(year):
    closed = nerc_holidays(year) | {
        weekdays_in(year, 1, MONDAY)[2],
        weekdays_in(year, 2, MONDAY)[2],
        weekdays_in(year, 10, MONDAY)[1],
        sunday_to_monday(date(year, 11, 11)),
    }
    if year >= 2021:
        closed.add(sunday_to_monday(date(year, 6, 19)))
    return closed


@cache
def ercot_holidays(year):
    thanksgiving = weekdays_in(year, 11, THURSDAY)[3]
    christmas = nearest_weekday(date(year, 12, 25))
    closed = {
        nearest_weekday(date(year, 1, 1)),
        nearest_weekday(date(year + 1, 1, 1)),
        weekdays_in(year, 5, MONDAY)[-1],
        nearest_weekday(date(year, 7, 4)),
        weekdays_in(year, 9, MONDAY)[0],
        thanksgiving,
        shift(thanksgiving, 1),
        christmas,
        shift(christmas, -3 if christmas.weekday() == MONDAY else -1),
    }
    if year >= 2020:
        closed.add(weekdays_in(year, 1, MONDAY)[2])
    return closed


@cache
def block_hours(block, day):
    working = day.weekday() <= FRIDAY and day not in nerc_holidays(day.year)
    daytime = "5x16" if working else "2x16"
    return [hour for hour in hours(day) if block == (daytime if 7 <= hour[0] <= 22 else "7x8")]


def after(day, is_open, count=1):
    while count:
        day = shift(day, 1)
        count -= is_open(day)
    return day


def on_or_after(day, is_open):
    return after(shift(day, -1), is_open)


class Calendar:
    def __init__(self, closed=(), issue_dates=()):
        """`closed` is keyed by (calendar, day), and `issue_dates` by (statement, day)."""
        self.closed = dict(closed)
        self.issue_dates = dict(issue_dates)
        remember(self, "issued", "latest_issued", "due", "paid_out", "cleared")

    def business(self, day):
        usually_closed = day.weekday() > FRIDAY or day in ercot_holidays(day.year)
        return not self.closed.get(("ercot", day), usually_closed)

    def bank(self, day):
        usually_closed = day.weekday() > FRIDAY or day in bank_holidays(day.year)
        return not self.closed.get(("bank", day), usually_closed)

    def both(self, day):
        return self.business(day) and self.bank(day)

    def issued(self, statement, day):
        if (statement, day) in self.issue_dates:
            return self.issue_dates[statement, day]
        if statement == "dam":
            return after(day, self.business, 2)
        if statement == "initial":
            return max(on_or_after(shift(day, 5), self.business), after(day, self.business, 3))
        return on_or_after(shift(day, {"final": 55, "true_up": 180}[statement]), self.business)

    def latest_issued(self, statement, count, as_of):
        """The latest `count` Operating Days whose statement came out before `as_of`."""
        found, day = [], as_of
        while len(found) < count:
            day = shift(day, -1)
            if self.issued(statement, day) < as_of:
                found.append(day)
        return found

    def due(self, invoiced):
        return on_or_after(after(invoiced, self.bank, 2), self.both)

    def paid_out(self, invoiced):
        return after(self.due(invoiced), self.both)

    def cleared(self, paid):
        """The first day on which a paid invoice is no longer outstanding."""
        return after(paid, self.business)

    def m1a(self, day, m1d):
        period = span(day, after(shift(day, -1), self.bank, m1d))
        return len(period) + sum(self.bank(each) and not self.business(each) for each in period)
