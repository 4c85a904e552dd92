"""Time stamps in place of a day, an hour ending and an interval."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, timezone

import polars as pl

from ercot_credit.market.clock import TEXAS, hour_count
from ercot_credit.reading.results import Problems, quote
from ercot_credit.reading.values import dates
from ercot_credit.reading.values.conversion import first_line
from ercot_credit.reading.values.dates import Order
from ercot_credit.reading.values.locale import AmbiguousError, Locale
from ercot_credit.reading.values.names import read_flag, squash, trim

QUARTER = timedelta(minutes=15)
HOUR = timedelta(hours=1)
Slot = tuple[object, int, bool, int | None]

_NAMES = {
    "start": "intervalstart intervalbeginning intervalbegin starttime hourstart hourbeginning",
    "end": "intervalend intervalending endtime timeending hourend hourending",
    "stamp": "timestamp datetime time",
}
# A header's role. Earlier headers are preferred: a stamp in UTC is never ambiguous.
STAMP_HEADERS = {
    name + suffix: role
    for suffix in ("utc", "", "local", "central", "cpt")
    for role, names in _NAMES.items()
    for name in names.split()
}
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "CST": -6, "CDT": -5}
_STAMP = re.compile(
    r"(?P<date>.+?)(?:[ ,]+|T)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|GMT|C[SD]T|[-+][01]\d(?::?[0-5]\d)?)?(?: ?CP?T)?",
    re.A | re.I,
)
_ISO = re.compile(r"20\d\d-\d\d-\d\d[ T]\d\d:\d\d:00(Z|[-+]0\d:00)?", re.A)
_CLOCK_ONLY = r"^\s*(?:1899-12-3[01] )?(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?)\s*$"


def stamp_columns(
    keys: list[str], found: Mapping[str, int], samples: list[list[str]]
) -> dict[str, int]:
    """The positions of the `start`, `end` or plain `stamp`, and of a `date` that goes with it."""
    stamps: dict[str, int] = {}
    for header, role in STAMP_HEADERS.items():
        if header in keys and (header != "hourending" or _has_times(keys.index(header), samples)):
            stamps.setdefault(role, keys.index(header))
    if stamps.keys() - {"stamp"}:
        stamps.pop("stamp", None)
    if "day" in found:
        if stamps:
            stamps["date"] = found["day"]
        elif _has_times(found["day"], samples):
            stamps["stamp"] = found["day"]
    return stamps


def _has_times(position: int, samples: list[list[str]]) -> bool:
    """Whether a column holds dates with times, and not merely the midnights of a workbook."""
    texts = [row[position].strip() for row in samples if position < len(row)]
    matches = [match for text in texts if (match := _STAMP.fullmatch(text))]
    return any(
        not match["date"].startswith("1899")
        and (match["half"] or int(match["hour"]) or int(match["minute"]))
        for match in matches
    )


def read_stamp(text: str, order: Order = "month") -> datetime:
    """A moment, with its zone if the text gives one."""
    if _ISO.fullmatch(text):
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    zone = None
    if match := _STAMP.fullmatch(text):
        hour, minute = dates.hour_of_24(int(match["hour"]), match["half"]), int(match["minute"])
        seconds = float(match["second"] or 0)
        if minute > 59 or seconds >= 60 or (hour, minute, seconds) > (24, 0, 0):
            raise ValueError("is not a time of day")
        day, seconds = dates.read_date(match["date"], order), seconds + hour * 3600 + minute * 60
        if mark := (match["zone"] or "").upper().replace(":", ""):
            minutes = int(mark[0] + mark[3:].zfill(2)) if mark not in _ZONES else 0
            hours = _ZONES[mark] if mark in _ZONES else int(mark[:3])
            zone = timezone(timedelta(hours=hours, minutes=minutes))
    elif match := re.fullmatch(r"([0-9]{5})[.,]([0-9]+)", text):
        day, seconds = dates.read_date(match[1]), float(f"0.{match[2]}") * 86_400
    else:
        try:
            day, seconds = dates.read_date(text, order), 0
        except ValueError:
            raise ValueError("is not a time stamp. Write it as 2024-03-20T00:15-05:00") from None
    # A spreadsheet holds a time as a fraction of a day, so it comes back a little off.
    if abs(seconds - round(seconds / 60) * 60) < 1:
        seconds = round(seconds / 60) * 60
    return datetime.combine(day, time(), zone) + timedelta(seconds=round(seconds))


def slot(start: datetime, length: timedelta, repeated: bool | None = None) -> Slot:
    """The day, hour ending, repeated flag and interval (None for an hour) that begin at `start`."""
    if start.tzinfo:
        local = start.astimezone(TEXAS)
        repeated = bool(local.fold)
    else:
        local = start
        hours = hour_count(local.date())
        if hours == 23 and local.hour == 2:
            raise ValueError("does not exist in Texas (clocks went forward). Check the time zone")
        if hours == 25 and local.hour == 1 and repeated is None:
            raise ValueError(
                "is ambiguous: that local time comes twice, in the repeated hour when clocks go "
                "back. Give each stamp its UTC offset, or add a repeated_hour column"
            )
    if timedelta(minutes=local.minute, seconds=local.second) % length:
        span = "an hour" if length == HOUR else "a 15-minute settlement interval"
        raise ValueError(f"is not on the boundary of {span}")
    interval = None if length == HOUR else local.minute // 15 + 1
    return local.date(), local.hour + 1, bool(repeated), interval


@dataclass
class Stamps:
    """Reads the stamp columns of one part. `labels` are their headers, by role."""

    labels: Mapping[str, str]
    locale: Locale
    problems: Problems
    length: timedelta | None = None

    @property
    def roles(self) -> list[str]:
        return [role for role in ("start", "end", "stamp") if role in self.labels]

    @property
    def names_hours(self) -> bool:
        return any(squash(self.labels[role]).startswith("hour") for role in self.roles)

    def lengths(self, texts: pl.DataFrame) -> tuple[timedelta, int]:
        """Whether the rows look like hours or intervals, and how many distinct stamps say so."""
        moments = self._moments(self._joined(texts))
        distinct = len(moments[self.roles[0]])
        if self.names_hours:
            return HOUR, distinct
        everything = [moment for column in moments.values() for moment in column.values()]
        on_the_hour = all((m.astimezone(UTC) if m.tzinfo else m).minute == 0 for m in everything)
        return HOUR if on_the_hour else QUARTER, distinct

    def read(self, texts: pl.DataFrame) -> pl.DataFrame:
        """`texts` with typed time columns in place of its stamps."""
        texts = self._joined(texts)
        moments = self._moments(texts)
        given = [f"@{role}" for role in self.roles]
        given += ["repeated_hour"] if "repeated_hour" in texts.columns else []
        distinct = texts.group_by(given).agg(pl.col("line").min()).sort("line")
        slots = []
        for row in distinct.iter_rows(named=True):
            edges = {role: moments[role][row[f"@{role}"]] for role in self.roles}
            try:
                flag = trim(row.get("repeated_hour") or "") or "N"
                repeated = read_flag(flag) if "repeated_hour" in row else None
            except ValueError as cause:
                self.problems.add(row["line"], f"repeated_hour {quote(flag)} {cause}.")
                continue
            try:
                slots.append(slot(*self._span(edges), repeated))
            except ValueError as cause:
                self._blame(row["line"], self.roles[0], row[given[0]], cause)
        self.problems.raise_any()
        schema = {"day": pl.Date, "hour_ending": pl.Int8, "@again": pl.Boolean, "interval": pl.Int8}
        times = distinct.select(given).hstack(pl.DataFrame(slots, schema=schema, orient="row"))
        timed = texts.join(times, on=given, nulls_equal=True, maintain_order="left")
        return timed.with_columns(repeated_hour="@again").drop("^@.*$")

    def _span(self, edges: Mapping[str, datetime]) -> tuple[datetime, timedelta]:
        assert self.length is not None
        if "end" not in edges:
            return edges[self.roles[0]], self.length
        end = edges["end"]
        if "start" not in edges:
            if not end.tzinfo and hour_count(end.date()) == 23 and end.time() == time(3):
                end -= HOUR  # the clock read 03:00 when hour ending 2 was over
            return end - self.length, self.length
        start = edges["start"]
        if bool(start.tzinfo) != bool(end.tzinfo):
            raise ValueError("and its end must both have a time zone, or neither")
        length = end - start
        if not start.tzinfo and start.hour == 1 and length not in (QUARTER, HOUR):
            length += (hour_count(start.date()) - 24) * HOUR
        if length not in (QUARTER, HOUR):
            raise ValueError("and its end are neither 15 minutes nor an hour apart")
        return start, length

    def _joined(self, texts: pl.DataFrame) -> pl.DataFrame:
        """Stamps that give only the time of day take the date from its own column."""
        if "date" not in self.labels:
            return texts
        day = pl.col("@date").str.strip_chars().str.replace(r"[ T]00:00(:00)?$", "")
        for role in self.roles:
            stamp = pl.col(f"@{role}").str.replace(r"^1900-01-01 00:00:00$", "24:00")
            clock = stamp.str.extract(_CLOCK_ONLY)
            if role == "end":  # a day's last interval ends at its midnight, not the one before
                clock = clock.str.replace(r"^(0?0:00(:00)?|12:00(:00)? ?[Aa][Mm])$", "24:00")
            texts = texts.with_columns(pl.coalesce(day + " " + clock, stamp).alias(f"@{role}"))
        return texts

    def _moments(self, texts: pl.DataFrame) -> dict[str, dict[str, datetime]]:
        moments: dict[str, dict[str, datetime]] = {}
        for role in self.roles:
            distinct = texts.group_by(f"@{role}").agg(pl.col("line").min()).rows()
            try:
                order = self.locale.settle_order((trim(t or "") for t, _ in distinct), True)
            except AmbiguousError as doubt:
                self._blame(first_line(texts, doubt.text), role, doubt.text, doubt)
                break
            in_utc = squash(self.labels[role]).endswith("utc")
            moments[role] = {}
            for text, line in distinct:
                try:
                    moment = read_stamp(trim(text or ""), order)
                except ValueError as cause:
                    self._blame(line, role, text or "", cause)
                else:
                    naive_utc = in_utc and not moment.tzinfo
                    moments[role][text] = moment.replace(tzinfo=UTC) if naive_utc else moment
        self.problems.raise_any()
        return moments

    def _blame(self, line: int, role: str, text: str, cause: Exception) -> None:
        self.problems.add(line, f"{self.labels[role]} {quote(text)} {cause}.")
