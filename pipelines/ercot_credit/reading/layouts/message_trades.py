"""The energy trades of ConfirmedTrades: standing, cancelled or rejected, in the hours named."""

import re
from datetime import UTC, date, datetime, time

from ercot_credit.market.clock import DAY, TEXAS, days_between, hours_of
from ercot_credit.reading.formats.xml import Element
from ercot_credit.reading.layouts.message_rows import (
    Gathered,
    Row,
    moment_of,
    need,
    periods_of,
    trading_date,
)
from ercot_credit.reading.results import quote
from ercot_credit.reading.values.stamps import HOUR

TRADE_NAMES = {"seller_qse": "seller", "buyer_qse": "buyer", "settlement_point": "sp"}

_PENDING, _REJECTED = ("SUBMITTED", "PENDING", "ACKNOWLEDGED"), ("REJECTED", "ERRORS")
_ENDED = ("UNCONFIRMED", "CANCELED")
_HOUR = r"(?:0?[1-9]|1\d|2[0-4]|0?2R)"
_MRID = re.compile(
    r"[^.]+\.(?P<day>\d{8})\.ET\.(?P<sp>[^.]+)\.(?P<buyer>[^.]+)\.(?P<seller>[^.]+)(\.(?P<hours>.+))?"
)
_MOST_DAYS = 366

Span = tuple[datetime, datetime]


def read_trade(message: Gathered, node: Element) -> None:
    status, mrid = (node.get("status") or "ACCEPTED").upper(), node.get("mRID")
    if status not in ("ACCEPTED", *_PENDING, *_REJECTED, *_ENDED):
        raise ValueError(f"the trade status {quote(status)} is not known")
    _require_hours(mrid or "")
    if status in _REJECTED or (status in _ENDED[:1] and not (mrid or message.envelope.cancels)):
        message.left_out[f"the trade's status is {status}"] += 1
        message.has_rejection |= status in _REJECTED
        if mrid and not message.envelope.cancels:
            _cancel_trade(message, node, _trade_days(node), "rejected")
        return
    if message.envelope.cancels or status in _ENDED:
        _cancel_trade(message, node, _trade_days(node))
    else:
        _standing_trade(message, node, "pending" if status in _PENDING else None)
    spans = _spans(node)
    ends = {start for start, _ in spans} ^ {end for _, end in spans}
    if edges := sorted(at for at in ends if at.minute in (15, 30, 45)):
        message.notes.append(
            f"{message.part} line {node.line}: the trade starts or ends within an hour, at "
            f"{edges[0].astimezone(TEXAS):%H:%M}. A message replaces or cancels whole hours, so "
            "nothing stands of what earlier ones said of that hour. Check it."
        )


def _require_hours(mrid: str) -> None:
    """The store reads an mRID's hours, and would take any others for the whole day."""
    if not (named := _MRID.fullmatch(mrid)) or not re.fullmatch(r"[\dR-]+", named["hours"] or ""):
        return
    ends = re.fullmatch(f"({_HOUR})(?:-({_HOUR}))?", named["hours"])
    hours = [float(end.replace("R", ".5")) for end in ends.groups() if end] if ends else []
    if not hours or hours != sorted(hours):
        raise ValueError(
            f"the mRID ends in {quote(named['hours'])}, which is no hour ending, such as 18 or "
            "2R, and no range, such as 03-06"
        )


def _standing_trade(message: Gathered, node: Element, status: str | None) -> None:
    message.has_standing = True
    row: Row = {name: need(node, tag) for name, tag in TRADE_NAMES.items()}
    row |= {"trade_id": node.get("mRID"), "status": status}
    points = sorted(node.all("EnergySchedule/TmPoint"), key=lambda p: moment_of(need(p, "time")))
    if not points:
        raise ValueError("EnergyTrade lacks EnergySchedule/TmPoint")
    last = node.get("EnergySchedule/endTime") or node.get("endTime")
    kept: dict[object, int | None] = {}
    unconfirmed: set[date] = set()
    # A point without an ending holds until the next one, or until the schedule ends.
    for point, until in zip(points, [*(p.get("time") for p in points[1:]), last], strict=True):
        start, end = need(point, "time"), point.get("ending") or until
        if end is None:
            raise ValueError("the last TmPoint has no ending, and the trade has no endTime")
        if point is not points[-1] and moment_of(end) > moment_of(until or end):
            raise ValueError("two TmPoints of the trade overlap")
        if point.get("tradeConfirmedFlag") in ("false", "0"):
            message.left_out["that part of the trade is not confirmed"] += 1
            unconfirmed |= set(_days_of((moment_of(start), moment_of(end))))
        elif point.get("ending") or moment_of(end) != moment_of(start):
            for period in periods_of(start, end):
                if (day := period["day"]) not in kept:
                    assert isinstance(day, date)
                    kept[day] = _named_hours(node, day)
                told = {"mw": need(point, "value1"), "hours": kept[day]}
                message.keep("trades", point, row | period | told)
    if row["trade_id"]:
        _cancel_trade(message, node, unconfirmed - kept.keys())


def _cancel_trade(
    message: Gathered, node: Element, days: set[date], status: str | None = None
) -> None:
    """By its mRID alone, if it has one."""
    mrid = node.get("mRID")
    named = match.groupdict() if (match := _MRID.fullmatch(mrid or "")) else {}
    row: Row = {
        name: node.get(tag) or named.get(tag) if mrid else need(node, tag)
        for name, tag in TRADE_NAMES.items()
    }
    row |= {"hour_ending": 1, "trade_id": mrid, "status": status}
    for day in sorted(days):
        message.keep("trades", node, row | {"day": day, "hours": _named_hours(node, day)})


def _spans(node: Element) -> list[Span]:
    """From its startTime to its endTime or, failing those, those of its points."""
    start = node.get("startTime") or node.get("EnergySchedule/startTime")
    end = node.get("endTime") or node.get("EnergySchedule/endTime")
    points = [(p.get("time"), p.get("ending") or end) for p in node.all("EnergySchedule/TmPoint")]
    spans = []
    for first, last in [(start, end)] if (start and end) or not points else points:
        if first:
            begins = moment_of(first, is_exact=False)
            ends = moment_of(last, is_exact=False) if last else _midnight(_day_of(begins) + DAY)
            spans += [(begins, ends)] * (begins < ends)
    return spans


def _named_hours(node: Element, day: date) -> int | None:
    """A bit for each hour that its times touch, as the store has them. None is the whole day."""
    spans, midnight, hours = _spans(node), _midnight(day), hours_of(day)
    bits = [
        1 << (24 if repeated else hour - 1)
        for at, (hour, repeated) in enumerate(hours)
        if any(a < midnight + (at + 1) * HOUR and midnight + at * HOUR < b for a, b in spans)
    ]
    return sum(bits) if spans and len(bits) < len(hours) else None


def _trade_days(node: Element) -> set[date]:
    """Those of its times or, failing those, the one in its mRID."""
    days = {day for span in _spans(node) for day in _days_of(span)}
    if not days and (dated := _MRID.fullmatch(node.get("mRID") or "")):
        days.add(trading_date(dated["day"]))
    if not days:
        raise ValueError("the cancelled trade has no startTime, and no day in an mRID")
    return days


def _days_of(span: Span) -> list[date]:
    start, end = span
    if end - start > _MOST_DAYS * DAY:
        raise ValueError(f"the trade runs from {_day_of(start)} to {_day_of(end)}, over a year")
    return days_between(_day_of(start), _day_of(end - datetime.resolution)) if start < end else []


def _day_of(moment: datetime) -> date:
    return moment.astimezone(TEXAS).date()


def _midnight(day: date) -> datetime:
    return datetime.combine(day, time(), TEXAS).astimezone(UTC)
