"""The statements that each day's TPEA is set beside: those issued D−7 … D+M1−1."""

from datetime import date

import polars as pl
from polars import col

from ercot_credit.exposure.basis import Basis, lay_out
from ercot_credit.exposure.daily.sums import Sums
from ercot_credit.exposure.engine.sheet import figure_days
from ercot_credit.exposure.figures import MONEY, sheet_of, sheets_of
from ercot_credit.exposure.formula import v
from ercot_credit.exposure.timeline import Timeline
from ercot_credit.feeds import FEEDS
from ercot_credit.market.clock import DAY, days_between
from ercot_credit.market.spans import ONE_DAY
from ercot_credit.publication.gathering import RowSource
from ercot_credit.rulebook import Rulebooks

_DAYS_BACK = 7
KEY = ["day", "counter_party"]
_SCHEDULE = pl.Schema({"statement": pl.String(), "day": pl.Date(), "issued": pl.Date()})


def registration(source: RowSource, rulebooks: Rulebooks, days: list[date]) -> Basis:
    """A basis with no activity. It gives M1, and so says how many more days are to be read."""
    references = {name: pl.DataFrame(schema=feed.schema) for name, feed in FEEDS.items()}
    references |= {feed: source.rows(feed) for feed in ("counter_parties", "accounts")}
    grid, sums = (source.state.calendar(), days[0], days[-1]), Sums.empty()
    no_crrs = sums.account_days.select("day", "account", "dal_usd")
    return Basis(rulebooks, *grid, *lay_out(references, sums, no_crrs, *grid), pl.DataFrame())


def term_on(basis: Basis, name: str, days: list[date]) -> pl.DataFrame:
    """day, counter_party, name and one term, each day under its own rules."""
    frames = []
    for sheet, some in sheets_of(basis, days):
        frame = figure_days(basis, some)
        rows = frame.select(sheet.row_of(col("day"))).to_series()
        values = sheet.column(name).take(rows).decimals() if len(rows) else pl.lit(None, MONEY)
        frames.append(frame.with_columns(**{name: values}))
    return pl.concat(frames)


def windows_of(basis: Basis, days: list[date]) -> pl.DataFrame:
    """day, counter_party, name, and the dates of issue `since` and `until`."""
    return term_on(basis, "m1", days).select(
        *KEY,
        "name",
        since=col("day") - pl.duration(days=_DAYS_BACK),
        until=col("day") + pl.duration(days=col("m1").cast(pl.Int64) - 1),
    )


def oldest_day(timeline: Timeline, day: date) -> date:
    """The first Operating Day with a DAM or Initial Statement in a day's window."""
    since = day - _DAYS_BACK * DAY
    return min([since, *timeline.unissued("dam", since), *timeline.unissued("initial", since)])


def schedule_of(timeline: Timeline, windows: pl.DataFrame) -> pl.DataFrame:
    """(statement, day, issued) of every DAM and Initial Statement in some windows."""
    rows = [
        (statement, day, issued)
        for issued in days_between(min(windows["since"].unique()), max(windows["until"].unique()))
        for statement in ("dam", "initial")
        for day in timeline.billed_on(statement, issued)
    ]
    return pl.DataFrame(rows, _SCHEDULE, orient="row")


def first_mark(windows: pl.DataFrame, marks: pl.DataFrame) -> pl.Series:
    """For each window, the `why` of its counter-party's earliest mark that is `issued` in it."""
    if marks.is_empty():
        return pl.repeat(None, windows.height, dtype=pl.String, eager=True)
    marks = marks.group_by("counter_party", "issued").agg(pl.min("why")).sort("issued")
    found = (
        windows.select("counter_party", "since", "until")
        .with_row_index()
        .sort("since")
        .join_asof(
            marks,
            left_on="since",
            right_on="issued",
            by="counter_party",
            strategy="forward",
            check_sortedness=False,
        )
        .sort("index")
    )
    return found.select(pl.when(col("issued") <= col("until")).then("why")).to_series()


def invoiced(basis: Basis, windows: pl.DataFrame) -> pl.Series:
    """The sum of each window's assumed invoices, which are all the statements of their dates."""
    sheet = sheet_of(basis, basis.last)
    daily = sheet.evaluate(v.invoice + v.crr_invoice)
    # A column that is 0 throughout is held as one value.
    totals = daily.take(pl.int_range(len(sheet.parties) * len(sheet.days), eager=True))
    totals = totals.totals_before()
    start, end = windows.select(
        start=sheet.row_of(col("since")), end=sheet.row_of(col("until") + ONE_DAY)
    )
    return (totals.take(end) - totals.take(start)).decimals()
