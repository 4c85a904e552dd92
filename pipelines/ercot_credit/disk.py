"""Writing so that a crash leaves the old state or the new."""

import errno
import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import polars as pl

from ercot_credit.errors import CreditError

# Some network and shared disks cannot sync a folder, and a drop box cannot be opened to try.
_CANNOT_SYNC = {errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF, errno.EACCES}


def _sync(path: Path) -> None:
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if not (error.errno in _CANNOT_SYNC and path.is_dir()):
            raise


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """A path to write a file or folder at, which then becomes `target` by one rename."""
    staging = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield staging
        for path in [*staging.rglob("*"), staging]:
            _sync(path)
        staging.replace(target)
        _sync(target.parent)
    except OSError as error:
        raise CreditError(
            f"{target} could not be written: {error.strerror or error}. "
            "Mend that and run the same command again."
        ) from error
    finally:
        discard(staging)


def discard(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    elif path.exists():
        path.unlink()


def write_json(path: Path, content: object) -> None:
    path.write_text(json.dumps(content, indent=1, default=str) + "\n", "utf-8")


def write_whole(file: Path, content: object) -> None:
    """A JSON file that appears by one rename."""
    with staged(file) as partial:
        write_json(partial, content)


def write_parquet(path: Path, frame: pl.DataFrame) -> None:
    # Through Python's own file, so that a full disk is an OSError.
    buffer = BytesIO()
    frame.write_parquet(buffer, row_group_size=16_384)
    path.write_bytes(buffer.getbuffer())


def _damaged(path: Path) -> CreditError:
    return CreditError(f"{path} is missing or damaged. Restore the workspace from a backup.")


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except FileNotFoundError, ValueError:
        raise _damaged(path) from None


def read_parquet(path: Path, *where: pl.Expr) -> pl.DataFrame:
    try:
        frame = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        return (frame.filter(*where) if where else frame).collect()
    except FileNotFoundError, pl.exceptions.PolarsError:
        raise _damaged(path) from None


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hashes(folder: Path) -> dict[str, str]:
    """SHA-256 of each file under a folder."""
    return {
        path.relative_to(folder).as_posix(): sha256_of(path)
        for path in sorted(folder.rglob("*"))
        if path.is_file()
    }
