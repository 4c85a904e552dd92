"""XML, streamed a record at a time. A document type is refused, so no entity is ever expanded."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NoReturn
from xml.parsers import expat

import polars as pl

from ercot_credit.errors import InputError
from ercot_credit.reading import limits
from ercot_credit.reading.formats.encodings import Readable
from ercot_credit.reading.formats.text_table import Heading, TextTable, text_frame
from ercot_credit.reading.results import quote

PIECE_BYTES = 2**16
BLOCK_RECORDS = 50_000


@dataclass(slots=True)
class Element:
    """An element, without its namespace or attributes."""

    tag: str
    line: int
    text: str = ""
    children: list[Element] = field(default_factory=list)

    def all(self, path: str) -> list[Element]:
        nodes = [self]
        for tag in path.split("/"):
            nodes = [child for node in nodes for child in node.children if child.tag == tag]
        return nodes

    def get(self, path: str) -> str | None:
        return next((node.text.strip() or None for node in self.all(path)), None)


class XmlDocument:
    """Gives each element that `is_record` picks by its path of tags, with all that is in it.

    Outside those, each of the `marks` is given as it opens, empty. A `long` record may hold a file.
    """

    def __init__(
        self,
        stream: Readable,
        part: str,
        is_record: Callable[[list[str]], bool],
        marks: Collection[str] = (),
        long: Collection[str] = (),
    ) -> None:
        self.stream, self.part, self.is_record = stream, part, is_record
        self.marks, self.long = marks, long
        self.root = ""
        self._pieces: list[str] = []
        self._path: list[str] = []
        self._open: list[Element] = []
        self._done: list[tuple[str, Element]] = []
        self._elements = 0
        self._last_tag = 0
        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._doctype
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._text

    def records(self) -> Iterator[tuple[str, Element]]:
        """Each record, after the tag of the element that holds it."""
        size = 0
        data = self.stream.read(PIECE_BYTES)
        data = data.lstrip(b" \t\r\n") if data.lstrip().startswith(b"<?xml") else data
        while True:
            try:
                self._parser.Parse(data, not data)
            except expat.ExpatError as error:
                self._refuse(f"the XML is damaged or cut short ({expat.ErrorString(error.code)})")
            except LookupError, ValueError:
                self._refuse("the XML is in an encoding that cannot be read. Save it as UTF-8")
            done, self._done = self._done, []
            yield from done
            if not data:
                return
            size += len(data)
            if size > limits.XML_BYTES:
                self._refuse(f"the XML is past the limit of {limits.describe(limits.XML_BYTES)}")
            is_long = bool(self._open) and self._open[-1].tag in self.long
            most = limits.PAYLOAD_BYTES if is_long else limits.LINE_BYTES
            if size - self._last_tag > most:
                self._refuse(f"one value is past the limit of {limits.describe(most)}")
            data = self.stream.read(PIECE_BYTES)

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self.part} line {self._parser.CurrentLineNumber}: {cause}.")

    def _doctype(self, *_: object) -> None:
        self._refuse(
            "the XML has a DOCTYPE, which ERCOT's files never do. Its entities are not expanded. "
            "Use the file as ERCOT sent it"
        )

    def _start(self, name: str, _: object) -> None:
        tag = name.rpartition(":")[2]
        self.root = self.root or tag
        self._last_tag = self._parser.CurrentByteIndex
        self._path.append(tag)
        if len(self._path) > limits.XML_DEPTH:
            self._refuse(f"elements are nested past the limit of {limits.XML_DEPTH}")
        if not self._open and not self.is_record(self._path):
            if tag in self.marks:
                self._done.append(("", Element(tag, self._parser.CurrentLineNumber)))
            return
        self._pieces.clear()
        node = Element(tag, self._parser.CurrentLineNumber)
        self._elements = self._elements + 1 if self._open else 1
        if self._elements > limits.XML_RECORD_ELEMENTS:
            self._refuse(f"a record is past the limit of {limits.XML_RECORD_ELEMENTS:,} elements")
        if self._open:
            self._open[-1].children.append(node)
        self._open.append(node)

    def _end(self, _: str) -> None:
        self._path.pop()
        self._last_tag = self._parser.CurrentByteIndex
        if self._open:
            node = self._open.pop()
            node.text = "".join(self._pieces)
            self._pieces.clear()
            if not self._open:
                self._done.append(("".join(self._path[-1:]), node))

    def _text(self, text: str) -> None:
        if self._open and not self._open[-1].children:
            self._pieces.append(text)


def record_table(records: Iterator[Element], part: str) -> TextTable:
    """A report's flat records as a table, with a column for each tag."""
    flat = (
        (node.line, {c.tag: c.text for c in node.children}) for node in records if node.children
    )
    first = list(islice(flat, BLOCK_RECORDS))
    names = list(dict.fromkeys(tag for _, values in first for tag in values))[: limits.COLUMNS]

    def rows(_: Heading) -> Iterator[pl.DataFrame]:
        block = first
        while block:
            for line, values in block:
                if new := values.keys() - names:
                    raise InputError(
                        f"{part} line {line}: {quote(min(new))} is in no earlier record. "
                        "Give every record the same elements."
                    )
            texts = [[values.get(name) or None for name in names] for _, values in block]
            yield text_frame(texts, [line for line, _ in block], len(names))
            block = list(islice(flat, BLOCK_RECORDS))

    return TextTable(part, [Heading(first[0][0], names)] if first else [], rows)
