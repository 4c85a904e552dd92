"""A table's rows as the feed that its header names."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import chain, islice
from typing import NoReturn

import polars as pl
from polars import col

from ercot_credit.errors import InputError
from ercot_credit.feeds.columns import ENERGY_WEIGHTED
from ercot_credit.feeds.declaration import Feed
from ercot_credit.market.clock import TEXAS, hour_count
from ercot_credit.reading.formats.last_cell import LastCell
from ercot_credit.reading.formats.non_data_rows import NonDataRows
from ercot_credit.reading.formats.text_table import TextTable, text_frame
from ercot_credit.reading.layouts.ercot_tables import CORRECTED_AT, DAY_AHEAD_WORDS
from ercot_credit.reading.layouts.layout import Layout
from ercot_credit.reading.layouts.matching import Match
from ercot_credit.reading.layouts.own_rows import SOURCE
from ercot_credit.reading.layouts.recognition import recognise
from ercot_credit.reading.reshaping import Reshaper
from ercot_credit.reading.results import RANK_EPOCH, NotAFeedError, Problems, Rows, Skipped, quote
from ercot_credit.reading.values import numbered, numbers
from ercot_credit.reading.values.conversion import complete, convert
from ercot_credit.reading.values.locale import Locale
from ercot_credit.reading.values.names import header_key
from ercot_credit.reading.values.stamps import HOUR, QUARTER, Stamps, read_stamp
from ercot_credit.text.words import count, listed


def recognised_rows(
    table: TextTable, among: Mapping[str, Feed], wanted: str | None, own: Sequence[Layout] = ()
) -> Iterator[Rows | Skipped]:
    matches = recognise(table, among, wanted, own)
    match, layout = matches[0], matches[0].layout
    needed = [*match.stamps.values(), *(match.found[column.name] for column in match.needed)]
    needed = needed or [*match.found.values(), *match.across]
    found = match.found | ({"day": min(match.stamps.values())} if match.stamps else {})
    non_data_rows = NonDataRows(
        table, match.heading, layout.shape, found, needed, match.across, layout.unit
    )
    last_cell, problems = LastCell(table.part, match.heading), Problems(table.part, table.unit)
    cells = non_data_rows.blocks()
    if match.heading.last_named not in match.unused:
        cells = last_cell.watched(cells)
    # A file's last line may be a block of its own, and stamps are judged by their whole span.
    top = list(islice(cells, 2 if match.stamps else 1))
    top = [pl.concat(top, how="diagonal") if top else text_frame([], [], len(match.heading.cells))]
    reshaper = Reshaper(match, problems)
    blocks = reshaper.reshaped(chain(top, cells))
    first = next(blocks)

    locale = Locale(match.heading.separator, layout.mark, layout.order)
    stamps = _stamps(match, locale, problems)
    if stamps:
        match = _settle_length(matches, stamps, first, bool(wanted or layout.name), table)
    typed = _typed(match, chain([first], blocks), stamps, locale, problems)
    given = None if layout.onto else {*match.found, *layout.constants}
    if given and layout.across:
        given |= {layout.across.heads, layout.across.cells}
    for rows in _rows(match.layout, typed, wanted, problems):
        yield replace(
            rows, given=given, page=table.page, layout=layout.name, is_auction=layout.is_auction
        )
    notes = last_cell.notes
    if stamps and stamps.span and not stamps.span.confirms(stamps.are_ends):
        raise InputError(f"{table.place(match.heading)}: {_start_or_end(stamps)}.")
    if stamps and stamps.span:
        notes.append(
            f"{table.part}: {quote(stamps.labels['stamp'])} is read as the "
            f"{'end' if stamps.are_ends else 'start'} of each period, since the rows then fill "
            "whole Operating Days. If it is not, say so in its header or in a layout."
        )
    if notes:
        feed = among[wanted] if wanted else match.layout.feed
        yield Rows(feed, table.part, complete(feed, first.select("line").clear()), notes=(*notes,))
    if reshaper.left_out:
        by = listed([quote(header) for header in layout.only])
        by += f" ({listed([quote(text) for text in sorted(reshaper.others)])})"
        if not reshaper.kept:
            raise InputError(f"{table.part}: {layout.name} leaves out every row, by its {by}.")
        part = f"{count(reshaper.left_out, 'row')} of {table.part}"
        yield Skipped(part, f"{layout.name} leaves them out, by their {by}")
    yield from _unused_columns(match, table.part)
    yield from non_data_rows.footers


def _unused_columns(match: Match, part: str) -> Iterator[Skipped]:
    layout = match.layout
    if not match.unused or layout.is_report:
        return
    names = ", ".join(quote(match.label(position)) for position in match.unused[:10])
    part = f"{part} column{'s' * (len(match.unused) > 1)} {names}"
    hints = [
        f"; if {quote(header)} means {column.name}, rename it and ingest the file again"
        for column in layout.shape.columns
        if column.is_added
        and column.name not in match.found
        and (header := match.misspelt(column.name))
    ]
    if layout.name:
        yield Skipped(part, f"{layout.name} names no such column")
    elif layout.across:
        yield Skipped(part, "that is not written as a settlement point is")
    else:
        yield Skipped(part, f"{layout.feed.name} has no such column{''.join(hints)}")


def _stamps(match: Match, locale: Locale, problems: Problems) -> Stamps | None:
    if not match.stamps:
        return None
    labels = {role: match.label(position) for role, position in match.stamps.items()}
    keys = {role: match.stamp_key(role) for role in match.stamps}
    series = [c.name for c in match.layout.shape.columns if c.kind in ("name", "choice", "text")]
    return Stamps(labels, keys, series, locale, problems, match.layout.zone)


def _typed(
    match: Match,
    blocks: Iterator[pl.DataFrame],
    stamps: Stamps | None,
    locale: Locale,
    problems: Problems,
) -> Iterator[pl.DataFrame]:
    layout = match.layout
    labels = {name: match.label(position) for name, position in match.found.items()}
    labels |= {name: f"{layout.name}'s constant {name}" for name in layout.constants}
    counted = layout.shape.is_timed and layout.shape.column("hour_ending").most == 25
    long_days = _LongDays(problems, not stamps and "repeated_hour" not in match.found)
    across = layout.across
    by_day = across.cells if across and across.heads == numbered.NUMBER.name else ""
    for texts in blocks:
        if stamps:
            texts = stamps.read(texts)
            _require_length(texts, layout.shape, problems)
        elif numbered.NUMBER.name in layout.shape.schema:
            texts = numbered.read_numbered(texts, locale, problems, labels, by_day)
        frame = convert(layout.shape, texts, locale, problems, labels, layout.factors)
        if by_day:
            numbered.require_totals(frame, by_day, problems)
        if counted:
            frame = long_days.renumber(frame)
        yield frame.with_columns(texts[SOURCE]) if layout.name else frame
    long_days.confirm()


def _rows(
    layout: Layout, typed: Iterator[pl.DataFrame], wanted: str | None, problems: Problems
) -> Iterator[Rows]:
    if layout.whole:
        typed = iter([layout.whole(pl.concat(typed), problems)])
    ways = [(layout.feed, layout.onto), *filter(None, [layout.besides])]
    mapped = (
        (feed, onto(frame) if onto else frame)
        for frame in typed
        for feed, onto in ways
        if wanted in (None, feed.name)
    )
    if CORRECTED_AT in layout.shape.columns:
        yield from _ranked(layout.feed, pl.concat(frame for _, frame in mapped), problems)
    else:
        yield from (Rows(feed, problems.part, complete(feed, frame)) for feed, frame in mapped)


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
    doubt = match.layout.doubt
    if doubt and not chosen and (reason := doubt(list(match.across.values()))):
        raise NotAFeedError(reason)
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
            price = header_key(match.label(match.found["price"])) if "price" in match.found else ""
            if not chosen and not price.startswith(tuple(map(header_key, DAY_AHEAD_WORDS))):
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
    stamps.length = length
    if "stamp" in stamps.roles and not is_gridstatus and not stamps.settle_edge(first):
        refuse(_start_or_end(stamps))
    return match


def _start_or_end(stamps: Stamps) -> str:
    return (
        f"{quote(stamps.labels['stamp'])} is ambiguous: a time stamp could mark the start of its "
        "period or the end, and these do not show which by filling whole Operating Days. Name the "
        "column interval_start or interval_end, in the file or in a layout"
    )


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
