"""One writer or many readers. The system frees the lock of a process that dies."""

import fcntl
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from ercot_credit.market.clock import TEXAS


class LockHeldError(Exception):
    """The lock is held, and the caller would not wait."""


@contextmanager
def locked(
    path: Path,
    writer: str | None = None,
    on_wait: Callable[[str], None] | None = None,
    wait: bool = True,
) -> Iterator[None]:
    """Hold the lock as the named writer, or share it as a reader."""
    mode = fcntl.LOCK_EX if writer else fcntl.LOCK_SH
    file = os.open(path, os.O_CREAT | (os.O_RDWR if writer else os.O_RDONLY), 0o666)
    try:
        try:
            fcntl.flock(file, mode | fcntl.LOCK_NB)
        except BlockingIOError:
            if not wait:
                raise LockHeldError from None
            if on_wait:
                holder = os.pread(file, 500, 0).decode(errors="replace") or "a reader"
                on_wait(f"Waiting for the store, which is held by {holder}.")
            fcntl.flock(file, mode)
        if writer:
            _sign(file, f"{writer}, process {os.getpid()}, since {datetime.now(TEXAS):%T %Z}")
        try:
            yield
        finally:
            if writer:
                _sign(file, "")
    finally:
        os.close(file)


def _sign(file: int, holder: str) -> None:
    # The name is a courtesy, which a full disk must not turn into a failure.
    with suppress(OSError):
        os.ftruncate(file, 0)
        os.pwrite(file, holder.encode(errors="replace"), 0)
