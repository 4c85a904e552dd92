"""A block of text cells as a feed's typed and checked rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from string import Formatter

import polars as pl

from ercot_credit.errors import InputError
from ercot_credit.feeds.declaration import Check, Column, Feed
from ercot_credit.market.clock import hour_count
from ercot_credit.reading.formats.text_table import distinct_texts
from ercot_credit.reading.results import Problems, quote
from ercot_credit.reading.values import numbers
from ercot_credit.reading.values.dates import Order, read_date, read_hour, read_interval, read_month
from ercot_credit.reading.values.ids import with_ids
from ercot_credit.reading.values.locale import AmbiguousError, Locale
from ercot_credit.reading.values.names import as_written, read_choice, read_flag, read_text, trim

FAULTS = pl.Schema({"line": pl.UInt32(), "cause": pl.String()})


def convert(
    feed: Feed,
    texts: pl.DataFrame,
    locale: Locale,
    problems: Problems,
    labels: Mapping[str, str] | None = None,
    factors: Mapping[str, Decimal] | None = None,
) -> pl.DataFrame:
    """Read `texts`, which has `line` and some of the feed's columns, and raise on any fault.

    A column that is not text has been read already. `labels` are the file's own headers, unless
    `texts` has one for each row, as NAME@header. A number is multiplied by its column's factor
    before it is rounded and checked.
    """
    block = _Block(texts, locale, labels or {}, factors or {})
    given = [c for c in feed.columns if texts.schema.get(c.name) == pl.String]
    try:
        read = block.numbers([column for column in given if column.is_number])
        read |= block.words([column for column in given if not column.is_number], feed.is_timed)
    except AmbiguousError as doubt:
        problems.add(first_line(texts, doubt.text), f"{quote(doubt.text)} {doubt}.")
        problems.raise_any()
        raise
    frame = with_ids(feed, complete(feed, texts.with_columns(**read)), texts)
    faults = pl.concat([FAULTS.to_frame(), *block.faults])
    sound = frame.join(faults, on="line", how="anti") if faults.height else frame
    problems.add_rows(pl.concat([faults, *_broken_rules(feed, sound)]))
    problems.raise_any()
    return frame


def as_values(feed: Feed, given: Mapping[str, object]) -> dict[str, object]:
    """Some columns' values as a person writes them, read as a file's cells are."""
    if unknown := [name for name in given if name not in feed.schema]:
        raise InputError(
            f"{feed.name} has no column {unknown[0]!r}. It has {', '.join(feed.schema)}."
        )
    values = {}
    for name, value in given.items():
        texts = pl.DataFrame({name: ["" if value is None else str(value)], "line": [1]})
        shape, problems = Feed(feed.name, (feed.column(name),)), Problems("")
        try:
            values[name] = convert(shape, texts.cast({"line": pl.UInt32}), Locale(","), problems)[
                name
            ][0]
        except InputError:
            raise InputError(problems.found[0][1]) from None
    return values


def complete(feed: Feed, frame: pl.DataFrame) -> pl.DataFrame:
    """Typed rows in the feed's schema, with its optional columns filled."""
    return frame.select(*(_filled(column, frame) for column in feed.columns), "line")


def first_line(texts: pl.DataFrame, text: str) -> int:
    holds = pl.any_horizontal(pl.col(pl.String).str.contains(text, literal=True))
    return int(pl.concat([texts.filter(holds), texts.head(1)])["line"][0])


def _filled(column: Column, frame: pl.DataFrame) -> pl.Expr:
    empty = pl.lit(column.when_empty).cast(column.dtype)
    if column.name not in frame.columns:
        return pl.repeat(empty, pl.len()).alias(column.name)
    if column.when_empty is None or not frame[column.name].has_nulls():
        return pl.col(column.name)
    return pl.col(column.name).fill_null(empty)


@dataclass
class _Block:
    texts: pl.DataFrame
    locale: Locale
    labels: Mapping[str, str]
    factors: Mapping[str, Decimal]
    faults: list[pl.DataFrame] = field(default_factory=list)

    def numbers(self, columns: list[Column]) -> dict[str, pl.Series]:
        wide = {column.name: numbers.plain(self.texts[column.name]) for column in columns}
        causes: dict[str, pl.Series] = {}
        if self.locale.trusts_points and all(values is not None for values in wide.values()):
            self.locale.mark = "."
        else:
            bare = {column.name: numbers.undress(self.texts[column.name]) for column in columns}
            mark = self.locale.settle_mark(cells["digits"] for cells in bare.values())
            for column in columns:
                wide[column.name], causes[column.name] = numbers.dressed(
                    bare[column.name], mark, column
                )
        read = {}
        for column in columns:
            values, unread = wide[column.name], causes.get(column.name)
            assert values is not None
            if column.name in self.factors:
                values = numbers.scaled(values, self.factors[column.name])
            read[column.name], unfit = numbers.fit(values, column)
            for cause in (unread, unfit):
                if cause is not None:
                    self._blame(column, cause)
            self._require(column, values, unread)
        return read

    def words(self, columns: list[Column], daily: bool) -> dict[str, pl.Series]:
        read = {c.name: n for c in columns if (n := self._plain_period(c)) is not None}
        columns = [column for column in columns if column.name not in read]
        distinct = {c.name: self._to_read(c) for c in columns}
        dates = [t for c in columns if c.kind in ("date", "month") for t in distinct[c.name]]
        order = self.locale.settle_order(map(trim, dates), daily)
        return read | {c.name: self._word_column(c, distinct[c.name], order) for c in columns}

    def _to_read(self, column: Column) -> list[str]:
        """Its distinct texts, less the plain names and ids, of which there can be very many."""
        distinct = distinct_texts(self.texts[column.name])
        if pattern := as_written(column):
            distinct = distinct.filter(~distinct.str.contains(pattern))
        return distinct.to_list()

    def _plain_period(self, column: Column) -> pl.Series | None:
        """Hours or intervals, if all are plain whole numbers in range."""
        if column.kind not in ("hour", "interval"):
            return None
        texts = self.texts[column.name]
        read = texts.cast(column.dtype, strict=False)
        if read.null_count() > (texts.null_count() if column.optional else 0):
            return None
        return read if read.is_between(1, 24 if column.kind == "hour" else 4).all() else None

    def _word_column(self, column: Column, distinct: list[str], order: Order) -> pl.Series:
        texts = self.texts[column.name]
        values: dict[str, date | int | str | None] = {}
        causes: dict[str, str] = {}
        for text in distinct:
            try:
                trimmed = trim(text)
                values[text] = _read_cell(trimmed, column, order) if trimmed else None
            except ValueError as cause:
                values[text], causes[text] = None, str(cause)
        if all(text == value for text, value in values.items()):
            read = texts.cast(column.dtype)
        elif as_written(column):
            read = texts.replace(distinct, pl.Series(list(values.values()), dtype=pl.String))
        elif len(values) == 1 and not texts.has_nulls():
            read = pl.repeat(values[distinct[0]], texts.len(), dtype=column.dtype, eager=True)
        else:
            new = pl.Series(list(values.values()), dtype=column.dtype)
            read = texts.replace_strict(distinct, new, default=None, return_dtype=column.dtype)
        unread = None
        if causes:
            unread = texts.replace_strict(causes, default=None, return_dtype=pl.String)
            self._blame(column, unread)
        self._require(column, read, unread)
        return read

    def _label(self, column: Column) -> pl.Expr:
        if f"{column.name}@header" in self.texts.columns:
            return pl.col(f"{column.name}@header")
        return pl.lit(self.labels.get(column.name, column.name))

    def _blame(self, column: Column, causes: pl.Series) -> None:
        rows = self.texts.select("line", label=self._label(column), text=column.name, cause=causes)
        shown = pl.col("text").str.head(40).str.replace_all(r"\p{C}", "?")
        cause = pl.format("{} '{}' {}.", "label", shown, "cause")
        self.faults.append(rows.drop_nulls("cause").select("line", cause=cause))

    def _require(self, column: Column, values: pl.Series, unread: pl.Series | None) -> None:
        if column.optional or not values.has_nulls():
            return
        empty = values.is_null() if unread is None else values.is_null() & unread.is_null()
        cause = pl.format("{} is empty. Fill it in or remove the row.", self._label(column))
        self.faults.append(self.texts.filter(empty).select("line", cause=cause))


def _broken_rules(feed: Feed, frame: pl.DataFrame) -> list[pl.DataFrame]:
    found = []
    for check in (*_clock_checks(feed, frame), *feed.checks):
        rows = frame.filter(check.broken)
        if rows.height:
            words: list[pl.Expr] = []
            for text, name, _, _ in Formatter().parse(check.message.removesuffix(".") + "."):
                words.append(pl.lit(text))
                if name:
                    words.append(pl.col(name).cast(pl.String).fill_null("(empty)"))
            found.append(rows.select("line", cause=pl.concat_str(words)))
    return found


def _clock_checks(feed: Feed, frame: pl.DataFrame) -> list[Check]:
    if not feed.is_timed:
        return []
    day, hour = pl.col("day"), pl.col("hour_ending")
    lengths = {found: hour_count(found) for found in frame["day"].unique().drop_nulls()}
    checks = []
    if spring := [found for found, hours in lengths.items() if hours == 23]:
        message = (
            "hour ending 3 does not exist on {day} (clocks went forward). "
            "Remove the row or check the date"
        )
        checks.append(Check(day.is_in(spring) & (hour == 3), message))
    if frame["repeated_hour"].any():
        autumn = pl.Series(
            [found for found, hours in lengths.items() if hours == 25], dtype=pl.Date
        )
        message = (
            "hour ending {hour_ending} is not repeated on {day}. The flag is Y only for the "
            "second hour ending 2 on the day the clocks go back, not for all of summer"
        )
        repeats = day.is_in(autumn.implode()) & (hour == 2)
        checks.append(Check(pl.col("repeated_hour") & ~repeats, message))
    return checks


def _read_cell(text: str, column: Column, order: Order) -> date | int | str:
    match column.kind:
        case "date":
            return read_date(text, order)
        case "month":
            return read_month(text, order)
        case "hour":
            return read_hour(text, int(column.most or 24))
        case "interval":
            return read_interval(text)
        case "flag":
            return read_flag(text)
        case "choice":
            return read_choice(text, column)
        case _:
            return read_text(text, column)
