"""A meter with the wrong sign, with yesterday's readings, or under a second name."""

from datetime import date

import numpy as np

from ercot_credit.exposure.daily.grid import number_groups
from ercot_credit.quality.doubts.history import WEEK, Found, SeriesHistory, quantile
from ercot_credit.quality.doubts.rows import INGEST, ZEROS

_RESEND = f"ingest those days again as they should be, with {INGEST}"
_IDLE_DRAW = 0.15
"""A plant that stands still draws less than this share of what it makes."""
_SAME_SIZE = 1.25


def wrong_sign(history: SeriesHistory) -> Found:
    mwh, gross = history.matrix("mwh"), history.matrix("gross")
    # A battery nets a little below 0.
    some = history.suspects(mwh < -gross * (0.5 if history.feed == "load" else 0.9))
    largest = np.nan_to_num(quantile(some.before(gross), 1))
    some = some.where((history.feed == "load") | (some.on(gross) >= _IDLE_DRAW * largest))
    is_it = np.arange(len(history.days)) == some.days[:, None]
    rows = some.stretches(is_it, ~is_it, 2 * mwh[some.lines])
    # It needs no history, and so has no first day: once confirmed, the meter may run backwards.
    cause = "below 0 for the day, as if written with the wrong sign"
    yield rows.with_columns(since=date.min), cause, _RESEND


def repeated_day(history: SeriesHistory) -> Found:
    is_shaped = history.is_active & (history.matrix("is_flat") == 0)
    checksum = np.where(is_shaped, history.matrix("checksum", np.float64), np.nan)
    repeats = np.zeros(checksum.shape, bool)
    repeats[:, 1:] = checksum[:, 1:] == checksum[:, :-1]
    some = history.suspects(repeats)
    is_new = ~some.before(repeats).any(axis=1)
    some = some.where(is_new & (some.before(is_shaped).sum(axis=1) >= WEEK))
    gross = some.before(history.gross)
    sway = quantile(np.abs(gross - quantile(gross, 0.5)[:, None]), 0.8)
    rows = some.stretches(repeats[some.lines], ~repeats[some.lines], sway[:, None])
    yield rows, "every reading is the same as on the day before", _RESEND


def newcomer(history: SeriesHistory) -> Found:
    """A new name that doubles a QSE's meters may be the old ones again."""
    is_active = history.is_active
    begins = np.zeros(is_active.shape, bool)
    begins[:, 1:] = is_active[:, 1:] & ~is_active[:, :-1]
    some = history.suspects(begins)
    some = some.where(some.before(is_active).sum(axis=1) == 0)
    accounts, places = number_groups(history.series.select("account"))
    totals = np.zeros((accounts.height, len(history.days)), np.float32)
    np.add.at(totals, places, np.nan_to_num(history.gross))
    own = history.gross[some.lines]
    others = totals[places[some.lines]] - own
    is_double = (own < _SAME_SIZE * others) & (others < _SAME_SIZE * own)
    had_others = (some.before(totals[places])[:, -1] > 0) & (some.on(history.gross) > 0)
    keep = is_double[np.arange(len(some)), some.days] & had_others
    rows = some.where(keep).stretches(is_double[keep], ~is_double[keep], own[keep])
    cause = "new, and as large as the QSE's other rows, which may be the same meters"
    yield rows, cause, ZEROS
