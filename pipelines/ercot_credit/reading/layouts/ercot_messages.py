"""A participant's own XML: awards, confirmed trades, statements, invoices and the calendar.

The element names are those of ERCOT's schemas (ews/xsds and snb in its api-specs repository).
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from ercot_credit.feeds.catalog import FEEDS
from ercot_credit.feeds.columns import INTERVAL_KEY
from ercot_credit.market.clock import TEXAS
from ercot_credit.reading.formats.text_table import text_frame
from ercot_credit.reading.formats.xml import Element
from ercot_credit.reading.layouts.ercot_tables import KNOWN_SERVICE
from ercot_credit.reading.results import Problems, Rows, Skipped, quote
from ercot_credit.reading.values.conversion import convert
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
}
UNUSED = ("AwardedAS", "AwardedCRR", "ASTrade", "CapacityTrade")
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
    """Gathers the rows of one document. `names` maps ERCOT's names of things to the user's."""

    part: str
    names: Callable[[], Mapping[str, str]]
    rows: dict[str, list[tuple[int, Row]]] = field(default_factory=dict)
    left_out: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        self.problems = Problems(self.part)

    def add(self, node: Element) -> None:
        readers = {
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
            elif node.tag not in ("tradingDate", "marketType"):
                raise ValueError(f"the element {quote(node.tag)} is not in ERCOT's schema")
        except ValueError as cause:
            self.problems.add(node.line, f"{cause}.")

    def results(self) -> Iterator[Rows | Skipped]:
        self.problems.raise_any()
        for name, rows in self.rows.items():
            feed = shape = FEEDS[name]
            if name == "as_awards":
                known = tuple(KNOWN_SERVICE if c.name == "service" else c for c in feed.columns)
                shape = replace(feed, columns=known)
            cells = [
                [None if r.get(c) is None else str(r[c]) for c in feed.schema] for _, r in rows
            ]
            texts = text_frame(cells, [line for line, _ in rows], len(feed.columns))
            texts.columns = [*feed.schema, "line"]
            typed = convert(shape, texts, Locale(mark="."), self.problems)
            yield Rows(feed, self.part, typed, given={c for _, row in rows for c in row})
        for reason, count in self.left_out.items():
            yield Skipped(f"{self.part}, {count:,} element{'s' * (count > 1)}", reason)

    def _keep(self, feed: str, node: Element, row: Row) -> None:
        self.rows.setdefault(feed, []).append((node.line, row))

    def _energy_award(self, node: Element) -> None:
        kind, where, amount = ENERGY_AWARDS[node.tag]
        point = _need(node, where)
        if where == "resource":
            if point.upper() not in self.names():
                raise ValueError(
                    f"the award names the resource {quote(point)} but not its settlement point. "
                    f"Put a file {NAMES_FILE} beside this one, with the header "
                    "ercot_name,stands_for and a row for each resource and its point"
                )
            point = self.names()[point.upper()]
        row: Row = {"kind": kind, "settlement_point": point, "sink": node.get("sink")}
        row |= {"qse": _need(node, "qse"), "mw": _need(node, amount)}
        for period in _award_hours(node, node):
            self._keep("dam_awards", node, row | period)

    def _service_award(self, node: Element) -> None:
        row: Row = {"qse": _need(node, "qse"), "service": _need(node, "asType")}
        if not node.all("awardedMWh/CurveData"):
            raise ValueError(f"{node.tag} lacks awardedMWh/CurveData")
        for curve in node.all("awardedMWh"):
            # Each point of the curve is a block of the offer, cleared on its own.
            for period in _award_hours(node, curve):
                for block in curve.all("CurveData"):
                    self._keep("as_awards", block, row | period | {"mw": _need(block, "xvalue")})

    def _trade(self, node: Element) -> None:
        status = (node.get("status") or STANDING[0]).upper()
        if status in WITHDRAWN:
            self.left_out[f"the trade's status is {status}"] += 1
            return
        if status not in STANDING:
            raise ValueError(f"the trade status {quote(status)} is not known")
        row: Row = {"seller_qse": _need(node, "seller"), "buyer_qse": _need(node, "buyer")}
        row["settlement_point"] = _need(node, "sp")
        points = sorted(node.all("EnergySchedule/TmPoint"), key=lambda p: _moment(_need(p, "time")))
        if not points:
            raise ValueError("EnergyTrade lacks EnergySchedule/TmPoint")
        last = node.get("EnergySchedule/endTime") or node.get("endTime")
        # A point without an ending holds until the next one, or until the schedule ends.
        for point, until in zip(points, [*(p.get("time") for p in points[1:]), last], strict=True):
            end = point.get("ending") or until
            if end is None:
                raise ValueError("the last TmPoint has no ending, and the trade has no endTime")
            if point is not points[-1] and _moment(end) > _moment(until or end):
                raise ValueError("two TmPoints of the trade overlap")
            if point.get("tradeConfirmedFlag") in ("false", "0"):
                self.left_out["that part of the trade is not confirmed"] += 1
            elif point.get("ending") or _moment(end) != _moment(_need(point, "time")):
                for period in _periods(_need(point, "time"), end):
                    self._keep("trades", point, row | period | {"mw": _need(point, "value1")})

    def _account(self, node: Element, path: str) -> str:
        account = _need(node, path)
        return self.names().get(account.upper(), account)

    def _statement(self, node: Element) -> None:
        kind = _need(node, "AccountSection/StatementType")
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


def _award_hours(award: Element, span: Element) -> list[Row]:
    market = award.get("marketType") or "DAM"
    if market.upper() != "DAM":
        raise ValueError(f"the market type {quote(market)} is not known. Only DAM awards are read")
    start, end = (span.get(tag) or _need(award, tag) for tag in ("startTime", "endTime"))
    periods = _periods(start, end)
    if any(period["interval"] for period in periods):
        raise ValueError(f"the award from {quote(start)} to {quote(end)} is not of whole hours")
    return periods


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
