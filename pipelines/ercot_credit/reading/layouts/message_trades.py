"""The energy trades of ConfirmedTrades, standing or cancelled."""

import re
from datetime import date

from ercot_credit.market.clock import TEXAS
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
from ercot_credit.reading.values.stamps import QUARTER

TRADE_NAMES = {"seller_qse": "seller", "buyer_qse": "buyer", "settlement_point": "sp"}

STANDING = ("SUBMITTED", "ACCEPTED", "PENDING", "ACKNOWLEDGED")

WITHDRAWN = ("REJECTED", "ERRORS", "UNCONFIRMED", "CANCELED")

_MRID = re.compile(r"[^.]+\.(?P<day>\d{8})\.ET\.(?P<sp>[^.]+)\.(?P<buyer>[^.]+)\.(?P<seller>[^.]+)")


def read_trade(message: Gathered, node: Element) -> None:
    status, mrid = (node.get("status") or STANDING[0]).upper(), node.get("mRID")
    if status not in (*STANDING, *WITHDRAWN):
        raise ValueError(f"the trade status {quote(status)} is not known")
    if message.envelope.cancels or status == "CANCELED" or (mrid and status in WITHDRAWN):
        _cancel_trade(message, node, _trade_days(node))
    elif status in WITHDRAWN:
        message.left_out[f"the trade's status is {status}"] += 1
    else:
        _standing_trade(message, node)


def _standing_trade(message: Gathered, node: Element) -> None:
    message.has_standing = True
    row: Row = {name: need(node, tag) for name, tag in TRADE_NAMES.items()}
    row["trade_id"] = node.get("mRID")
    points = sorted(node.all("EnergySchedule/TmPoint"), key=lambda p: moment_of(need(p, "time")))
    if not points:
        raise ValueError("EnergyTrade lacks EnergySchedule/TmPoint")
    last = node.get("EnergySchedule/endTime") or node.get("endTime")
    kept: set[object] = set()
    unconfirmed: set[object] = set()
    # A point without an ending holds until the next one, or until the schedule ends.
    for point, until in zip(points, [*(p.get("time") for p in points[1:]), last], strict=True):
        start, end = need(point, "time"), point.get("ending") or until
        if end is None:
            raise ValueError("the last TmPoint has no ending, and the trade has no endTime")
        if point is not points[-1] and moment_of(end) > moment_of(until or end):
            raise ValueError("two TmPoints of the trade overlap")
        if point.get("tradeConfirmedFlag") in ("false", "0"):
            message.left_out["that part of the trade is not confirmed"] += 1
            unconfirmed |= {_day_of(start)} if moment_of(end) > moment_of(start) else set()
        elif point.get("ending") or moment_of(end) != moment_of(start):
            for period in periods_of(start, end):
                message.keep("trades", point, row | period | {"mw": need(point, "value1")})
                kept.add(period["day"])
    if row["trade_id"]:
        _cancel_trade(message, node, unconfirmed - kept)


def _cancel_trade(message: Gathered, node: Element, days: set[object]) -> None:
    """By its mRID alone, if it has one."""
    mrid = node.get("mRID")
    named = match.groupdict() if (match := _MRID.fullmatch(mrid or "")) else {}
    row: Row = {
        name: node.get(tag) or named.get(tag) if mrid else need(node, tag)
        for name, tag in TRADE_NAMES.items()
    }
    for day in sorted(days, key=str):
        message.keep("trades", node, row | {"day": day, "hour_ending": 1, "trade_id": mrid})


def _trade_days(node: Element) -> set[object]:
    """Those of its times or, failing those, the one in its mRID."""
    start = node.get("startTime") or node.get("EnergySchedule/startTime")
    end = node.get("endTime") or node.get("EnergySchedule/endTime")
    points = node.all("EnergySchedule/TmPoint")
    spans = [(p.get("time"), p.get("ending") or end) for p in points] or [(start, end)]
    days: set[object] = set()
    for first, last in spans:
        if first and last and moment_of(first) < moment_of(last):
            days |= {_day_of(first), (moment_of(last) - QUARTER).astimezone(TEXAS).date()}
        elif first and not (last or days):
            days.add(_day_of(first))
    if not days and (dated := _MRID.fullmatch(node.get("mRID") or "")):
        days.add(trading_date(dated["day"]))
    if not days:
        raise ValueError("the cancelled trade has no startTime, and no day in an mRID")
    return days


def _day_of(text: str) -> date:
    return moment_of(text).astimezone(TEXAS).date()
