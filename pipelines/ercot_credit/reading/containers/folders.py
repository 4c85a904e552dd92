"""Finding the files under some paths."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from ercot_credit.errors import InputError
from ercot_credit.reading.containers.archives import damage
from ercot_credit.reading.results import printable


def find_files(paths: Sequence[Path]) -> list[tuple[Path, bool]]:
    """The files at or under some paths, once each, with whether the file itself was named."""
    found: dict[Path, tuple[Path, bool]] = {}
    for path in map(Path, paths):
        with damage(printable(str(path))):
            if path.is_dir():
                for file in _walk(path, set()):
                    found.setdefault(Path(os.path.realpath(file)), (file, False))
            elif path.exists():
                found[path.resolve()] = (path, True)
            else:
                raise InputError(f"{printable(str(path))}: there is no such file or folder.")
    return list(found.values())


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    with damage(printable(str(folder))):
        entries = sorted(folder.iterdir())
    for entry in entries:
        if entry.is_dir():
            yield from _walk(entry, seen)
        elif entry.is_file():
            yield entry
        else:
            raise InputError(f"{printable(str(entry))}: it is a broken link, or not a file.")
