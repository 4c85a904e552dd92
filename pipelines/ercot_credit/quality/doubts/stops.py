"""A series that stops, or loses some of its hours."""

import numpy as np
import polars as pl
from polars import col

from ercot_credit.exposure.daily.grid import Mask, number_groups
from ercot_credit.quality.doubts.history import (
    LEAST_DAYS,
    WEEK,
    Found,
    SeriesHistory,
    Suspects,
    quantile,
)
from ercot_credit.quality.doubts.rows import INGEST, number

_DAYS_UNTIL_MISSED = 3
"""Of a series whose hours change from day to day, as an occasional trader's do."""


def stopped_series(history: SeriesHistory) -> Found:
    has_rows = ~np.isnan(history.gross)
    # A plant may stand still. A load or a deal that is 0 all day is as good as absent.
    goes_on = has_rows if history.feed == "generation" else history.is_active
    judged = np.where(history.is_judged, goes_on, np.nan).astype(np.float32)
    some = history.suspects((judged == 0) & (history.latest(judged, not history.is_meter) == 1))
    is_missed = _was_reliable(some, goes_on) & ~some.is_new_term()
    if history.is_meter:
        is_missed = np.where(some.on(has_rows), is_missed, ~_is_renamed(some, has_rows))
    some = some.where(is_missed)
    rests = (some.was_due(goes_on) & ~some.before(goes_on)).any(axis=1)
    is_due = history.is_judged[some.lines] & (history.is_workday | ~rests[:, None])
    usual, is_back = np.nan_to_num(some.usual(history.gross)), goes_on[some.lines]
    wait = np.where(some.is_regular, 1, _DAYS_UNTIL_MISSED)
    rows = some.stretches(is_due & ~is_back, is_back, usual[:, None], usual=usual, wait=wait)
    cause = pl.format("nothing, after a usual {} MWh a day", number(col("usual")))
    yield (
        rows,
        cause,
        f"ingest what is missing, with {INGEST}, and zeros for any under a wrong name",
    )


def _was_reliable(some: Suspects, goes_on: Mask) -> Mask:
    """It has not missed a working day, nor a day like this one, and has run for long enough."""
    history, went_on, was_due = some.history, some.before(goes_on), some.was_due(goes_on)
    workdays, alike = was_due & some.before(history.is_workday), was_due & some.is_alike
    age = np.logical_or.accumulate(went_on, axis=1).sum(axis=1)
    # A deal that began in mid-month and has run for a few days may be for those days alone.
    is_lasting = (age >= 2 * WEEK) | history.is_first[some.days - age]
    reliable: Mask = (
        ~((workdays | alike) & ~went_on).any(axis=1)
        & (workdays.sum(axis=1) >= LEAST_DAYS)
        & (alike.sum(axis=1) > 1)
        & np.where(some.is_regular, is_lasting, age >= 3 * WEEK)
    )
    return reliable


def _is_renamed(some: Suspects, has_rows: Mask) -> Mask:
    """A unit that takes over from another at the same QSE and point moves no figure."""
    history = some.history
    points, places = number_groups(history.series.select("account", "point"))
    lines, days = np.nonzero(has_rows[:, 1:] & ~has_rows[:, :-1])
    begins = np.zeros((points.height, len(history.days)), bool)
    begins[places[lines], days + 1] = True
    return some.on(begins[places])


def lost_hours(history: SeriesHistory) -> Found:
    if history.feed == "generation":
        return
    counted = history.matrix("hours")
    hours = np.where(history.is_active, counted + (history.day_hours < 24), np.nan)
    some = history.suspects(hours < history.latest(history.hours, alike=True))
    some = some.where(some.is_regular & some.is_daily & ~some.is_new_term(some.is_alike))
    least, most = some.range_of_hours
    is_block = (some.before(history.matrix("is_flat")) != 0).all(axis=1) & (not history.is_meter)
    is_fixed = is_block | ((history.feed == "trades") & (least == 24))
    # Shaped volumes come and go at their edges, so of those a quarter must be lost.
    at_most = least - 2 * (most - least) - np.where(is_fixed, 1, np.ceil(least / 4))
    keep = some.on(hours) <= at_most
    some, least, at_most = some.where(keep), least[keep], at_most[keep]
    hours = hours[some.lines]
    is_short = hours <= at_most[:, None]
    never_fewer = least == quantile(some.before(history.hours), 0)
    is_due = never_fewer[:, None] | (history.is_workday == some.on(history.is_workday)[:, None])
    lacking = (1 - hours / least[:, None]) * some.usual(history.gross)[:, None]
    rows = some.stretches(
        is_short & is_due, hours > at_most[:, None], lacking, usual=least, now=some.on(counted)
    )
    cause = pl.format(
        "volumes in only {} of a usual {} hours a day", number(col("now")), number(col("usual"))
    )
    yield rows, cause, f"ingest those days again, whole, with {INGEST}"
