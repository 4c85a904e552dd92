"""Opening a file by what it holds rather than by its name."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from io import BytesIO
from itertools import chain
from pathlib import Path

from ercot_credit.errors import InputError
from ercot_credit.feeds.catalog import FEEDS, feed_named
from ercot_credit.feeds.declaration import Column, Feed
from ercot_credit.lazy import deferred
from ercot_credit.reading import limits
from ercot_credit.reading.containers import archives
from ercot_credit.reading.containers.archives import Budget, ByteStream, Decompressed, damage
from ercot_credit.reading.formats.delimited import delimited_table
from ercot_credit.reading.formats.encodings import wide_encoding
from ercot_credit.reading.formats.json import json_tables
from ercot_credit.reading.formats.text_table import TextTable
from ercot_credit.reading.layouts.ercot_envelopes import Envelope
from ercot_credit.reading.layouts.layout import Layout
from ercot_credit.reading.layouts.message_rows import NAMES_FILE
from ercot_credit.reading.layouts.recognition import describes
from ercot_credit.reading.messages import read_xml
from ercot_credit.reading.results import (
    MOST_SHOWN,
    NotAFeedError,
    Rows,
    Skipped,
    Unneeded,
    printable,
)
from ercot_credit.reading.tables import recognised_rows

with deferred():
    from ercot_credit.reading.formats import parquet, workbooks

Items = Iterator[Rows | Skipped]

NAMES = Feed("ercot_names", (Column("ercot_name", "name"), Column("stands_for", "name")))
# Files that may well hold a feed, in a form that is not read.
UNREAD = {
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"(\xb5/\xfd": "Zstandard",
}
_LITTER = re.compile(r"(.*[:/])?(\._|~\$|\.~lock\.)[^:/]*")
_PROSE = re.compile(r".*\.(md|rst|log|py|sql|sh|toml|ya?ml|ipynb)", re.I)
_XML = re.compile(r"<(\?xml|!|[A-Za-z_][\w:.-]*(\s+[\w:.-]+\s*=|\s*/?>))")


def read_file(
    path: Path,
    *,
    feed: str | None = None,
    named: bool = True,
    among: Mapping[str, Feed] = FEEDS,
    layouts: Sequence[Layout] = (),
) -> Items:
    """Every feed's rows in a file, a block at a time, and what was passed over.

    A fault raises InputError, perhaps after some rows, so store nothing until the end. With
    `feed`, only that feed is read. A file that was `named` must hold a feed. `layouts` are the
    user's own.
    """
    if feed is not None:
        feed_named(feed, among)
    name = printable(path.name)
    with damage(name):
        if path.exists() and not path.is_file():
            raise InputError(f"{name}: it is not a plain file. Save it as one first.")
        size = path.stat().st_size
        if size > limits.FILE_BYTES:
            limit = limits.describe(limits.FILE_BYTES)
            raise InputError(f"{name}: it is past the limit of {limit} for one file. Split it.")
        file = path.open("rb")
    with file:
        reader = _Reader(path, among, feed, Budget(name, size), layouts)
        skipped: list[Skipped] = []
        has_rows = False
        for item in reader.read(ByteStream(file, name, file), depth=0):
            if isinstance(item, Skipped):
                skipped.append(item)
            else:
                has_rows = True
                yield item
    is_understood = has_rows or any(isinstance(item, Unneeded) for item in skipped)
    if named and not is_understood and path.name != NAMES_FILE:
        reasons = "\n".join(f"{s.part}: {s.reason}." for s in skipped[:MOST_SHOWN])
        raise InputError(reasons + "".join(reader.advice[:1]))
    yield from skipped


def is_described(path: Path, layouts: Sequence[Layout]) -> bool:
    """Whether a file that could be read before has a table for one of these layouts."""
    name = printable(path.name)
    with suppress(InputError, OSError), path.open("rb") as file:
        reader = _Headers(path, FEEDS, None, Budget(name, path.stat().st_size), layouts)
        return any(reader.has_found for _ in reader.read(ByteStream(file, name, file), depth=0))
    return False


class _Reader:
    def __init__(
        self,
        path: Path,
        among: Mapping[str, Feed],
        wanted: str | None,
        budget: Budget,
        layouts: Sequence[Layout],
    ) -> None:
        self.path, self.among, self.wanted, self.budget = path, among, wanted, budget
        self.layouts = layouts
        self.advice: list[str] = []
        self.envelope = Envelope()

    def read(self, source: ByteStream, depth: int) -> Items:
        if depth > limits.ARCHIVE_DEPTH:
            raise InputError(
                f"{source.part}: archives are nested past the limit of {limits.ARCHIVE_DEPTH} "
                "deep. Unpack the outer ones."
            )
        try:
            empty = True
            for item in self._by_content(source, depth):
                empty = False
                yield item
            if empty:
                raise NotAFeedError("it is empty")
        except NotAFeedError as reason:
            yield self._skipped(source.part, reason)

    def _skipped(self, part: str, reason: NotAFeedError) -> Skipped:
        self.advice += getattr(reason, "__notes__", [])
        return Skipped(part, str(reason))

    def _by_content(self, source: ByteStream, depth: int) -> Items:
        start, part = source.start, source.part
        if _LITTER.fullmatch(part) and b"\0" in start:
            raise NotAFeedError("it is a lock or metadata file that another program left")
        if _PROSE.fullmatch(part) and self.wanted is None:
            raise NotAFeedError("its name says that it is notes or a program")
        if self.path.name == NAMES_FILE and NAMES.name not in self.among:
            raise NotAFeedError("it is the list of names for ERCOT's messages beside it")
        for magic, opener in archives.COMPRESSIONS.items():
            if start.startswith(magic):
                return self.read(
                    ByteStream(Decompressed(source, opener, self.budget), part), depth + 1
                )
        for magic, kind in UNREAD.items():
            if start.startswith(magic):
                raise InputError(f"{part}: it is {kind}, which is not read. Unpack it first.")
        if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return self._zip(source, depth)
        if start[257:262] == b"ustar" and b"\0" in start[:257]:
            return self._members(archives.tar_members(source, self.budget), depth)
        if start.startswith(b"PAR1"):
            return self._parquet(source)
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            if re.search(r"\.(xls[xm]?|csv)$", part, re.I):
                raise InputError(
                    f"{part}: it is a workbook of Excel 97-2003, or has a password. Save it as "
                    ".xlsx without one."
                )
            raise NotAFeedError("it is an old Office file; save a workbook as .xlsx")
        text = start.decode(wide_encoding(start) or "utf-8", "ignore").lstrip("\ufeff \t\r\n")
        if start.startswith(b"%PDF") or re.search(r"[\0-\x08]", text[:200]):
            if re.search(r"\.(csv|tsv|xlsx|xml|zip|gz|parquet)$", part, re.I):
                raise InputError(
                    f"{part}: it holds bytes that are not text, so it is damaged or is not what "
                    "its name says. Save it again."
                )
            raise NotAFeedError("it is not a table or a message")
        if re.search(r"<(!doctype html|html|svg)\b", text[:500], re.I) and text.startswith("<"):
            raise NotAFeedError("it is a web page or a drawing")
        if _XML.match(text):
            return self._xml(source, depth)
        if re.match(r'[{\[]\s*["{\[]', text):
            tables = json_tables(source.read(limits.JSON_BYTES + 1), part)
            return chain.from_iterable(map(self._table, tables))
        return self._table(delimited_table(source, part))

    def _table(self, table: TextTable) -> Items:
        if self.envelope.cancels:
            raise InputError(f"{table.part}: a table cannot be cancelled. Withdraw its load.")
        return recognised_rows(table, self.among, self.wanted, self.layouts)

    def _members(self, members: Iterator[ByteStream], depth: int) -> Items:
        return _gathering_faults(self.read(member, depth + 1) for member in members)

    def _parquet(self, source: ByteStream) -> Items:
        with source.seekable() as file:
            yield from self._table(parquet.parquet_table(file, source.part, self.budget.charge))

    def _zip(self, source: ByteStream, depth: int) -> Items:
        part = source.part
        with source.seekable() as file, archives.open_zip(file, part, self.budget) as archive:
            names = archive.namelist()
            if "xl/workbook.xml" in names:
                with damage(part):
                    workbooks.inspect_workbook(archive, part)
                    file.seek(0)
                    data = file.read()
                yield from _gathering_faults(
                    map(self._worksheet, workbooks.workbook_sheets(data, part))
                )
            elif "xl/workbook.bin" in names or part.lower().endswith((".ods", ".xlsx")):
                raise InputError(f"{part}: it is not a whole .xlsx workbook. Save it as one.")
            elif "[Content_Types].xml" in names or "mimetype" in names:
                raise NotAFeedError("it is a document, not an .xlsx workbook")
            else:
                yield from self._members(archives.zip_members(archive, part), depth)

    def _worksheet(self, sheet: TextTable) -> Items:
        try:
            yield from self._table(sheet)
        except NotAFeedError as reason:
            yield self._skipped(sheet.part, reason)

    def _xml(self, source: ByteStream, depth: int) -> Items:
        for item in read_xml(source, self.envelope, lambda: self._names):
            if isinstance(item, TextTable):
                yield from self._table(item)
            elif isinstance(item, tuple):
                yield from self._payload(*item, depth)
            elif isinstance(item, Skipped) or self._is_wanted(item.feed.name):
                yield item
            elif item.starts_feed:
                others = self.wanted or " or ".join(self.among)
                yield Skipped(item.part, f"it holds {item.feed.name}, not {others}")

    def _payload(self, content: bytes, part: str, envelope: Envelope, depth: int) -> Items:
        outer, self.envelope = self.envelope, envelope
        try:
            yield from self.read(ByteStream(BytesIO(content), part), depth + 1)
        finally:
            self.envelope = outer

    def _is_wanted(self, feed: str) -> bool:
        return feed in self.among and self.wanted in (None, feed)

    @cached_property
    def _names(self) -> dict[str, str]:
        path = self.path.with_name(NAMES_FILE)
        names: dict[str, str] = {}
        for item in read_file(path, among={NAMES.name: NAMES}) if path.exists() else ():
            if not isinstance(item, Rows):
                continue
            for theirs, ours, line in item.frame.iter_rows():
                if names.setdefault(theirs, ours) != ours:
                    raise InputError(f"{item.part} line {line}: {theirs} is listed twice.")
        return names


class _Headers(_Reader):
    """Looks no further into a table than its header."""

    has_found = False

    def _table(self, table: TextTable) -> Items:
        self.has_found |= describes(table, self.layouts)
        yield Skipped(table.part, "")


def _gathering_faults(parts: Iterator[Items]) -> Items:
    """Read on past a bad member or sheet, so that the faults of several are told together."""
    faults: list[str] = []
    try:
        for items in parts:
            try:
                yield from (item for item in items if not faults)
            except InputError as fault:
                faults += str(fault).splitlines()
                if len(faults) >= MOST_SHOWN or "past the limit" in faults[-1]:
                    break
    except InputError as fault:
        faults.append(str(fault))
    if faults:
        raise InputError("\n".join(faults))
