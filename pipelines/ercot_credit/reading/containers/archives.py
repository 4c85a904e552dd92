"""Compressed files and archives, opened within the limits."""

import bz2
import gzip
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from ercot_credit.errors import InputError
from ercot_credit.reading import limits
from ercot_credit.reading.formats.encodings import Readable
from ercot_credit.reading.results import printable

START_BYTES = 4096
COMPRESSIONS: dict[bytes, Callable[[Any], Readable]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_DAMAGE = (
    zipfile.BadZipFile,
    tarfile.TarError,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    NotImplementedError,
    UnicodeError,
)


@dataclass
class Budget:
    """What one file has unpacked to so far, archives within archives included."""

    name: str
    packed: int
    unpacked: int = 0
    members: int = 0

    def charge(self, size: int) -> None:
        self.unpacked += size
        self.check(self.unpacked, self.packed)

    def check(self, unpacked: int, packed: int) -> None:
        limit = min(limits.UNPACKED_BYTES, limits.UNPACK_ALLOWANCE + limits.UNPACK_RATIO * packed)
        if unpacked > limit:
            raise InputError(
                f"{self.name}: it unpacks past the limit of {limits.describe(limit)} for a file of "
                "its size. If you trust it, unpack it yourself and ingest the files."
            )

    def count(self, members: int) -> None:
        self.members += members
        if self.members > limits.ARCHIVE_MEMBERS:
            raise InputError(
                f"{self.name}: it holds more than the limit of {limits.ARCHIVE_MEMBERS:,} files. "
                "Split the archive."
            )


@contextmanager
def damage(part: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None)
        if cause and getattr(error, "errno", None) != 22:  # 22: a seek to a damaged offset
            raise InputError(f"{part}: it cannot be read: {cause}.") from None
        raise InputError(f"{part}: it is damaged or cut short. Get a new copy.") from None


class ByteStream:
    """A part's bytes. Its `start` can be looked at before it is read."""

    def __init__(self, stream: Readable, part: str, file: IO[bytes] | None = None) -> None:
        self.part = part
        self.position = 0
        self._stream = stream
        self._file = file
        with damage(part):
            self.start = self._ahead = stream.read(START_BYTES)
            if file:  # Reading the start again spares a copy of the first block.
                self._ahead = b""
                file.seek(0)

    def read(self, size: int, /) -> bytes:
        data, self._ahead = self._ahead[:size], self._ahead[size:]
        if len(data) < size:
            with damage(self.part):
                more = self._stream.read(size - len(data))
            data = data + more if data else more
        self.position += len(data)
        return data

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        if self._file:
            self._file.seek(0)
            yield self._file
            return
        with SpooledTemporaryFile(4 * limits.BLOCK_BYTES) as copy:
            with damage(self.part):
                while data := self.read(limits.BLOCK_BYTES):
                    copy.write(data)
            copy.seek(0)
            yield copy


class Decompressed:
    """A compressed stream, which cannot say its size, measured as it is read."""

    def __init__(
        self, source: ByteStream, opener: Callable[[Any], Readable], budget: Budget
    ) -> None:
        self._source, self._budget = source, budget
        self._stream = opener(source)
        self._size = 0

    def read(self, size: int, /) -> bytes:
        data = self._stream.read(size)
        self._size += len(data)
        self._budget.charge(len(data))
        self._budget.check(self._size, self._source.position)
        return data


def open_zip(file: IO[bytes], part: str, budget: Budget) -> zipfile.ZipFile:
    """The archive, once its stated sizes are in the budget. zipfile reads no more than those."""
    with damage(part):
        try:
            archive = zipfile.ZipFile(file)
        except ValueError as error:
            raise zipfile.BadZipFile from error
    budget.count(len(archive.infolist()))
    budget.charge(sum(member.file_size for member in archive.infolist()))
    for member in archive.infolist():
        name = f"{part}:{printable(member.filename)}"
        if member.header_offset < 0:
            raise InputError(f"{part}: it is damaged or cut short. Get a new copy.")
        if member.flag_bits & 1:
            raise InputError(f"{name}: it has a password. Unpack it and ingest the files.")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(
                f"{name}: it is not packed in the usual way (Deflate). Unpack it and ingest "
                "the files."
            )
    return archive


def zip_members(archive: zipfile.ZipFile, part: str) -> Iterator[ByteStream]:
    for member in sorted(archive.infolist(), key=lambda member: member.filename):
        if member.file_size or not member.filename.endswith("/"):
            name = f"{part}:{printable(member.filename)}"
            with damage(name):
                stream = archive.open(member)
            with stream:
                yield ByteStream(stream, name)


def tar_members(source: ByteStream, budget: Budget) -> Iterator[ByteStream]:
    with source.seekable() as file:
        with damage(source.part):
            archive = tarfile.open(fileobj=file, mode="r:")  # noqa: SIM115
            members = [member for member in archive.getmembers() if not member.isdir()]
            # tarfile takes a damaged header for the end, where a whole archive has zeros.
            file.seek(archive.offset)
            if file.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
                raise tarfile.ReadError
        budget.count(len(members))
        budget.charge(sum(member.size for member in members if member.issparse()))
        for member in sorted(members, key=lambda member: member.name):
            name = f"{source.part}:{printable(member.name)}"
            if not member.isfile() or not (stream := archive.extractfile(member)):
                raise InputError(f"{name}: it is a link, not a file. Unpack the archive yourself.")
            yield ByteStream(stream, name)
