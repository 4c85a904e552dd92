"""A stream of bytes as blocks of whole lines in UTF-8, whatever its encoding and line ends."""

import codecs
import re
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from ercot_credit.errors import InputError
from ercot_credit.reading import limits

# What Cyrillic and East Asian code pages look like when they are read as Windows-1252.
_FOREIGN = re.compile(r"[^\x00-\x7f\xa0]{4}|ƒ")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, told from a byte order mark or from a zero in every other byte."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:40:2], start[1:40:2]
    if len(odd) >= 4 and not any(odd) and all(even):
        return "utf-16-le"
    if len(odd) >= 4 and not any(even) and all(odd):
        return "utf-16-be"
    return None


def line_blocks(stream: Readable, part: str) -> Iterator[tuple[int, bytes]]:
    """Each block's first line number and its bytes. Only the last may lack a final line feed."""
    line = 1
    rest = b""
    narrow = _Narrow(part)
    for data in _line_feeds(_unwidened(stream, part)):
        end = data.rfind(b"\n") + 1
        if end == len(data) and not rest:
            block = data  # Most files are one block, and need no copy.
        else:
            block, rest = (rest + memoryview(data)[:end], data[end:]) if end else (b"", rest + data)
        _refuse_long_lines(block, line, part)
        if block:
            for count, portion in portions(narrow.to_utf8(block, line), limits.BLOCK_ROWS):
                yield line, portion
                line += count
        _refuse_long_lines(rest, line, part)
    if rest:
        yield line, narrow.to_utf8(rest, line)


def portions(block: bytes, most: int) -> Iterator[tuple[int, bytes]]:
    """A block in parts of at most so many lines, each after its count of them."""
    # Quicker than bytes.count, and other threads can run meanwhile.
    count = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
    if count <= most:
        yield count, block
        return
    cut = block.rfind(b"\n", 0, len(block) // 2) + 1 or block.index(b"\n") + 1
    yield from portions(block[:cut], most)
    yield from portions(block[cut:], most)


def _unwidened(stream: Readable, part: str) -> Iterator[bytes]:
    data = stream.read(limits.BLOCK_BYTES)
    encoding = wide_encoding(data)
    if encoding is None:
        data = data.removeprefix(codecs.BOM_UTF8)
        while data:
            yield data
            data = stream.read(limits.BLOCK_BYTES)
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        while data:
            yield decoder.decode(data).encode()
            data = stream.read(limits.BLOCK_BYTES)
        decoder.decode(b"", final=True)
    except UnicodeError:
        raise InputError(
            f"{part}: its {encoding.upper()} text is damaged or cut short. Save the file again."
        ) from None


def _line_feeds(pieces: Iterator[bytes]) -> Iterator[bytes]:
    held = b""  # a carriage return whose line feed may open the next piece
    for piece in pieces:
        data = held + piece
        if b"\r" in data:
            body = data.rstrip(b"\r")
            held = data[len(body) :][:2]
            # Python's csv module writes CR CR LF on Windows when newline= is forgotten.
            data = body.replace(b"\r\n", b"\n")
            if b"\r" in data:
                data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield data
    if held:
        yield b"\n"


def _refuse_long_lines(block: bytes, line: int, part: str) -> None:
    start = 0
    while len(block) - start > limits.LINE_BYTES:
        end = block.rfind(b"\n", start, start + limits.LINE_BYTES + 1)
        if end < 0:
            at = line + block.count(b"\n", 0, start)
            raise InputError(
                f"{part} line {at}: the line is longer than the limit of "
                f"{limits.describe(limits.LINE_BYTES)}. Check that this is a table of text."
            )
        start = end + 1


class _Narrow:
    """Tells UTF-8 from Windows-1252 at the first byte that is not ASCII, and holds to it."""

    def __init__(self, part: str) -> None:
        self.part = part
        self.encoding: str | None = None

    def to_utf8(self, block: bytes, line: int) -> bytes:
        if block.isascii():
            return block
        has_utf8 = not block.decode("utf-8", "ignore").isascii()
        self.encoding = self.encoding or ("utf-8" if has_utf8 else "cp1252")
        try:
            text = block.decode(self.encoding)
        except UnicodeDecodeError as error:
            line += block.count(b"\n", 0, error.start)
        else:
            if self.encoding == "utf-8":
                return block
            foreign = _FOREIGN.search(text)
            if not has_utf8 and not foreign:
                return text.encode()
            line += text.count("\n", 0, foreign.start()) if foreign else 0
        raise InputError(
            f"{self.part} line {line}: from here the text is not all in one encoding, UTF-8 or "
            "Windows-1252. Save the file again as CSV UTF-8."
        )
