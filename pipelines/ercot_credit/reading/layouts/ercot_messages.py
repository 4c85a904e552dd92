"""A participant's own XML: awards, confirmed trades, statements, invoices and the calendar.

The element names are those of ERCOT's schemas (ews/xsds and snb in its api-specs repository).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import polars as pl
from polars import col

from ercot_credit.feeds.catalog import FEEDS
from ercot_credit.feeds.declaration import Feed
from ercot_credit.reading.formats.text_table import text_frame
from ercot_credit.reading.formats.xml import Element
from ercot_credit.reading.layouts.ercot_tables import KNOWN_SERVICE
from ercot_credit.reading.layouts.message_awards import (
    ENERGY_AWARDS,
    read_energy_award,
    read_service_award,
)
from ercot_credit.reading.layouts.message_rows import (
    Gathered,
    Row,
    need,
    trading_date,
)
from ercot_credit.reading.layouts.message_trades import TRADE_NAMES, read_trade
from ercot_credit.reading.results import Problems, Rows, Skipped, Unneeded, quote
from ercot_credit.reading.values.conversion import convert
from ercot_credit.reading.values.locale import Locale
from ercot_credit.reading.values.names import squash

UNUSED = ("AwardedAS", "ASTrade", "CapacityTrade")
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
class Message(Gathered):
    """Takes one message's elements in turn, and then gives its rows."""

    unneeded: list[str] = field(default_factory=list)
    tags: set[str] = field(default_factory=set)
    is_open: bool = False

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
        readers: dict[str, Callable[[Element], None]] = {
            "tradingDate": self._trading_date,
            "AwardedASOnlyOffer": partial(read_service_award, self),
            "EnergyTrade": partial(read_trade, self),
            "Statement": self._statement,
            "STL_Invoice": self._invoice,
            "SETTLEMENT_CALENDAR": self._calendar,
            **dict.fromkeys(ENERGY_AWARDS, partial(read_energy_award, self)),
        }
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
            for mark, kind in feed.marks.items():
                if (marks := pl.Series(mark, [row.get(mark) for _, row in rows], kind)).count():
                    typed = typed.with_columns(marks)
            is_reply = self.envelope.verb == "reply" and self.envelope.time is not None
            # Apart, so that rows with no id are known for a copy in another message.
            for _, some in typed.group_by(col(feed.id_column).is_null(), maintain_order=True):
                yield Rows(
                    feed, self.part, some, rank, notes=tuple(self.notes[:1]), is_reply=is_reply
                )
        yield from self._empty_sets()
        passed_over = Unneeded if self.has_rejection else Skipped
        for reason, count in self.left_out.items():
            yield passed_over(f"{self.part}, {count:,} element{'s' * (count > 1)}", reason)
        yield from (Unneeded(self.part, reason) for reason in self.unneeded)
        if self.envelope.failure:
            yield Skipped(self.part, f"{self.envelope.failure}, and it holds nothing")

    def _empty_sets(self) -> Iterator[Rows | Skipped]:
        if self.tags == {"ConfirmedTrades"}:
            advice = "stored trades stand, and a day that truly has none is declared with --empty"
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

    def _trading_date(self, node: Element) -> None:
        self.days.append(trading_date(node.text.strip()))

    def _account(self, node: Element, path: str) -> str:
        account = need(node, path)
        return self.names().get(account.upper(), account)

    def _statement(self, node: Element) -> None:
        kind = need(node, "AccountSection/StatementType")
        if "resettle" in squash(kind):
            self.unneeded.append(
                "it is a resettlement statement, which exposure does not use. Give what is owed "
                "on it as an invoice"
            )
            return
        row: Row = {
            "account": self._account(node, "AccountSection/AccountID"),
            "day": need(node, "AccountSection/OperatingDay"),
            "statement": _statement_type(kind, need(node, "AccountSection/MarketType")),
            "amount": need(node, "Summary/CurrentDollars/NetAmount"),
        }
        self.keep("statements", node, row)

    def _invoice(self, node: Element) -> None:
        row: Row = {
            "account": self._account(node, "AccountSection/RecipientSection/RecipientAccountID"),
            "invoice": need(node, "SummarySection/InvoiceID"),
            "issued": need(node, "SummarySection/InvoiceDate"),
            "amount": need(node, "SummarySection/InvoiceTotal"),
        }
        self.keep("invoices", node, row)

    def _calendar(self, node: Element) -> None:
        kind = need(node, "SETTLEMENTTYPE")
        if "resettle" in squash(kind):
            self.left_out["exposure does not use the dates of resettlements"] += 1
            return
        issued = node.get("POSTDATE") or node.get("INVOICEDATE") or need(node, "POSTDATE")
        row: Row = {"day": need(node, "OPERATINGDATE"), "statement": _statement_type(kind, "")}
        self.keep("settlement_calendar", node, row | {"issued": issued.partition("T")[0]})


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
