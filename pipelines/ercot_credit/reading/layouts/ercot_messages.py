"""A participant's own XML: awards, confirmed trades, statements, invoices and the calendar.

The element names are those of ERCOT's schemas (ews/xsds and snb in its api-specs repository).
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from decimal import Decimal

import polars as pl
from polars import col

from ercot_credit.feeds.catalog import FEEDS
from ercot_credit.feeds.columns import INTERVAL_KEY
from ercot_credit.feeds.declaration import Feed
from ercot_credit.market.clock import TEXAS
from ercot_credit.reading.formats.text_table import text_frame
from ercot_credit.reading.formats.xml import Element
from ercot_credit.reading.layouts.ercot_envelopes import Envelope
from ercot_credit.reading.layouts.ercot_tables import KNOWN_SERVICE, LINK, RESOURCE_KINDS
from ercot_credit.reading.results import Problems, Rows, Skipped, Unneeded, quote
from ercot_credit.reading.values.conversion import convert
from ercot_credit.reading.values.dates import read_date
from ercot_credit.reading.values.locale import Locale
from ercot_credit.reading.values.names import squash
from ercot_credit.reading.values.stamps import HOUR, QUARTER, read_stamp, slot

NAMES_FILE = "ercot_names.csv"
Row = dict[str, object]

# An award's kind, and the elements that hold its point and its MW.
ENERGY_AWARDS = {
    "AwardedEnergyBid": ("energy_bid", "sp", "awardedMWh"),
    "AwardedEnergyOnlyOffer": ("energy_offer", "sp", "awardedMWh"),
    "AwardedEnergyOffer": ("three_part_offer", "resource", "awardedMWh"),
    "AwardedPTPObligation": ("ptp_obligation", "source", "awardedMW"),
    # The only CRRs that the DAM awards are PTP obligations with links to an option.
    "AwardedCRR": ("ptp_obligation", "source", "awardedMW"),
}
TRADE_NAMES = {"seller_qse": "seller", "buyer_qse": "buyer", "settlement_point": "sp"}
_MRID = re.compile(r"[^.]+\.(?P<day>\d{8})\.ET\.(?P<sp>[^.]+)\.(?P<buyer>[^.]+)\.(?P<seller>[^.]+)")
UNUSED = ("AwardedAS", "ASTrade", "CapacityTrade")
STANDING = ("SUBMITTED", "ACCEPTED", "PENDING", "ACKNOWLEDGED")
WITHDRAWN = ("REJECTED", "ERRORS", "UNCONFIRMED", "CANCELED")
CONTAINERS = ("AwardSet", "ConfirmedTrades", "SETTLEMENT_CALENDAR_DATA")
DOCUMENTS = ("Statement", "STL_Invoice", "AwardedASOnlyOffer", *ENERGY_AWARDS)

# The schemas leave statement types as free text, so only the Protocols' own names are taken.
STATEMENT_TYPES = {
    "dam": "dam",
    "damsettlement": "dam",
    "daminitial": "dam",
    "rtminitial": "initial",
    "rtmfinal": "final",
    "rtmtrueup": "true_up",
}


@dataclass
class Message:
    """Gathers the rows of one message. `names` maps ERCOT's names of things to the user's."""

    part: str
    names: Callable[[], Mapping[str, str]]
    envelope: Envelope
    rows: dict[str, list[tuple[int, Row]]] = field(default_factory=dict)
    left_out: Counter[str] = field(default_factory=Counter)
    unneeded: list[str] = field(default_factory=list)
    tags: set[str] = field(default_factory=set)
    days: list[date] = field(default_factory=list)
    """The trading date of each set of awards."""
    is_open: bool = False
    has_standing: bool = False
    """Whether it tells of any trade or award, and does not only cancel."""

    def __post_init__(self) -> None:
        self.problems = Problems(self.part)

    def head(self, node: Element) -> None:
        if self.is_open:
            raise ValueError(f"the {node.tag} comes after the Payload. Use the file as it was sent")
        self.envelope = self.envelope.having(node)

    def open(self) -> None:
        if not self.is_open:
            self.envelope.require_sound()
        self.is_open = True

    def add(self, node: Element) -> None:
        self.open()
        self.tags.add(node.tag)
        readers = {
            "tradingDate": self._trading_date,
            "AwardedASOnlyOffer": self._service_award,
            "EnergyTrade": self._trade,
            "Statement": self._statement,
            "STL_Invoice": self._invoice,
            "SETTLEMENT_CALENDAR": self._calendar,
        } | dict.fromkeys(ENERGY_AWARDS, self._energy_award)
        try:
            if node.tag in readers:
                readers[node.tag](node)
            elif node.tag in UNUSED:
                self.left_out[f"exposure does not use {node.tag}"] += 1
            elif node.tag not in ("marketType", *CONTAINERS):
                raise ValueError(f"the element {quote(node.tag)} is not in ERCOT's schema")
        except ValueError as cause:
            self.problems.add(node.line, f"{cause}.")

    def results(self) -> Iterator[Rows | Skipped]:
        self.problems.raise_any()
        for name, rows in self.rows.items():
            feed, given = FEEDS[name], {c for _, row in rows for c in row}
            typed = _typed(feed, rows, self.problems)
            if feed.id_column is None:
                yield Rows(feed, self.part, typed, given=given)
                continue
            rank = self.envelope.rank(is_cancellation=not self.has_standing)
            # Apart, so that rows with no id are known for a copy in another message.
            for _, some in typed.group_by(col(feed.id_column).is_null(), maintain_order=True):
                yield Rows(feed, self.part, some, rank)
        yield from self._empty_sets()
        for reason, count in self.left_out.items():
            yield Skipped(f"{self.part}, {count:,} element{'s' * (count > 1)}", reason)
        yield from (Unneeded(self.part, reason) for reason in self.unneeded)
        if self.envelope.failure:
            yield Skipped(self.part, f"{self.envelope.failure}, and it holds nothing")

    def _empty_sets(self) -> Iterator[Rows | Skipped]:
        if self.tags == {"ConfirmedTrades"}:
            advice = "a day that truly has none is declared with --empty"
            yield Unneeded(self.part, f"it has no trades, and names no day; {advice}")
        elif self.days and self.tags <= {"AwardSet", "tradingDate", "marketType"}:
            noun = self.envelope.noun
            if self.envelope.cancels or noun in UNUSED:
                yield Unneeded(self.part, "it names no award that exposure uses")
                return
            starts = {"as_awards" if noun == "AwardedASOnlyOffer" else "dam_awards": True}
            if noun not in DOCUMENTS:
                starts["as_awards"] = False
            for name, starts_feed in starts.items():
                none = _typed(FEEDS[name], [], self.problems)
                days = tuple(self.days)
                yield Rows(FEEDS[name], self.part, none, empty_days=days, starts_feed=starts_feed)

    def _keep(self, feed: str, node: Element, row: Row) -> None:
        if self.envelope.cancels and not FEEDS[feed].additive:
            raise ValueError(
                f"the Verb is {self.envelope.verb}, but only trades and awards can be cancelled. "
                f"Withdraw the load that holds this {node.tag}"
            )
        self.rows.setdefault(feed, []).append((node.line, row))

    def _trading_date(self, node: Element) -> None:
        self.days.append(_date(node.text.strip()))

    def _award_hours(self, award: Element, span: Element) -> list[Row]:
        market = award.get("marketType") or "DAM"
        if market.upper() != "DAM":
            raise ValueError(
                f"the market type {quote(market)} is not known. Only DAM awards are read"
            )
        start, end = (span.get(tag) or _need(award, tag) for tag in ("startTime", "endTime"))
        periods, told = _periods(start, end), f"the award from {quote(start)} to {quote(end)}"
        if any(period["interval"] for period in periods):
            raise ValueError(f"{told} is not of whole hours")
        own = award.get("tradingDate")
        day = _date(own) if own else self.days[-1] if self.days else periods[0]["day"]
        if any(period["day"] != day for period in periods):
            raise ValueError(f"{told} is not within its trading date, {day}. Check its times")
        return periods

    def _awarded(self, node: Element, path: str) -> Decimal | None:
        """The sum of an award's blocks, or None if the message cancels it."""
        if self.envelope.cancels:
            return None
        self.has_standing = True
        blocks = [_number(block) for block in node.all(path)]
        if not blocks:
            raise ValueError(f"{node.tag} lacks {path}")
        if "/" not in path:
            _need(node, path)
        # A negative block is refused when it is checked, so no sum may hide it.
        return min(blocks) if min(blocks) < 0 else sum(blocks, Decimal(0))

    def _energy_award(self, node: Element) -> None:
        kind, where, amount = ENERGY_AWARDS[node.tag]
        point, mw = _need(node, where), self._awarded(node, amount)
        if where == "resource":
            rows = self._resource_award(point.upper(), mw)
        else:
            bid = node.get("bidId") or node.get("bidID")
            if node.tag == "AwardedCRR":
                bid = LINK.join(filter(None, (node.get("offerId"), node.get("crrId"))))
            row: Row = {"kind": kind, "settlement_point": point, "sink": node.get("sink")}
            rows = [row | _quantity(mw, bid)]
        for period in self._award_hours(node, node):
            for row in rows:
                self._keep("dam_awards", node, row | period | {"qse": _need(node, "qse")})

    def _resource_award(self, resource: str, mw: Decimal | None) -> list[Row]:
        """It is a sale or, for storage, a purchase, and cancels the other at any point."""
        point = self.names().get(resource)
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

    def _service_award(self, node: Element) -> None:
        row: Row = {"qse": _need(node, "qse"), "service": _need(node, "asType")}
        if not node.all("awardedMWh/CurveData") and not self.envelope.cancels:
            raise ValueError(f"{node.tag} lacks awardedMWh/CurveData")
        bid = node.get("bidID") or node.get("bidId")
        # Each point of a curve is a block of the offer, cleared on its own.
        hours: dict[tuple[object, ...], Decimal | None] = {}
        for curve in node.all("awardedMWh") or [node]:
            for block in () if self.envelope.cancels else curve.all("CurveData"):
                _need(block, "xvalue")
            mw = self._awarded(curve, "CurveData/xvalue")
            for period in self._award_hours(node, curve):
                hour = tuple(period.values())
                hours[hour] = mw if mw is None or mw < 0 else mw + (hours.get(hour) or 0)
        for hour, mw in hours.items():
            period = dict(zip(INTERVAL_KEY, hour, strict=True))
            self._keep("as_awards", node, row | period | _quantity(mw, bid))

    def _trade(self, node: Element) -> None:
        status, mrid = (node.get("status") or STANDING[0]).upper(), node.get("mRID")
        if status not in (*STANDING, *WITHDRAWN):
            raise ValueError(f"the trade status {quote(status)} is not known")
        if self.envelope.cancels or status == "CANCELED" or (mrid and status in WITHDRAWN):
            self._cancel_trade(node, _trade_days(node))
        elif status in WITHDRAWN:
            self.left_out[f"the trade's status is {status}"] += 1
        else:
            self._standing_trade(node)

    def _cancel_trade(self, node: Element, days: set[object]) -> None:
        """By its mRID alone, if it has one."""
        mrid = node.get("mRID")
        named = match.groupdict() if (match := _MRID.fullmatch(mrid or "")) else {}
        row: Row = {
            name: node.get(tag) or named.get(tag) if mrid else _need(node, tag)
            for name, tag in TRADE_NAMES.items()
        }
        for day in sorted(days, key=str):
            self._keep("trades", node, row | {"day": day, "hour_ending": 1, "trade_id": mrid})

    def _standing_trade(self, node: Element) -> None:
        self.has_standing = True
        row: Row = {name: _need(node, tag) for name, tag in TRADE_NAMES.items()}
        row["trade_id"] = node.get("mRID")
        points = sorted(node.all("EnergySchedule/TmPoint"), key=lambda p: _moment(_need(p, "time")))
        if not points:
            raise ValueError("EnergyTrade lacks EnergySchedule/TmPoint")
        last = node.get("EnergySchedule/endTime") or node.get("endTime")
        kept: set[object] = set()
        unconfirmed: set[object] = set()
        # A point without an ending holds until the next one, or until the schedule ends.
        for point, until in zip(points, [*(p.get("time") for p in points[1:]), last], strict=True):
            start, end = _need(point, "time"), point.get("ending") or until
            if end is None:
                raise ValueError("the last TmPoint has no ending, and the trade has no endTime")
            if point is not points[-1] and _moment(end) > _moment(until or end):
                raise ValueError("two TmPoints of the trade overlap")
            if point.get("tradeConfirmedFlag") in ("false", "0"):
                self.left_out["that part of the trade is not confirmed"] += 1
                unconfirmed |= {_day_of(start)} if _moment(end) > _moment(start) else set()
            elif point.get("ending") or _moment(end) != _moment(start):
                for period in _periods(start, end):
                    self._keep("trades", point, row | period | {"mw": _need(point, "value1")})
                    kept.add(period["day"])
        if row["trade_id"]:
            self._cancel_trade(node, unconfirmed - kept)

    def _account(self, node: Element, path: str) -> str:
        account = _need(node, path)
        return self.names().get(account.upper(), account)

    def _statement(self, node: Element) -> None:
        kind = _need(node, "AccountSection/StatementType")
        if "resettle" in squash(kind):
            self.unneeded.append(
                "it is a resettlement statement, which exposure does not use. Give what is owed "
                "on it as an invoice"
            )
            return
        row: Row = {
            "account": self._account(node, "AccountSection/AccountID"),
            "day": _need(node, "AccountSection/OperatingDay"),
            "statement": _statement_type(kind, _need(node, "AccountSection/MarketType")),
            "amount": _need(node, "Summary/CurrentDollars/NetAmount"),
        }
        self._keep("statements", node, row)

    def _invoice(self, node: Element) -> None:
        row: Row = {
            "account": self._account(node, "AccountSection/RecipientSection/RecipientAccountID"),
            "invoice": _need(node, "SummarySection/InvoiceID"),
            "issued": _need(node, "SummarySection/InvoiceDate"),
            "amount": _need(node, "SummarySection/InvoiceTotal"),
        }
        self._keep("invoices", node, row)

    def _calendar(self, node: Element) -> None:
        kind = _need(node, "SETTLEMENTTYPE")
        if "resettle" in squash(kind):
            self.left_out["exposure does not use the dates of resettlements"] += 1
            return
        issued = node.get("POSTDATE") or node.get("INVOICEDATE") or _need(node, "POSTDATE")
        row: Row = {"day": _need(node, "OPERATINGDATE"), "statement": _statement_type(kind, "")}
        self._keep("settlement_calendar", node, row | {"issued": issued.partition("T")[0]})


def _need(node: Element, path: str) -> str:
    text = node.get(path)
    if text is None:
        raise ValueError(f"{node.tag} lacks {path}")
    if len(node.all(path)) > 1:
        raise ValueError(f"{node.tag} has {path} twice")
    return text


def _statement_type(kind: str, market: str) -> str:
    name, prefix = squash(kind).removesuffix("statement"), squash(market)
    found = STATEMENT_TYPES.get(name) or STATEMENT_TYPES.get((prefix or "rtm") + name)
    if found is None or prefix not in ("", "dam" if found == "dam" else "rtm"):
        of_market = f" of the market {quote(market)}" if market else ""
        raise ValueError(
            f"the statement type {quote(kind)}{of_market} is not known. Those read are DAM, "
            "RTM Initial, RTM Final and RTM True-Up; give any other as a row of CSV"
        )
    return found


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


def _date(text: str) -> date:
    try:
        return read_date(re.sub(r"(?<=^\d{4}-\d\d-\d\d)[TZ+-].*", "", text))
    except ValueError as cause:
        raise ValueError(f"the trading date {quote(text)} {cause}") from None


def _day_of(text: str) -> date:
    return _moment(text).astimezone(TEXAS).date()


def _trade_days(node: Element) -> set[object]:
    """Those of its times or, failing those, the one in its mRID."""
    start = node.get("startTime") or node.get("EnergySchedule/startTime")
    end = node.get("endTime") or node.get("EnergySchedule/endTime")
    spans = [
        (_need(p, "time"), p.get("ending") or end) for p in node.all("EnergySchedule/TmPoint")
    ] or [(start, end)] * bool(start)
    days: set[object] = set()
    for first, last in spans:
        if first and last and _moment(first) < _moment(last):
            days |= {_day_of(first), (_moment(last) - QUARTER).astimezone(TEXAS).date()}
        elif first and not (last or days):
            days.add(_day_of(first))
    if not days and (dated := _MRID.fullmatch(node.get("mRID") or "")):
        days.add(_date(dated["day"]))
    if not days:
        raise ValueError("the cancelled trade has no startTime, and no day in an mRID")
    return days


def _typed(feed: Feed, rows: list[tuple[int, Row]], problems: Problems) -> pl.DataFrame:
    """A cancellation has no MW, and may lack names. The rest was needed when it was read."""
    columns = [KNOWN_SERVICE if column.name == "service" else column for column in feed.columns]
    spare = ("mw", *TRADE_NAMES) if feed.additive else ()
    shape = replace(
        feed,
        columns=tuple(
            replace(c, optional=True, nullable=True) if c.name in spare else c for c in columns
        ),
    )
    cells = [[None if r.get(c) is None else str(r[c]) for c in feed.schema] for _, r in rows]
    texts = text_frame(cells, [line for line, _ in rows], len(feed.columns))
    texts.columns = [*feed.schema, "line"]
    return convert(shape, texts, Locale(mark="."), problems)


def _moment(text: str) -> datetime:
    try:
        moment = read_stamp(text)
        slot(moment, QUARTER)
    except ValueError as cause:
        raise ValueError(f"the time {quote(text)} {cause}") from None
    return moment.replace(tzinfo=moment.tzinfo or TEXAS).astimezone(UTC)


def _periods(first: str, last: str) -> list[Row]:
    """The whole hours of a span, and the intervals of any hour that it covers in part."""
    start, end = _moment(first), _moment(last)
    if not start < end <= start + 25 * HOUR:
        raise ValueError(f"{quote(first)} to {quote(last)} is not a span of one Operating Day")
    periods: list[Row] = []
    while start < end:
        length = HOUR if start.minute == 0 and start + HOUR <= end else QUARTER
        periods.append(dict(zip(INTERVAL_KEY, slot(start, length), strict=True)))
        start += length
    return periods
