"""Hashing files and starting to parse them, a little ahead of their turn."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from ercot_credit.disk import sha256_of
from ercot_credit.errors import InputError
from ercot_credit.reading.files import read_file
from ercot_credit.reading.layouts.layout import Layout
from ercot_credit.reading.results import Rows, Skipped, printable

FILES_AHEAD = 2
_BLOCKS_AHEAD = 3


@dataclass(frozen=True)
class Opened:
    sha256: str
    items: Iterable[Rows | Skipped]


def open_in_order(
    pool: Executor,
    files: Sequence[tuple[Path, bool]],
    feed: str | None,
    is_known: Callable[[Path, str], object],
    layouts: Sequence[Layout] = (),
) -> Iterator[tuple[Path, Future[Opened]]]:
    """A file that `is_known` by its hash is not parsed."""
    ahead: deque[tuple[Path, Future[Opened]]] = deque()
    for path, named in files:
        ahead.append((path, pool.submit(_open, path, named, feed, is_known, layouts)))
        if len(ahead) > FILES_AHEAD:
            yield ahead.popleft()
    while ahead:
        yield ahead.popleft()


def _open(
    path: Path,
    named: bool,
    feed: str | None,
    is_known: Callable[[Path, str], object],
    layouts: Sequence[Layout],
) -> Opened:
    name = printable(path.name)
    if not path.is_file():
        raise InputError(f"{name}: it is not a plain file. Save it as one first.")
    try:
        stamp, digest = _stamp(path), sha256_of(path)
    except OSError as error:
        raise InputError(f"{name}: it cannot be read: {error.strerror}.") from None
    if is_known(path, digest):
        return Opened(digest, ())

    def read() -> Iterator[Rows | Skipped]:
        yield from read_file(path, feed=feed, named=named, layouts=layouts)
        if not path.exists() or _stamp(path) != stamp:
            raise InputError(f"{name}: it changed while it was being read. Try again.")

    items = read()
    return Opened(digest, chain(list(islice(items, _BLOCKS_AHEAD)), items))


def _stamp(path: Path) -> tuple[int, int]:
    found = path.stat()
    return found.st_size, found.st_mtime_ns
