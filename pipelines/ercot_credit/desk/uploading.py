"""A form's file, on disk for as long as a question about it takes."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from starlette.datastructures import UploadFile

from ercot_credit.desk.page_request import PageRequest
from ercot_credit.errors import InputError


def upload_of(request: PageRequest) -> UploadFile | None:
    upload = request.form.get("file")
    return upload if isinstance(upload, UploadFile) and upload.filename else None


@contextmanager
def uploaded(request: PageRequest) -> Iterator[list[Path]]:
    """The file, or nothing if none was chosen. Messages name it without its folder."""
    if not (upload := upload_of(request)):
        yield []
        return
    name = re.sub(r"[^\w .()-]", "_", upload.filename or "")[-60:].lstrip(". ") or "upload"
    with tempfile.TemporaryDirectory() as folder:
        with (Path(folder) / name).open("wb") as file:
            shutil.copyfileobj(upload.file, file)
        try:
            yield [Path(file.name)]
        except InputError as error:
            raise InputError(str(error).replace(f"{folder}/", "")) from None
