"""An XML document as the messages, or the report, that it holds."""

from collections.abc import Callable, Iterator, Mapping
from itertools import chain

from ercot_credit.errors import InputError
from ercot_credit.reading.containers.archives import ByteStream
from ercot_credit.reading.formats.text_table import TextTable
from ercot_credit.reading.formats.xml import XmlDocument, record_table
from ercot_credit.reading.layouts.ercot_envelopes import (
    EMBEDDED,
    ENVELOPES,
    HEADS,
    Envelope,
    embedded_bytes,
)
from ercot_credit.reading.layouts.ercot_messages import CONTAINERS, DOCUMENTS, Message
from ercot_credit.reading.results import NotAFeedError, Rows, Skipped, quote

Found = Rows | Skipped | TextTable | tuple[bytes, str, Envelope]
"""The last is a payload that is a file of its own: its bytes, its name and what enclosed it."""

_WRAPPERS = (*ENVELOPES, *CONTAINERS)


def read_xml(
    source: ByteStream, envelope: Envelope, names: Callable[[], Mapping[str, str]]
) -> Iterator[Found]:
    part = source.part
    document = XmlDocument(source, part, _is_record, marks=_WRAPPERS, long=EMBEDDED)
    records = document.records()
    first = next(records, None)
    root = document.root
    if root == "Workbook":
        raise InputError(f"{part}: it is an XML Spreadsheet. Save it as .xlsx or CSV.")
    if root.endswith("Invoice") and root not in DOCUMENTS:
        raise InputError(
            f"{part}: the invoice type {quote(root)} is not read. Give it as a row of the "
            "invoices feed, of kind other."
        )
    if first and first[1].tag not in (*_WRAPPERS, *DOCUMENTS):
        yield record_table(chain([first[1]], (node for _, node in records)), part)
        return
    message, is_empty = Message(part, names, envelope), True
    for holder, node in chain([first] if first else [], records):
        try:
            if node.tag in ENVELOPES:
                for item in message.results():
                    is_empty = False
                    yield item
                message = Message(part, names, envelope)
            elif holder in ENVELOPES:
                message.head(node)
            elif holder == "Payload" and node.tag in EMBEDDED:
                message.open()
                is_empty = False
                yield embedded_bytes(node), f"{part}:{node.tag} {node.line}", message.envelope
            else:
                message.add(node)
        except ValueError as cause:
            raise InputError(f"{part} line {node.line}: {cause}.") from None
    last = list(message.results())
    if is_empty and not last:
        raise NotAFeedError(f"its {quote(root)} holds no awards, confirmed trades or rows")
    yield from last


def _is_record(path: list[str]) -> bool:
    tag, holder = path[-1], "".join(path[-2:-1])
    if tag in _WRAPPERS:
        return False
    if holder in ENVELOPES:
        return tag in HEADS
    if holder in CONTAINERS or (holder == "Payload" and tag in EMBEDDED):
        return True
    if tag in DOCUMENTS and holder in ("", "Payload"):
        return True
    return len(path) == 2 and holder not in ("Envelope", "Notify", "NotificationMessage", "Payload")
