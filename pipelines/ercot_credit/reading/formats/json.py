"""A JSON reply of ERCOT's Public API as a table of text."""

import json
from collections.abc import Iterator

import polars as pl

from ercot_credit.errors import InputError
from ercot_credit.reading import limits
from ercot_credit.reading.formats.text_table import Heading, TextTable, text_frame
from ercot_credit.reading.results import NotAFeedError


def json_table(data: bytes, part: str) -> TextTable:
    if len(data) > limits.JSON_BYTES:
        raise InputError(
            f"{part}: it is past the limit of {limits.describe(limits.JSON_BYTES)} for JSON. "
            "Save it as CSV."
        )
    try:
        reply = json.loads(data, parse_float=str, parse_int=str, parse_constant=str)
    except (ValueError, RecursionError) as error:
        if b'"fields"' not in data and b'"_meta"' not in data:
            raise NotAFeedError("it is not a reply of ERCOT's Public API") from None
        where = f" line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"{part}{where}: the JSON is damaged or cut short.") from None
    try:
        names = [str(field["name"]) for field in reply["fields"]]
        records = list(reply["data"] or [])
    except (TypeError, KeyError):
        raise NotAFeedError("it is not a reply of ERCOT's Public API") from None

    def rows(_: Heading) -> Iterator[pl.DataFrame]:
        texts = []
        for number, record in enumerate(records, 1):
            if not isinstance(record, list) or len(record) != len(names):
                raise InputError(f"{part} row {number}: it has not one value for each field.")
            texts.append(
                [None if v is None else str(v).encode(errors="replace").decode() for v in record]
            )
        yield text_frame(texts, list(range(1, len(texts) + 1)), len(names))

    return TextTable(part, [Heading(0, names)], rows, unit="row")
