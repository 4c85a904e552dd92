"""One cell's text as a name, a choice or a flag. Faults are raised as in `dates`."""

import re
from functools import lru_cache
from unicodedata import normalize

from ercot_credit.feeds.declaration import Column

FLAGS = dict.fromkeys(("y", "yes", "true", "t", "1", "1.0"), True) | dict.fromkeys(
    ("n", "no", "false", "f", "0", "0.0"), False
)
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffd]")
_PLAIN = re.compile(r"\w[\w .-]{0,99}", re.A)
_DOLLARS = re.compile(r"[(\[]\s*(\$|USD)\s*(/\s*MWh?)?\s*[)\]]", re.I)
_PADDING = " \t\r\n\xa0\u202f\u200b\ufeff"


def squash(text: str) -> str:
    """A header or code without its case, spacing and punctuation."""
    return "".join(filter(str.isalnum, text.casefold()))


def without_dollars(header: str) -> str:
    return _DOLLARS.sub("", header).strip()


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    # A column of percentages is not the column of ratios whose name it shares.
    return squash(without_dollars(header).replace("%", "percent"))


def trim(text: str) -> str:
    return text.strip(_PADDING).strip()


def folded(text: str) -> str:
    """A value as it is compared with those that a layout lists."""
    return normalize("NFKC", trim(text)).casefold()


def read_flag(text: str) -> bool:
    if text.lower() not in FLAGS:
        raise ValueError("is not yes or no. Write Y or N")
    return FLAGS[text.lower()]


def read_choice(text: str, column: Column) -> str:
    known = {squash(choice): choice for choice in column.choices} | dict(column.synonyms)
    if squash(text) not in known:
        raise ValueError(f"is not known. Write one of: {', '.join(column.choices)}")
    return known[squash(text)]


def _checked(text: str, column: Column) -> str:
    if match := re.fullmatch(r'="([^"]+)"', text):  # how exports keep leading zeros from Excel
        text = trim(match[1]) or text
    elif re.match(r"'+[=+\-@]", text):  # the guard that `text.csv` puts on a formula
        text = text[1:]
    # Names that look the same must be the same, whichever system typed them.
    text = normalize("NFKC" if column.kind == "name" else "NFC", text).replace("\xa0", " ")
    if _CONTROL.search(text) or (column.kind == "name" and not text.isprintable()):
        raise ValueError("holds a line break or a damaged character. Retype it")
    if len(text) > 500:
        raise ValueError("is longer than 500 characters. Look for a quote that is not closed")
    if re.fullmatch(r"\d(\.\d+)?E\+\d\d|#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!)", text):
        raise ValueError("was spoiled by a spreadsheet. Format the column as text and retype it")
    return text


def as_written(column: Column) -> str | None:
    """A pattern for cells that are sure to be read as they stand, so that polars can pass them."""
    if column.kind not in ("name", "text") or column.choices or column.synonyms:
        return None
    letters = "A-Z0-9_" + "a-z" * (column.kind == "text")
    return f"^[{letters}]([{letters} .-]{{0,98}}[{letters}])?$"


def read_text(text: str, column: Column) -> str:
    if not _PLAIN.fullmatch(text):
        text = _checked(text, column)
    if column.kind == "text":
        return text
    if column.choices:
        return read_choice(text, column)
    return column.synonyms.get(squash(text), text.upper()) if column.synonyms else text.upper()
