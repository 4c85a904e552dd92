"""A text file that stops in the middle of its last value, which only the rows above can show."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import polars as pl

from ercot_credit.errors import InputError
from ercot_credit.reading.formats.text_table import Heading
from ercot_credit.reading.results import quote

_ROWS_COMPARED = 200
_ROWS_TO_BE_SURE = 10
_NUMBER = re.compile(
    r"[-+$ ]*(?P<whole>\d+(?:[,.]\d{3}(?=[,.]))*|)(?:(?P<mark>[.,])(?P<part>\d*))?"
)


@dataclass
class LastCell:
    """Watches the last column. Many whole files lack a last line end, so that alone is nothing."""

    part: str
    heading: Heading
    notes: list[str] = field(default_factory=list)

    def watched(self, blocks: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        name = str(self.heading.last_named)
        recent: list[str | None] = []
        for block in blocks:
            recent = [*recent, *block[name].tail(_ROWS_COMPARED)][-_ROWS_COMPARED:]
            if "unended" in block.columns and block["unended"][-1]:
                *above, last = [(text or "").strip() for text in recent]
                self._judge(block["line"][-1], last, above)
            yield block

    def _judge(self, line: int, last: str, above: list[str]) -> None:
        said = (
            f"{self.part} line {line}: the file ends at {quote(last)} with no line end, and that "
            f"is shorter than the values above it, so it {{}} cut short. Get a complete copy, or "
            "if the value is whole, end the line."
        )
        if _is_surely_cut(last, above):
            raise InputError(said.replace("{} cut", "seems to be cut"))
        if _is_shorter(last, above):
            self.notes.append(said.replace("{} cut", "may be cut"))


def _decimals(number: re.Match[str]) -> int:
    return len(number["part"] or "")


def _numbers(texts: list[str]) -> list[re.Match[str]]:
    """All of them as numbers, or none."""
    found = [number for text in texts if text and (number := _NUMBER.fullmatch(text))]
    return found if len(found) == len(texts) else []


def _is_surely_cut(last: str, above: list[str]) -> bool:
    """Every number above has the same decimals, and not by the chance of its value."""
    if len(above) < _ROWS_TO_BE_SURE or not (numbers := _numbers([*above, last])):
        return False
    *others, own = map(_decimals, numbers)
    if len(set(others)) > 1 or own >= others[0]:
        return False
    is_padded = any(text.endswith("0") for text in above)
    return is_padded or (others[0] - own > 1 and len(set(above)) >= _ROWS_TO_BE_SURE)


def _is_shorter(last: str, above: list[str]) -> bool:
    if re.fullmatch(r"[-+$\d,.]*\d[.]", last):
        return True
    if not above or last in above:
        return False
    if not last:
        return all(above)
    above = [text for text in above if text]
    if numbers := _numbers([*above, last]):
        # A zero is written short in any file, and so says nothing of the others.
        *others, own = [number for number in numbers if number[0] != "0" or number is numbers[-1]]

        def nearly_all(longer: Iterator[bool]) -> bool:
            return bool(others) and sum(longer) >= 0.9 * len(others)

        return nearly_all(_decimals(other) > _decimals(own) for other in others) or (
            not own["mark"] and nearly_all(len(o["whole"]) > len(own["whole"]) for o in others)
        )
    if re.search(r"\d[-/:]\d", last):
        return bool(above) and len({*map(len, above)}) == 1 and len(last) < len(above[0])
    return any(text.startswith(last) for text in above)
