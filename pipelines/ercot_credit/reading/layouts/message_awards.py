"""The awards of an AwardSet, by ews/xsds/ErcotAwardTypes.xsd."""

import re
from decimal import Decimal

from ercot_credit.feeds.columns import INTERVAL_KEY
from ercot_credit.reading.formats.xml import Element
from ercot_credit.reading.layouts.ercot_tables import LINK, RESOURCE_KINDS
from ercot_credit.reading.layouts.message_rows import (
    NAMES_FILE,
    Gathered,
    Row,
    need,
    periods_of,
    trading_date,
)
from ercot_credit.reading.results import quote

# An award's kind, and the elements that hold its point and its MW.
ENERGY_AWARDS = {
    "AwardedEnergyBid": ("energy_bid", "sp", "awardedMWh"),
    "AwardedEnergyOnlyOffer": ("energy_offer", "sp", "awardedMWh"),
    "AwardedEnergyOffer": ("three_part_offer", "resource", "awardedMWh"),
    "AwardedPTPObligation": ("ptp_obligation", "source", "awardedMW"),
    # The only CRRs that the DAM awards are PTP obligations with links to an option.
    "AwardedCRR": ("ptp_obligation", "source", "awardedMW"),
}


def read_energy_award(message: Gathered, node: Element) -> None:
    kind, where, amount = ENERGY_AWARDS[node.tag]
    point, mw = need(node, where), _awarded(message, node, amount)
    if where == "resource":
        rows = _resource_award(message, point.upper(), mw)
    else:
        bid = node.get("bidId") or node.get("bidID")
        if node.tag == "AwardedCRR":
            bid = LINK.join(filter(None, (node.get("offerId"), node.get("crrId"))))
        row: Row = {"kind": kind, "settlement_point": point, "sink": node.get("sink")}
        rows = [row | _quantity(mw, bid)]
    for period in _award_hours(message, node, node):
        for row in rows:
            message.keep("dam_awards", node, row | period | {"qse": need(node, "qse")})


def _resource_award(message: Gathered, resource: str, mw: Decimal | None) -> list[Row]:
    """It is a sale or, for storage, a purchase, and cancels the other at any point."""
    point = message.names().get(resource)
    if mw and not point:
        raise ValueError(
            f"the award names the resource {quote(resource)} but not its settlement point. "
            f"Put a file {NAMES_FILE} beside this one, with the header "
            "ercot_name,stands_for and a row for each resource and its point"
        )
    kind, other = RESOURCE_KINDS[::-1] if mw and mw < 0 else RESOURCE_KINDS
    return [
        {"kind": kind, "settlement_point": point} | _quantity(mw and abs(mw), resource),
        {"kind": other} | _quantity(None, resource),
    ]


def read_service_award(message: Gathered, node: Element) -> None:
    row: Row = {"qse": need(node, "qse"), "service": need(node, "asType")}
    if not node.all("awardedMWh/CurveData") and not message.envelope.cancels:
        raise ValueError(f"{node.tag} lacks awardedMWh/CurveData")
    bid = node.get("bidID") or node.get("bidId")
    # Each point of a curve is a block of the offer, cleared on its own.
    hours: dict[tuple[object, ...], Decimal | None] = {}
    for curve in node.all("awardedMWh") or [node]:
        for block in () if message.envelope.cancels else curve.all("CurveData"):
            need(block, "xvalue")
        mw = _awarded(message, curve, "CurveData/xvalue")
        for period in _award_hours(message, node, curve):
            hour = tuple(period.values())
            hours[hour] = mw if mw is None or mw < 0 else mw + (hours.get(hour) or 0)
    for hour, mw in hours.items():
        period = dict(zip(INTERVAL_KEY, hour, strict=True))
        message.keep("as_awards", node, row | period | _quantity(mw, bid))


def _award_hours(message: Gathered, award: Element, span: Element) -> list[Row]:
    market = award.get("marketType") or "DAM"
    if market.upper() != "DAM":
        raise ValueError(f"the market type {quote(market)} is not known. Only DAM awards are read")
    start, end = (span.get(tag) or need(award, tag) for tag in ("startTime", "endTime"))
    periods, told = periods_of(start, end), f"the award from {quote(start)} to {quote(end)}"
    if any(period["interval"] for period in periods):
        raise ValueError(f"{told} is not of whole hours")
    own = award.get("tradingDate")
    day = trading_date(own) if own else message.days[-1] if message.days else periods[0]["day"]
    if any(period["day"] != day for period in periods):
        raise ValueError(f"{told} is not within its trading date, {day}. Check its times")
    return periods


def _awarded(message: Gathered, node: Element, path: str) -> Decimal | None:
    """The sum of an award's blocks, or None if the message cancels it."""
    if message.envelope.cancels:
        return None
    message.has_standing = True
    blocks = [_number(block) for block in node.all(path)]
    if not blocks:
        raise ValueError(f"{node.tag} lacks {path}")
    if "/" not in path:
        need(node, path)
    # A negative block is refused when it is checked, so no sum may hide it.
    return min(blocks) if min(blocks) < 0 else sum(blocks, Decimal(0))


def _number(node: Element) -> Decimal:
    if not re.fullmatch(
        r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?", node.text.strip()
    ):
        raise ValueError(f"{node.tag} {quote(node.text.strip())} is not a number")
    return Decimal(node.text.strip())


def _quantity(mw: Decimal | None, bid: str | None) -> Row:
    """An award of 0 needs no price or account: all it does is end its id's earlier version."""
    is_none = mw is None or (bid and not mw)
    return {"mw": None if is_none else f"{mw:f}", "bid_id": bid or None}
