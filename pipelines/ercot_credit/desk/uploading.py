"""The files that a form sends."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

from ercot_credit.desk.page_request import PageRequest
from ercot_credit.desk.work.uploads import plain_name
from ercot_credit.errors import InputError
from ercot_credit.text.words import listed

Sent = list[tuple[str, BinaryIO]]


def delivery_of(request: PageRequest, field: str) -> tuple[Sent, Sent]:
    """The files of data, and the one layout for them, if any.

    A layout that is chosen among the files counts too, as reading would pass over it.
    """
    files: Sent = []
    layouts = request.files("layout")
    for name, content in request.files(field):
        (layouts if name.lower().endswith(".toml") else files).append((name, content))
    if name := request.text("kept_layout"):
        kept = request.desk.workspace.layouts() if request.user.is_staff else []
        if not (path := next((path for path in kept if path.name == name), None)):
            raise InputError(f"The workspace keeps no layout {name!r}.")
        layouts.append((name, BytesIO(path.read_bytes())))
    if layouts[1:]:
        raise InputError(f"Choose one layout at a time: {listed([name for name, _ in layouts])}.")
    return files, layouts


@contextmanager
def on_disk(files: Sent) -> Iterator[list[Path]]:
    """For as long as a question about them takes. Messages name them without their folder."""
    with TemporaryDirectory() as folder:
        paths = [Path(folder) / plain_name(name) for name, _ in files]
        if len(set(paths)) < len(paths):
            raise InputError("Two of the files have one name. Rename one.")
        for path, (_, content) in zip(paths, files, strict=True):
            with path.open("wb") as file:
                shutil.copyfileobj(content, file)
        try:
            yield paths
        except InputError as error:
            raise InputError(str(error).replace(f"{folder}/", "")) from None
