"""Time stamps in place of a day, an hour ending and an interval."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

import polars as pl

from ercot_credit.market.clock import TEXAS, hour_count
from ercot_credit.reading.results import Problems, quote
from ercot_credit.reading.values import dates
from ercot_credit.reading.values.conversion import first_line
from ercot_credit.reading.values.dates import Order
from ercot_credit.reading.values.locale import AmbiguousError, Locale
from ercot_credit.reading.values.names import read_flag, trim
from ercot_credit.reading.values.numbered import NUMBER, numbered_slots
from ercot_credit.reading.values.stamp_order import SECOND_HOUR, StampRange, told_by_order

QUARTER = timedelta(minutes=15)
HOUR = timedelta(hours=1)
Slot = tuple[date, int, bool, int | None]

_NAMES = {
    "start": "intervalstart intervalbeginning intervalbegin starttime hourstart hourbeginning "
    "intervalstarttime startdatetime datetimebeginning",
    "end": "intervalend intervalending endtime timeending hourend hourending "
    "intervalendtime enddatetime datetimeending",
    "stamp": "timestamp datetime time",
}
# A header's role. Earlier headers are preferred: a stamp in UTC is never ambiguous.
STAMP_HEADERS = {
    name + suffix: role
    for suffix in ("utc", "", "local", "central", "cpt", "ct")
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

_MIDNIGHT = r"^(0?0:00(:00)?|12:00(:00)? ?[Aa][Mm])$"
# Only an end is written as 24:00, or as the last second of its interval.
_ONLY_AN_END = r"[ T]24:00|:(14|29|44|59):59"


def stamp_columns(
    keys: list[str], found: Mapping[str, int], samples: list[list[str]]
) -> dict[str, int]:
    """The positions of the `start`, `end` or plain `stamp`, and of a `date` that goes with it."""
    stamps: dict[str, int] = {}
    for header, role in STAMP_HEADERS.items():
        if header in keys and (header != "hourending" or has_times(keys.index(header), samples)):
            stamps.setdefault(role, keys.index(header))
    if stamps.keys() - {"stamp"}:
        stamps.pop("stamp", None)
    if "day" in found:
        if stamps:
            stamps["date"] = found["day"]
        elif has_times(found["day"], samples):
            stamps["stamp"] = found["day"]
    return stamps


def has_times(position: int, samples: list[list[str]]) -> bool:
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


def _placed(moment: datetime, zone: tzinfo) -> datetime:
    """A stamp without a zone, in UTC. Only one on Central time stays as it is."""
    if moment.tzinfo or zone is TEXAS:
        return moment
    early, late = (moment.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    if early != late:
        raise ValueError(
            f"is ambiguous: the clocks of {zone} change then. Give each stamp its UTC offset"
        )
    return early


def _numbered(start: datetime, length: timedelta, number: str) -> Slot:
    """The slot of a stamp that comes with its interval's number in the day."""
    for found in (slot(start, length, False), slot(start, length, True)):
        slots = numbered_slots(found[0])
        if found[1:] in slots and re.fullmatch(rf"0*{slots.index(found[1:]) + 1}([.,]0+)?", number):
            return found
    raise ValueError(
        f"is not that of interval {quote(number)} of its day. Check whether the stamps are starts "
        "or ends, and their time zone"
    )


@dataclass
class Stamps:
    """Reads the stamp columns of one part.

    By role, `labels` are their headers and `keys` what they are known as, such as hourstart.
    `series` are the columns that tell apart the rows of one time. A stamp that gives no zone is
    in `zone`, or else on Central time unless its key ends in utc.
    """

    labels: Mapping[str, str]
    keys: Mapping[str, str]
    series: Sequence[str]
    locale: Locale
    problems: Problems
    zone: tzinfo | None = None
    length: timedelta | None = None
    # Whether a plain stamp is the end of its period.
    are_ends: bool = False
    # The plain stamps, where only their span can show that.
    span: StampRange | None = None
    # Whether 00:00, as an end beside a date, is that date's own start.
    _midnight_opens: bool = False

    @property
    def roles(self) -> list[str]:
        return [role for role in ("start", "end", "stamp") if role in self.labels]

    @property
    def names_hours(self) -> bool:
        return any(self.keys[role].startswith("hour") for role in self.roles)

    def lengths(self, texts: pl.DataFrame) -> tuple[timedelta, int]:
        """Whether the rows look like hours or intervals, and how many distinct stamps say so."""
        self._settle_midnight(texts)
        moments = self._moments(self._joined(texts))
        distinct = len(moments[self.roles[0]])
        if self.names_hours:
            return HOUR, distinct
        everything = [moment for column in moments.values() for moment in column.values()]
        on_the_hour = all((m.astimezone(UTC) if m.tzinfo else m).minute == 0 for m in everything)
        return HOUR if on_the_hour else QUARTER, distinct

    def settle_edge(self, texts: pl.DataFrame) -> bool:
        """Whether the first rows suggest that plain stamps are starts, or that they are ends."""
        assert self.length is not None
        texts = self._joined(texts)
        if texts["@stamp"].str.contains(_ONLY_AN_END).any() or not texts.height:
            self.are_ends = True
            return True
        self.span = StampRange(self.length)
        self._see(texts, self._moments(texts))
        suggested = self.span.suggests_ends()
        self.are_ends = bool(suggested)
        return suggested is not None

    def _see(self, texts: pl.DataFrame, moments: Mapping[str, Mapping[str, datetime]]) -> None:
        if self.span:
            for text, line in texts.group_by("@stamp").agg(pl.col("line").min()).iter_rows():
                self.span.add(moments["stamp"][text], line)

    def read(self, texts: pl.DataFrame) -> pl.DataFrame:
        """`texts` with typed time columns in place of its stamps."""
        texts = self._joined(texts)
        moments = self._moments(texts)
        self._see(texts, moments)
        marks = [name for name in ("repeated_hour", NUMBER.name) if name in texts.columns]
        if not marks:
            assert self.length is not None
            role, marks = self.roles[0], [SECOND_HOUR]
            series = [name for name in self.series if name in texts.columns]
            are_ends = role == "end" or self.are_ends
            texts = told_by_order(texts, f"@{role}", moments[role], series, self.length, are_ends)
        given = [*(f"@{role}" for role in self.roles), *marks]
        distinct = texts.group_by(given).agg(pl.col("line").min()).sort("line")
        slots = []
        for row in distinct.iter_rows(named=True):
            edges = {role: moments[role][row[f"@{role}"]] for role in self.roles}
            try:
                flag = trim(row.get("repeated_hour") or "") or "N"
                repeated = read_flag(flag) if "repeated_hour" in row else row.get(SECOND_HOUR)
            except ValueError as cause:
                self.problems.add(row["line"], f"repeated_hour {quote(flag)} {cause}.")
                continue
            try:
                if NUMBER.name in row:
                    slots.append(_numbered(*self._span(edges), trim(row[NUMBER.name] or "")))
                else:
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
        if "stamp" in edges and self.are_ends:
            edges = {"end": edges["stamp"]}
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

    def _settle_midnight(self, texts: pl.DataFrame) -> None:
        """Ends are dated by the calendar if a day's 00:00 stands alone under the next date."""
        if "date" in self.labels and self.roles == ["end"]:
            closes = self._clock("end").str.contains(_MIDNIGHT).fill_null(False)
            is_late = self._clock("end").str.contains(r"^23:|^11:.*[Pp]").any()
            days = texts.group_by("@date").agg(only=closes.all(), open=is_late & ~closes.any())
            self._midnight_opens = bool(days["only"].any() and days["open"].any())

    def _clock(self, role: str) -> pl.Expr:
        """The time of day, where a stamp gives no more."""
        stamp = pl.col(f"@{role}").str.replace(r"^1900-01-01 00:00:00$", "24:00")
        stamp = stamp.str.replace(r"^\s*([012]\d)(00|15|30|45)\s*$", "${1}:${2}")
        if self.names_hours:
            hours = r"1?\d|2[0-3]|0\d" if role == "start" else r"0?[1-9]|1\d|2[0-4]"
            stamp = stamp.str.replace(rf"^\s*({hours})\s*$", "${1}:00")
        return stamp.str.extract(_CLOCK_ONLY)

    def _joined(self, texts: pl.DataFrame) -> pl.DataFrame:
        """Stamps that give only the time of day take the date from its own column."""
        if "date" not in self.labels:
            return texts
        day = pl.col("@date").str.strip_chars().str.replace(r"[ T]00:00(:00)?$", "")
        for role in self.roles:
            clock = self._clock(role)
            # A day's last interval ends at its midnight, not the one before.
            if role == "end" and not self._midnight_opens:
                clock = clock.str.replace(_MIDNIGHT, "24:00")
            stamp = pl.coalesce(day + " " + clock, f"@{role}")
            texts = texts.with_columns(stamp.alias(f"@{role}"))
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
            zone = self.zone or (UTC if self.keys[role].endswith("utc") else TEXAS)
            moments[role] = {}
            for text, line in distinct:
                try:
                    moment = read_stamp(trim(text or ""), order)
                    if role != "start" and moment.second == 59 and moment.minute % 15 == 14:
                        moment += timedelta(seconds=1)
                    moments[role][text] = _placed(moment, zone)
                except ValueError as cause:
                    self._blame(line, role, text or "", cause)
        self.problems.raise_any()
        return moments

    def _blame(self, line: int, role: str, text: str, cause: Exception) -> None:
        self.problems.add(line, f"{self.labels[role]} {quote(text)} {cause}.")
