"""Which runs a change to a feed reaches, and so which published days it makes stale."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from ercot_credit.market.calendar import Calendar
from ercot_credit.market.clock import DAY, WEEK, month_end

Row = Mapping[str, Any]
Span = tuple[date, date]
"""The first run day that sees a row, and the last day that it touches."""
Scope = Literal["day", "window", "history"]
"""Runs through that last day; or also those whose windows, or FCE's years, reach back to it."""


@dataclass(frozen=True)
class Setting:
    calendars: Sequence[Calendar]
    """Before the change and after it."""
    close_out_days: int
    """The most Bank Business Days that M1 has ever counted."""


def always(_: Row, __: Setting) -> Span:
    return date.min, date.max


@dataclass(frozen=True)
class Reach:
    """By default every published day. A feed with hours needs only a `scope`."""

    span: Callable[[Row, Setting], Span] = always
    scope: Scope = "window"
    end: str | None = None
    """The column that ends a row. If only that moves, no run up to the earlier end can tell."""
    series: tuple[str, ...] | None = None
    """A row holds only until the next one that shares these columns."""
    dated_by: tuple[str, ...] = ()
    """In a long feed, one changed row can speak for all that share these columns."""


def from_its_start(row: Row, _: Setting) -> Span:
    return row["valid_from"] or date.min, date.max


def from_its_day(row: Row, _: Setting) -> Span:
    return row["day"], date.max


def while_valid(row: Row, _: Setting) -> Span:
    return row["valid_from"], row["valid_to"] or date.max


def after_its_issue(row: Row, _: Setting) -> Span:
    """One settlement invoice ends the assumed ones for good."""
    return row["issued"] + DAY, date.max


def after_its_mark(row: Row, _: Setting) -> Span:
    return row["marked"] + DAY, row["end"]


def through_its_last_month(row: Row, _: Setting) -> Span:
    """An obligation counts in FCE for the whole of its last month."""
    return row["awarded"] or date.min, month_end(row["end"])


def as_its_market(row: Row, _: Setting) -> Span:
    return row["day"] + DAY * (row["market"] == "rt"), row["day"]


def around_its_issue(row: Row, setting: Setting) -> Span:
    issued = [calendar.issued(row["statement"], row["day"]) for calendar in setting.calendars]
    return min(issued) + DAY, max(issued)


def as_its_statement(row: Row, setting: Setting) -> Span:
    """A resettlement counts from its issue, and any other statement for its Operating Day."""
    first, issued = around_its_issue(row, setting)
    return first, issued if row["statement"] in ("final", "true_up") else row["day"]


def around_a_holiday(row: Row, setting: Setting) -> Span:
    """M1 counts Bank Business Days ahead, and a holiday moves the next week's dates."""
    return row["day"] - 2 * setting.close_out_days * DAY - WEEK, row["day"] + WEEK
