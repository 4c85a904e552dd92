"""What the readers of a message share: the rows so far, and the reading of elements and times."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime

from ercot_credit.feeds.catalog import FEEDS
from ercot_credit.feeds.columns import INTERVAL_KEY
from ercot_credit.market.clock import TEXAS
from ercot_credit.reading.formats.xml import Element
from ercot_credit.reading.layouts.ercot_envelopes import Envelope
from ercot_credit.reading.results import quote
from ercot_credit.reading.values.dates import read_date
from ercot_credit.reading.values.stamps import HOUR, QUARTER, read_stamp, slot

NAMES_FILE = "ercot_names.csv"

Row = dict[str, object]


@dataclass
class Gathered:
    """The rows of one message. `names` maps ERCOT's names of things to the user's."""

    part: str
    names: Callable[[], Mapping[str, str]]
    envelope: Envelope
    rows: dict[str, list[tuple[int, Row]]] = field(default_factory=dict)
    left_out: Counter[str] = field(default_factory=Counter)
    days: list[date] = field(default_factory=list)
    """The trading date of each set of awards."""
    has_standing: bool = False
    """Whether it tells of any trade or award, and does not only cancel."""
    has_rejection: bool = False
    notes: list[str] = field(default_factory=list)

    def keep(self, feed: str, node: Element, row: Row) -> None:
        if self.envelope.cancels and not FEEDS[feed].additive:
            raise ValueError(
                f"the Verb is {self.envelope.verb}, but only trades and awards can be cancelled. "
                f"Withdraw the load that holds this {node.tag}"
            )
        self.rows.setdefault(feed, []).append((node.line, row))


def need(node: Element, path: str) -> str:
    text = node.get(path)
    if text is None:
        raise ValueError(f"{node.tag} lacks {path}")
    if len(node.all(path)) > 1:
        raise ValueError(f"{node.tag} has {path} twice")
    return text


def trading_date(text: str) -> date:
    try:
        return read_date(re.sub(r"(?<=^\d{4}-\d\d-\d\d)[TZ+-].*", "", text))
    except ValueError as cause:
        raise ValueError(f"the trading date {quote(text)} {cause}") from None


def moment_of(text: str, is_exact: bool = True) -> datetime:
    """One that `is_exact` must fall on a quarter of an hour."""
    try:
        moment = read_stamp(text)
        if is_exact:
            slot(moment, QUARTER)
    except ValueError as cause:
        raise ValueError(f"the time {quote(text)} {cause}") from None
    return moment.replace(tzinfo=moment.tzinfo or TEXAS).astimezone(UTC)


def periods_of(first: str, last: str) -> list[Row]:
    """The whole hours of a span, and the intervals of any hour that it covers in part."""
    start, end = moment_of(first), moment_of(last)
    if not start < end <= start + 25 * HOUR:
        raise ValueError(f"{quote(first)} to {quote(last)} is not a span of one Operating Day")
    periods: list[Row] = []
    while start < end:
        length = HOUR if start.minute == 0 and start + HOUR <= end else QUARTER
        periods.append(dict(zip(INTERVAL_KEY, slot(start, length), strict=True)))
        start += length
    return periods
