"""One cell's text as a date, a month, an hour or an interval.

Such columns hold few distinct values, so each is read once, here, in plain Python. A function
raises ValueError with the words that follow the column's name and value in a message.
"""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Literal

Order = Literal["month", "day"]

YEARS = range(1990, 2101)
EXCEL_EPOCH = date(1899, 12, 30)
MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
MONTHS = {
    spelling: number
    for number, name in enumerate(MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3], name[:4])
}

_MIDNIGHT = re.compile(
    r"[ T]+(0?0:00(:00(\.0+)?)?( ?-0[56](:?00)?|Z|\+00:00)?|12:00(:00)? ?AM)$|(?<=-\d\d)-0[56]:00$",
    re.I,
)
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]?)(\d\d)\2(\d\d)|(\d{4})[-/.](\d\d?)[-/.](\d\d?)", re.A)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)", re.A)
_DAY_NAME = re.compile(r"(\d\d?)[- ]([a-z]{3,9})[-, ]+(\d{4}|\d\d)", re.A | re.I)
_NAME_DAY = re.compile(r"(?:[a-z]+day, )?([a-z]{3,9})\.? (\d\d?),? (\d{4})", re.A | re.I)
_HOUR = re.compile(r"(?:HE ?)?(\d\d??)(?:[.,]0+|:?00|:00:00)?( ?[AP]M)?", re.A | re.I)
_EXCEL_HOUR = re.compile(r"(1899-12-3[01]|1900-01-01|1/1/1900)[ T](\d\d?):00(:00)?", re.A)


def date_orders(texts: Iterable[str]) -> tuple[dict[Order, str], list[str]]:
    """A date that proves each order of day and month, and the dates that could be either."""
    proofs: dict[Order, str] = {}
    either = []
    for text in texts:
        if match := _YEAR_LAST.match(text):
            first, second = int(match[1]), int(match[3])
            if first <= 12 < second <= 31:
                proofs.setdefault("month", text)
            elif second <= 12 < first <= 31:
                proofs.setdefault("day", text)
            elif first != second and max(first, second) <= 12:
                either.append(text)
    return proofs, either


def read_date(text: str, order: Order = "month") -> date:
    text = _MIDNIGHT.sub("", text)
    year: str
    month: str | int
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = match.group(1, 3, 4) if match[1] else match.group(5, 6, 7)
    elif match := _YEAR_LAST.fullmatch(text):
        month, day, year = match.group(1, 3, 4) if order == "month" else match.group(3, 1, 4)
    elif match := _DAY_NAME.fullmatch(text):
        day, month, year = match[1], MONTHS.get(match[2].lower(), 0), match[3]
    elif match := _NAME_DAY.fullmatch(text):
        month, day, year = MONTHS.get(match[1].lower(), 0), match[2], match[3]
    elif re.fullmatch(r"[0-9]{5}(\.0+)?", text):
        return _in_range(EXCEL_EPOCH + timedelta(days=int(text[:5])))
    elif re.search(r"\d:\d\d", text):
        raise ValueError("has a time of day. Write the date alone, as YYYY-MM-DD")
    else:
        raise ValueError("is not a date. Write it as YYYY-MM-DD")
    try:
        found = date(_full_year(year), int(month), int(day))
    except ValueError:
        raise ValueError("is not a day of the calendar. Write it as YYYY-MM-DD") from None
    return _in_range(found)


def _full_year(year: str) -> int:
    if len(year) == 4:
        return int(year)
    return int(year) + (1900 if int(year) >= 90 else 2000)


def _in_range(day: date) -> date:
    if day.year not in YEARS:
        raise ValueError(f"is outside the years {YEARS[0]} to {YEARS[-1]}")
    return day


def read_month(text: str, order: Order = "month") -> date:
    """The first day of `2024-03`, `3/2024`, `Mar-24`, or of a month that Excel made a date."""
    if match := re.fullmatch(r"([0-9]{4})[-/]?([0-9]{2})", text):
        text = f"{match[1]}-{match[2]}-01"
    elif match := re.fullmatch(r"([0-9]{1,2})[-/]([0-9]{4})", text):
        text = f"{match[2]}-{match[1]}-01"
    elif re.fullmatch(r"[A-Za-z]{3,9}[- ]([0-9]{2}|[0-9]{4})", text):
        text = f"1 {text}"
    try:
        day = read_date(text, order)
    except ValueError:
        day = None
    if day is None or day.day != 1:
        raise ValueError("is not a month. Write it as YYYY-MM")
    return day


def hour_of_24(hour: int, half: str | None) -> int:
    """An hour that may be followed by AM or PM."""
    return hour % 12 + 12 * ("p" in half.lower()) if half and 1 <= hour <= 12 else hour


def read_hour(text: str, last: int = 24) -> int:
    hour = -1
    if match := _HOUR.fullmatch(text):
        hour = hour_of_24(int(match[1]), match[2])
    elif match := _EXCEL_HOUR.fullmatch(text):
        hour = int(match[2]) + (24 if "1900" in match[1] else 0)
    elif re.fullmatch(r"0[.,][0-9]{3,}", text):
        raise ValueError("is a time of day without its format. Write a whole hour from 1 to 24")
    if hour == 0:
        raise ValueError(
            "is not an hour ending, which runs from 1 to 24. If the file counts hours from 0, "
            "add 1 to each; if a spreadsheet turned 24:00 into 0:00, write 24"
        )
    if hour == 25 and last == 24:
        raise ValueError(
            "is not an hour ending, which runs from 1 to 24. Write the extra hour in autumn as "
            "hour ending 2 with repeated_hour Y"
        )
    if not 1 <= hour <= last:
        raise ValueError("is not an hour ending. Write a whole hour from 1 to 24")
    return hour


def read_interval(text: str) -> int:
    if match := re.fullmatch(r"0?([1-4])([.,]0+)?", text):
        return int(match[1])
    raise ValueError("is not an interval. Write 1 to 4, the quarter of the hour")
