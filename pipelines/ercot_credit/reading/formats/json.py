"""JSON as tables of text: replies of ERCOT's Public API, records, or a data frame's columns."""

import hashlib
import json
import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from ercot_credit.errors import InputError
from ercot_credit.reading import limits
from ercot_credit.reading.formats.text_table import Heading, TextTable, text_frame
from ercot_credit.reading.results import NotAFeedError, Page, printable

_DECODER = json.JSONDecoder(
    parse_float=str, parse_int=str, parse_constant=lambda word: None if word == "NaN" else word
)
_SPACE = re.compile(r"\s*")
_NO_TABLE = "its JSON is neither a list of records nor a reply of ERCOT's Public API"


def json_tables(data: bytes, part: str) -> list[TextTable]:
    """One table, or one for each of several replies that were saved together."""
    if len(data) > limits.JSON_BYTES:
        raise InputError(
            f"{part}: it is past the limit of {limits.describe(limits.JSON_BYTES)} for JSON. "
            "Save it as CSV."
        )
    text = data.decode(json.detect_encoding(data), "replace")
    try:
        values = list(_values(text))
    except (ValueError, RecursionError) as error:
        return [_damaged(text, part, error)]
    if len(values) == 1 and isinstance(values[0], list):
        values = values[0]
    elif len(values) == 1 and (table := _wrapped(values[0], part)):
        return [table]
    if not values or not all(isinstance(value, dict) for value in values):
        raise NotAFeedError(_NO_TABLE)
    if all("fields" in value and "data" in value for value in values):
        replies = [_wrapped(reply, f"{part}:{at}") for at, reply in enumerate(values, 1)]
        if all(replies):
            return list(filter(None, replies))
    return [_table(part, None, values)]


def _values(text: str) -> Iterator[Any]:
    """The file's one value, or those of its lines."""
    at = 0
    while (at := _SPACE.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        value, at = _DECODER.raw_decode(text, at)
        yield value


def _damaged(text: str, part: str, error: Exception) -> TextTable:
    """A table of the names that the file has, which fails if they prove to be a feed's."""
    where = f" line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
    damage = InputError(f"{part}{where}: the JSON is damaged or cut short.")
    if '"fields"' in text or '"_meta"' in text:
        raise damage from None
    names = re.findall(r'"([^"\\]{1,100})"\s*:', text)
    names += re.findall(r'"([^"\\]{1,100})"', "".join(re.findall(r'"columns"\s*:[^]]*', text)))
    if not names:
        raise NotAFeedError("it is damaged JSON, or only starts like JSON") from None

    def rows(_: Heading) -> Iterator[pl.DataFrame]:
        raise damage

    heading = Heading(0, list(dict.fromkeys(names))[: limits.COLUMNS])
    return TextTable(part, [heading], rows, unit="row")


def _wrapped(value: Any, part: str) -> TextTable | None:
    """The table in one object, or None if the object is itself a record."""
    if not isinstance(value, dict):
        raise NotAFeedError(_NO_TABLE)
    fields, rows = value.get("fields", value.get("columns")), value.get("data") or []
    if isinstance(fields, list) and "data" in value and isinstance(rows, list):
        names = [str(field.get("name") if isinstance(field, dict) else field) for field in fields]
        if isinstance(index := value.get("index"), list) and len(index) == len(rows):
            names = ["index", *names]
            rows = [
                [at, *r] if isinstance(r, list) else r for at, r in zip(index, rows, strict=True)
            ]
        return _table(part, names, rows, _page(value, len(rows)))
    lists = [x for x in value.values() if isinstance(x, list) and x and isinstance(x[0], dict)]
    if lists:
        records = value["data"] if value.get("data") in lists else lists[0]
        if lists[1:] and records is not value.get("data"):
            raise NotAFeedError("its JSON has several lists of records. Give each a file")
        return _table(part, None, records, _page(value, len(records)))
    columns = [dict(enumerate(x)) if isinstance(x, list) else x for x in value.values()]
    if not any(isinstance(column, dict) for column in columns):
        return None
    if not all(isinstance(x, dict) and x.keys() == columns[0].keys() for x in columns):
        raise NotAFeedError(_NO_TABLE)
    if all(str(name).isdigit() for name in value):
        return _table(part, None, columns)
    return _table(part, list(value), [[column[at] for column in columns] for at in columns[0]])


def _page(reply: dict[str, Any], rows: int) -> Page | None:
    meta = reply.get("_meta")
    try:
        number, pages = int(meta["currentPage"]), int(meta["totalPages"])  # type: ignore[index]
    except TypeError, KeyError, ValueError:
        return None
    assert isinstance(meta, dict)
    # Someone who joins the pages often keeps the first one's _meta.
    if not 1 <= number <= pages or pages == 1 or meta.get("totalRecords") == str(rows):
        return None
    query = meta.get("query")
    asked = query.get("parameters") if isinstance(query, dict) else None
    asked = {k: v for k, v in asked.items() if k != "page"} if isinstance(asked, dict) else None
    same = [reply.get("fields"), asked, pages, meta.get("totalRecords")]
    digest = hashlib.sha256(json.dumps(same, sort_keys=True).encode()).hexdigest()
    return Page(digest[:8], number, pages)


def _table(
    part: str, names: list[str] | None, records: list[Any], page: Page | None = None
) -> TextTable:
    """Without `names`, each record has its own."""
    if names is None:
        keys = (key for record in records if isinstance(record, dict) for key in record)
        names = list(dict.fromkeys(keys))
    if len(names) > limits.COLUMNS:
        raise NotAFeedError(_NO_TABLE)
    header = names

    def cells(record: Any) -> list[str | None] | None:
        if isinstance(record, dict):
            record = [record.get(name) for name in header]
        if not isinstance(record, list) or len(record) != len(header):
            return None
        return [_cell(value) for value in record]

    def rows(_: Heading) -> Iterator[pl.DataFrame]:
        texts = []
        for number, record in enumerate(records, 1):
            if (row := cells(record)) is None:
                raise InputError(f"{part} row {number}: it has not one value for each field.")
            texts.append(row)
        yield text_frame(texts, list(range(1, len(texts) + 1)), len(header))

    heading = Heading(0, [printable(name) for name in header])
    return TextTable(part, [heading], rows, unit="row", page=page)


def _cell(value: Any) -> str | None:
    if isinstance(value, dict | list):
        return "#VALUE!"
    return None if value is None else str(value).encode(errors="replace").decode()
