"""Which days each window of a run holds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import count, islice

import polars as pl

from ercot_credit.market.calendar import Calendar
from ercot_credit.market.clock import DAY, days_between
from ercot_credit.rulebook import Rulebook

SETTLED_DAYS = 14
DAM_DAYS = 7
RECENT_DAYS = 7
RESETTLEMENT_DAYS = 21
_LOOK_BACKS = ("lr_rtle", "lr_urta", "lr_trader")


def _back_from(day: date) -> Iterator[date]:
    return (day - offset * DAY for offset in count())


def days_before(day: date, length: int) -> list[date]:
    return days_between(day - length * DAY, day - DAY)


def counts_today(rulebook: Rulebook, run: date) -> bool:
    """Whether a run's look-backs end on its own day."""
    return not rulebook.rules.readings or bool(rulebook.count("lookback_counts_today", run))


def look_back(run: date, length: int, with_today: bool) -> list[date]:
    return days_before(run + DAY * with_today, length)


class Timeline:
    """A run stands at the start of its day, and sees the statements issued before it."""

    def __init__(self, calendar: Calendar, rulebook: Rulebook) -> None:
        self.calendar, self.rulebook = calendar, rulebook
        self.issued = cache(calendar.issued)
        self.cleared = cache(calendar.business_day_after)
        self.due, self.paid_out = cache(calendar.due), cache(calendar.paid_out)
        self.unissued = cache(self._unissued)
        self._moved: dict[str, dict[date, date]] = {"dam": {}, "initial": {}}
        for (statement, day), issued in calendar.issue_dates.items():
            self._moved.setdefault(statement, {})[day] = issued

    def latest_issued(self, statement: str, length: int, run: date) -> list[date]:
        issued = (day for day in _back_from(run - DAY) if self.issued(statement, day) < run)
        return sorted(islice(issued, length))

    def _unissued(self, statement: str, run: date) -> list[date]:
        """The days before `run` whose statement is not yet out."""
        moved = self._moved[statement]
        days = {day for day, issued in moved.items() if day < run <= issued}
        for day in _back_from(run - DAY):
            if day not in moved:
                # The standing dates never fall out of order, so all earlier ones are out too.
                if self.issued(statement, day) < run:
                    break
                days.add(day)
        return sorted(days)

    def billed_on(self, statement: str, dated: date) -> list[date]:
        return [d for d in self.unissued(statement, dated) if self.issued(statement, d) == dated]

    def outstanding(self, paid: Callable[[date], date], run: date) -> list[date]:
        """The dates of the assumed invoices that have not cleared."""
        days: list[date] = []
        for dated in _back_from(run - DAY):
            if self.cleared(paid(dated)) <= run:
                break
            days.insert(0, dated)
        return days

    def mce_days(self, run: date, length: int | None = None) -> list[date]:
        length = length or self.rulebook.count("n", run)
        if self.rulebook.rules.settled_mce_days:
            return self.latest_issued("initial", length, run)
        return days_before(run, length)

    def reach(self, runs: list[date]) -> pl.DataFrame:
        """For each run, the first Operating Day that it reads at all, and at day-ahead prices."""
        rows = []
        for run in runs:
            book = self.rulebook
            longest = max(book.count(name, run) for name in _LOOK_BACKS)
            invoices = self.outstanding(self.paid_out, run)
            settled = SETTLED.days(self, look_back(run, longest, counts_today(book, run))[0])
            day_ahead = [
                *self.mce_days(run),
                *DAM_ISSUED.days(self, run),
                *DAM_UNISSUED.days(self, run),
                *(day for dated in invoices for day in self.billed_on("dam", dated)),
            ]
            real_time = [
                *settled,
                *RECENT.days(self, run),
                *UNSETTLED.days(self, run),
                *(day for dated in invoices for day in self.billed_on("initial", dated)),
            ]
            settled_through = self.latest_issued("initial", 1, run)[0]
            rows.append((run, min(real_time + day_ahead), min(day_ahead), settled_through))
        names = ("day", "first", "dam_first", "settled_through")
        return pl.DataFrame(rows, schema=dict.fromkeys(names, pl.Date), orient="row")


@dataclass(frozen=True, eq=False)
class Span:
    """A window: its days for a given run, and what to call them."""

    words: str
    days: Callable[[Timeline, date], list[date]]


def _recent(is_settled: bool) -> Callable[[Timeline, date], list[date]]:
    return lambda timeline, run: [
        day
        for day in days_before(run, RECENT_DAYS)
        if (timeline.issued("initial", day) < run) == is_settled
    ]


MCE_DAYS = Span("the MCE days", Timeline.mce_days)
SETTLED = Span(
    f"the latest {SETTLED_DAYS} settled days",
    lambda timeline, run: timeline.latest_issued("initial", SETTLED_DAYS, run),
)
UNSETTLED = Span("the unsettled days", lambda timeline, run: timeline.unissued("initial", run))
RECENT = Span(f"the last {RECENT_DAYS} days", lambda _, run: days_before(run, RECENT_DAYS))
RECENT_SETTLED = Span(f"the settled of the last {RECENT_DAYS} days", _recent(True))
RECENT_UNSETTLED = Span("the rest of them", _recent(False))
DAM_ISSUED = Span(
    f"the latest {DAM_DAYS} days with a DAM Statement",
    lambda timeline, run: timeline.latest_issued("dam", DAM_DAYS, run),
)
DAM_UNISSUED = Span(
    "the days without a DAM Statement",
    lambda timeline, run: [*timeline.unissued("dam", run), run],
)
DAM_BILLED = Span("DAM", lambda timeline, dated: timeline.billed_on("dam", dated))
INITIAL_BILLED = Span("Initial", lambda timeline, dated: timeline.billed_on("initial", dated))
NOT_YET_PAID = Span(
    "the invoices that have not cleared",
    lambda timeline, run: timeline.outstanding(timeline.due, run),
)
NOT_YET_PAID_OUT = Span(
    "the credits that have not cleared",
    lambda timeline, run: timeline.outstanding(timeline.paid_out, run),
)
RESETTLED = Span(
    f"the last {RESETTLEMENT_DAYS} days", lambda _, run: days_before(run, RESETTLEMENT_DAYS)
)
