"""A table's rows as the feed that its header names."""

import re
from collections.abc import Iterator, Mapping
from datetime import date, datetime, timedelta
from itertools import chain
from typing import NoReturn

import polars as pl
from polars import col

from ercot_credit.errors import InputError
from ercot_credit.feeds.columns import ENERGY_WEIGHTED
from ercot_credit.feeds.declaration import Feed
from ercot_credit.market.clock import TEXAS, hour_count
from ercot_credit.reading.formats.non_data_rows import NonDataRows
from ercot_credit.reading.formats.text_table import TextTable, text_frame
from ercot_credit.reading.layouts.ercot_tables import CORRECTED_AT
from ercot_credit.reading.layouts.recognition import Match, recognise
from ercot_credit.reading.results import Problems, Rows, Skipped, quote
from ercot_credit.reading.values import numbers
from ercot_credit.reading.values.conversion import complete, convert
from ercot_credit.reading.values.locale import Locale
from ercot_credit.reading.values.stamps import HOUR, QUARTER, Stamps, read_stamp

# A correction's rank is its time, in seconds from a day before the nodal market began.
RANK_EPOCH = datetime(2010, 1, 1, tzinfo=TEXAS)


def recognised_rows(
    table: TextTable, among: Mapping[str, Feed], wanted: str | None
) -> Iterator[Rows | Skipped]:
    matches = recognise(table, among, wanted)
    match = matches[0]
    shape = match.layout.shape
    needed = [match.found[column.name] for column in match.needed]
    needed = [*match.stamps.values(), *needed] or list(match.found.values())
    non_data_rows = NonDataRows(table, match.heading, shape, match.found, needed)
    columns = match.found | {f"@{role}": position for role, position in match.stamps.items()}
    picks = {name: str(position) for name, position in columns.items()}
    blocks = (block.select("line", **picks) for block in non_data_rows.blocks())
    first = next(blocks, text_frame([], [], len(match.heading.cells)).select("line", **picks))

    locale, problems = Locale(match.heading.separator), Problems(table.part, table.unit)
    stamps = None
    if match.stamps:
        stamps = Stamps({r: match.label(at) for r, at in match.stamps.items()}, locale, problems)
        match = _settle_length(matches, stamps, first, bool(wanted), table)
    typed = _typed(match, chain([first], blocks), stamps, locale, problems)
    feed = match.layout.feed
    if CORRECTED_AT in shape.columns:
        yield from _ranked(feed, pl.concat(typed), problems)
    else:
        given = None if match.layout.onto else match.found
        yield from (Rows(feed, table.part, complete(feed, rows), given=given) for rows in typed)
    if match.unused and not match.layout.is_report:
        names = ", ".join(quote(match.label(position)) for position in match.unused[:10])
        part = f"{table.part} column{'s' * (len(match.unused) > 1)} {names}"
        hints = [
            f"; if {quote(header)} means {column.name}, rename it and ingest the file again"
            for column in shape.columns
            if column.is_added
            and column.name not in match.found
            and (header := match.misspelt(column.name))
        ]
        yield Skipped(part, f"{feed.name} has no such column{''.join(hints)}")
    yield from non_data_rows.footers


def _typed(
    match: Match,
    blocks: Iterator[pl.DataFrame],
    stamps: Stamps | None,
    locale: Locale,
    problems: Problems,
) -> Iterator[pl.DataFrame]:
    layout = match.layout
    labels = {name: match.label(position) for name, position in match.found.items()}
    counted = layout.shape.is_timed and layout.shape.column("hour_ending").most == 25
    long_days = _LongDays(problems, not stamps and "repeated_hour" not in match.found)
    for texts in blocks:
        if stamps:
            texts = stamps.read(texts)
            _require_length(texts, layout.shape, problems)
        frame = convert(layout.shape, texts, locale, problems, labels)
        if counted:
            frame = long_days.renumber(frame)
        yield layout.onto(frame) if layout.onto else frame
    long_days.confirm()


def _settle_length(
    matches: list[Match], stamps: Stamps, first: pl.DataFrame, chosen: bool, table: TextTable
) -> Match:
    """Whether stamped rows are hours or intervals, and so which of two feeds they are."""

    def refuse(cause: str) -> NoReturn:
        raise InputError(f"{table.place(matches[0].heading)}: {cause}.")

    length, distinct = stamps.lengths(first)
    hourly = [match for match in matches if "interval" not in match.layout.shape.schema]
    quarterly = [match for match in matches if match not in hourly]
    match = ((hourly or quarterly) if length == HOUR else (quarterly or hourly))[0]
    shape, name = match.layout.shape, match.layout.feed.name
    header = quote(stamps.labels[stamps.roles[0]])
    stated = stamps.names_hours or len(stamps.roles) == 2
    if match in hourly:
        length = HOUR
        unmarked = "market" in shape.schema and "market" not in match.found
        if unmarked and not match.layout.is_report and first.height:
            if _has_fractions_of_cents(first, shape) and not stamps.names_hours:
                refuse(
                    "these are hourly averages of 15-minute prices, as their fractions of a cent "
                    "show. They are not DAM prices, and settlement needs each interval's own. "
                    "Get ERCOT's report NP6-905-CD (a year at a time: NP6-785-ER)"
                )
            if not chosen:
                refuse(
                    "these hourly prices are ambiguous: they could be DAM prices, or hourly "
                    f"averages of real-time prices, which cannot be used. Pass --feed {name} if "
                    "they are DAM prices"
                )
    elif length == HOUR and not stated and first.height:
        if shape.column("interval").optional:
            refuse(
                f"{header} is ambiguous: every stamp is on the hour, so a row could be an hour or "
                "its first 15 minutes. Name the column hour_start, or give both interval_start "
                "and interval_end"
            )
        if distinct > 1:
            refuse(f"the rows are hourly, but {name} needs one for each 15-minute interval")
        length = QUARTER
    # Older gridstatus frames have only Time, which is the start.
    is_gridstatus = "market" in match.found and "location" in map(str.lower, match.heading.cells)
    if "stamp" in stamps.roles and not is_gridstatus:
        refuse(
            f"{header} is ambiguous: a time stamp could mark the start of its period or the end. "
            "Name the column interval_start or interval_end"
        )
    stamps.length = length
    return match


def _has_fractions_of_cents(texts: pl.DataFrame, shape: Feed) -> bool:
    names = [c.name for c in shape.columns if c.kind == "price" and c.name in texts.columns]
    prices = [texts[name].cast(numbers.WIDE, strict=False) for name in names]
    return any((price.round(3) != price.round(2)).any() for price in prices)


def _require_length(texts: pl.DataFrame, shape: Feed, problems: Problems) -> None:
    if "interval" not in shape.schema:
        wrong, cause = col("interval").is_not_null(), "is of 15 minutes, but {} needs whole hours."
    elif not shape.column("interval").optional:
        wrong, cause = col("interval").is_null(), "is of an hour, but {} needs 15-minute intervals."
    else:
        return
    cause = "the row " + cause.format(shape.name)
    problems.add_rows(texts.filter(wrong).select("line", cause=pl.lit(cause)))
    problems.raise_any()


class _LongDays:
    """The autumn day of a report that has no repeated-hour flag and counts hours 1 to 25."""

    def __init__(self, problems: Problems, counts: bool) -> None:
        self.problems = problems
        self.counts = counts
        self.first_lines: dict[date, int] = {}
        self.proven: set[date] = set()

    def renumber(self, frame: pl.DataFrame) -> pl.DataFrame:
        days = [day for day in frame["day"].unique() if self.counts and hour_count(day) == 25]
        hour = col("hour_ending")
        is_long = col("day").is_in(pl.Series(days, dtype=pl.Date).implode())
        cause = pl.format("hour ending 25 does not exist on {}. Check the date.", "day")
        self.problems.add_rows(frame.filter((hour == 25) & ~is_long).select("line", cause=cause))
        self.problems.raise_any()
        late = frame.filter(is_long & (hour > 1)).group_by("day").agg(col("line").min(), hour.max())
        for day, line, last in late.iter_rows():
            self.first_lines.setdefault(day, line)
            self.proven |= {day} if last == 25 else set()
        return frame.with_columns(
            hour_ending=hour - (is_long & (hour > 2)).cast(pl.Int8),
            repeated_hour=col("repeated_hour") | (is_long & (hour == 3)),
        )

    def confirm(self) -> None:
        for day in self.first_lines.keys() - self.proven:
            self.problems.add(
                self.first_lines[day],
                f"the hours of {day} are ambiguous: the clocks went back, but the file has neither "
                "an hour 25 nor a flag for the repeated hour. Add a repeated_hour column.",
            )
        self.problems.raise_any()


def _ranked(feed: Feed, corrections: pl.DataFrame, problems: Problems) -> Iterator[Rows]:
    """The latest correction of each price, ranked by its time so that files can be compared."""
    ranks: dict[str, int] = {}
    times = corrections.group_by(CORRECTED_AT.name).agg(col("line").min()).drop_nulls()
    for text, line in times.iter_rows():
        if re.fullmatch(r"[\d:.]*:[\d:.]*", text):
            continue  # the API gives a DAM correction's time without its date, which orders nothing
        try:
            moment = read_stamp(text)
        except ValueError as cause:
            problems.add(line, f"the correction time {quote(text)} {cause}.")
        else:
            since = moment.replace(tzinfo=moment.tzinfo or TEXAS) - RANK_EPOCH
            ranks[text] = min(max(1, since // timedelta(seconds=1)), 2**31 - 1)
    problems.raise_any()
    rank = corrections[CORRECTED_AT.name].replace_strict(ranks, default=1, return_dtype=pl.Int64)
    ranked = complete(feed, corrections).with_columns(rank=rank)
    latest = ranked.filter(col("rank") == col("rank").max().over(price_key(feed)))
    for value in latest["rank"].unique().sort().to_list() or [1]:
        first = corrections.filter(rank == value).select("line", price="first_price")
        yield Rows(feed, problems.part, latest.filter(rank=value).drop("rank"), value, None, first)


def price_key(feed: Feed) -> list[pl.Expr]:
    """What tells one price from another: a zone has a plain and an energy-weighted one."""
    return [*map(col, feed.key), *([ENERGY_WEIGHTED] if "point_type" in feed.schema else [])]
