"""One writer or many readers. The system frees the lock of a process that dies.

`flock` lets new readers in past a writer that waits. So a writer first shuts a door that each
reader passes through, and then waits only for those that are already inside.
"""

import fcntl
import os
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from threading import get_ident

from ercot_credit.market.clock import TEXAS


class LockHeldError(Exception):
    """The lock is held, and the caller would not wait."""


_readings: Counter[tuple[Path, int]] = Counter()
"""How many times each thread of this process shares each lock."""


@contextmanager
def locked(
    path: Path,
    writer: str | None = None,
    on_wait: Callable[[str], None] | None = None,
    wait: bool = True,
) -> Iterator[None]:
    """Hold the lock as the named writer, or share it as a reader."""
    mode = fcntl.LOCK_EX if writer else fcntl.LOCK_SH
    flags = os.O_CREAT | os.O_RDWR if writer else os.O_RDONLY
    reading, has_waited = (path.resolve(), get_ident()), False

    def take(file: int) -> None:
        nonlocal has_waited
        try:
            fcntl.flock(file, mode | fcntl.LOCK_NB)
        except BlockingIOError:
            if not wait:
                raise LockHeldError from None
            if on_wait and not has_waited:
                ahead = "" if file == lock else _signer(file)
                then = f", and wanted next by {ahead}" if ahead else ""
                on_wait(
                    f"Waiting for the store, which is held by {_signer(lock) or 'a reader'}{then}."
                )
            has_waited = True
            fcntl.flock(file, mode)

    with ExitStack() as held:
        lock = _opened(held, path, flags | os.O_CREAT)
        with ExitStack() as waiting:
            # Only a writer makes the door. A reader inside a reading must not wait at it, or it
            # would wait for a writer that waits for it.
            door = path.with_name(f".{path.name}.door")
            if writer:
                take(file := _opened(waiting, door, flags))
                waiting.enter_context(_signed(file, writer))
            elif door.exists() and not _readings[reading]:
                take(_opened(waiting, door, flags))
                waiting.close()
            take(lock)
        held.enter_context(_signed(lock, writer) if writer else _counted(reading))
        yield


def _opened(stack: ExitStack, path: Path, flags: int) -> int:
    file = os.open(path, flags, 0o666)
    stack.callback(os.close, file)
    return file


def _signer(file: int) -> str:
    return os.pread(file, 500, 0).decode(errors="replace")


@contextmanager
def _counted(reading: tuple[Path, int]) -> Iterator[None]:
    _readings[reading] += 1
    try:
        yield
    finally:
        _readings[reading] -= 1
        if not _readings[reading]:
            del _readings[reading]


@contextmanager
def _signed(file: int, writer: str) -> Iterator[None]:
    _sign(file, f"{writer}, process {os.getpid()}, since {datetime.now(TEXAS):%T %Z}")
    try:
        yield
    finally:
        _sign(file, "")


def _sign(file: int, holder: str) -> None:
    # The name is a courtesy, which a full disk must not turn into a failure.
    with suppress(OSError):
        os.ftruncate(file, 0)
        os.pwrite(file, holder.encode(errors="replace"), 0)
