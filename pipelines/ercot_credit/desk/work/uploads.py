"""Uploaded files, kept in the workspace from their preview until their job ends."""

import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

from ercot_credit.desk.records.database import Facts
from ercot_credit.disk import discard, sha256_of, staged
from ercot_credit.errors import InputError

_LONGEST_NAME = 200


def plain_name(name: str) -> str:
    """A browser's name for a file, as one that cannot leave its folder or hide in it."""
    last = name.replace("\\", "/").rpartition("/")[2]
    last = "".join(char if char.isprintable() else "_" for char in last).strip()
    last = last.encode()[-_LONGEST_NAME:].decode(errors="ignore") or "upload"
    return f"_{last[1:]}" if last.startswith(".") else last


class Uploads:
    def __init__(self, workspace: Path) -> None:
        self._folder = workspace / "uploads"

    def keep(self, reference: str, files: Iterable[tuple[str, BinaryIO]]) -> list[Facts]:
        """Side by side, as one may be read with another. A name's second file goes a level down."""
        kept = []
        with staged(self._folder / reference) as folder:
            for name, content in files:
                path = folder / plain_name(name)
                while path.exists():
                    path = path.parent / reference / path.name
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open("wb") as file:
                    shutil.copyfileobj(content, file)
                place = {"name": path.name, "path": path.relative_to(folder).as_posix()}
                kept.append(place | {"bytes": path.stat().st_size, "sha256": sha256_of(path)})
        return kept

    def checked(self, reference: str, kept: list[Facts]) -> list[Path]:
        """The files, if each still has the bytes that were uploaded."""
        paths = [self._folder / reference / one["path"] for one in kept]
        for path, one in zip(paths, kept, strict=True):
            if not path.is_file() or sha256_of(path) != one["sha256"]:
                raise InputError(f"{path.name} is no longer as it was uploaded. Upload it again.")
        return paths

    def drop(self, reference: str) -> None:
        discard(self._folder / reference)

    def drop_all_but(self, references: set[str]) -> None:
        for folder in self._folder.glob("*"):
            if folder.name not in references:
                discard(folder)
