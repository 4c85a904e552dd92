"""The two things that a cell cannot tell alone: the decimal mark, and whether days come first.

Each is settled once for a part, by the first block of rows that bears on it. A later row that
contradicts it is an error, so no file is read half one way and half the other.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import polars as pl

from ercot_credit.reading.values import dates, numbers
from ercot_credit.reading.values.dates import Order
from ercot_credit.reading.values.numbers import Mark


class AmbiguousError(Exception):
    """A value can be read in two ways, and nothing else in the file says which."""

    def __init__(self, text: str, cause: str) -> None:
        super().__init__(cause)
        self.text = text


@dataclass
class Locale:
    """What is known of how one part writes numbers and dates."""

    separator: str = ","
    mark: Mark | None = None
    order: Order | None = None

    @property
    def trusts_points(self) -> bool:
        """Whether 1.234 is a little over one, with no further proof."""
        return self.mark == "." or (self.mark is None and self.separator != ";")

    def settle_mark(self, columns: Iterable[pl.Series]) -> Mark:
        if self.mark:
            return self.mark
        found = [numbers.marks(digits) for digits in columns]
        proven = {mark for proofs, _ in found for mark in proofs}
        either = [text for _, texts in found for text in texts]
        if len(proven) == 1:
            self.mark = proven.pop()
        elif proven:
            self.mark = "," if self.separator == ";" else "."
        elif either:
            doubtful = [text for text in either if "," in text or self.separator == ";"]
            if doubtful and self.separator != ",":
                raise AmbiguousError(
                    doubtful[0],
                    "is ambiguous: its separator could mark decimals or thousands, and no other "
                    "number in the file settles it. Save the file without thousands separators, "
                    "as comma-separated CSV or as a workbook",
                )
            self.mark = "."
        return self.mark or "."

    def settle_order(self, texts: Iterable[str], daily: bool) -> Order:
        """`daily` is for series whose days are expected to follow one another."""
        proofs, either = dates.date_orders(sorted(texts))
        if len(proofs.keys() | ({self.order} if self.order else set())) > 1:
            odd = proofs["month" if self.order == "day" else "day"]
            raise AmbiguousError(
                odd,
                "is ambiguous: its order of day and month differs from that of other dates in "
                "the file. Write all dates as YYYY-MM-DD",
            )
        if proofs:
            self.order = next(iter(proofs))
        elif either and not self.order:
            foreign = self.separator == ";" or self.mark == "," or "/" not in either[0]
            if foreign or (daily and _consecutive_if_day_first(either)):
                raise AmbiguousError(
                    either[0],
                    "is ambiguous: it could be day first or month first, and no date in the file "
                    "settles it. Write dates as YYYY-MM-DD",
                )
            self.order = "month"
        return self.order or "month"


def _consecutive_if_day_first(texts: list[str]) -> bool:
    """Whether dates like 01/03, 02/03, 04/03 are days of one month, or one day of several."""
    days: set[date] = set()
    for text in texts:
        try:
            days.add(dates.read_date(text.split()[0], "day"))
        except ValueError:
            return False
    one_month = len({day.replace(day=1) for day in days}) == 1
    return one_month and len(days) > 1 and (max(days) - min(days)).days <= len(days)
