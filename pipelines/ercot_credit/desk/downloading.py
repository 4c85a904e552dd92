"""Answers that a browser saves as files."""

import re
from collections.abc import Sequence

import polars as pl
from fastapi import Response

from ercot_credit.text.csv import to_text

_TYPES = {
    "csv": "text/csv",
    "pdf": "application/pdf",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def as_file(content: bytes, kind: str, *name: object) -> Response:
    stem = re.sub(r"[^A-Za-z0-9_]+", "-", "-".join(str(part) for part in name if part))
    disposition = f'attachment; filename="{stem.strip("-")[:120]}.{kind}"'
    return Response(content, media_type=_TYPES[kind], headers={"Content-Disposition": disposition})


def as_csv(frame: pl.DataFrame, *name: object, stale: Sequence[str] = ()) -> Response:
    """A file has no margin for a note, so that of a stale day is a last column."""
    if stale:
        frame, name = frame.with_columns(note=pl.lit(" ".join(stale))), (*name, "stale")
    # Without the byte order mark, Excel misreads accents.
    return as_file(to_text(frame).encode("utf-8-sig"), "csv", *name)
