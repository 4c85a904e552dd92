"""A series that doubles, halves or changes its unit."""

import numpy as np
import polars as pl
from polars import col

from ercot_credit.exposure.daily.grid import Mask
from ercot_credit.exposure.daily.series import NAMES
from ercot_credit.quality.doubts.history import (
    LEAST_DAYS,
    USUAL_DAYS,
    WEEK,
    Floats,
    Found,
    SeriesHistory,
    Suspects,
    quantile,
)
from ercot_credit.quality.doubts.rows import INGEST, number

# Each is a number of times. In Winter Storm Uri no zone's load rose by 1.4 times in a day.
_STEP = 1.7
_OFF_USUAL = 1.5
_OWN_STEPS = 4
_BEYOND_CAPACITY = 1.6
_BEYOND_WEATHER = 3
_ANOTHER_UNIT = 100


def changed_level(history: SeriesHistory) -> Found:
    times = col("times")
    how = (
        pl.when(times >= 10)
        .then(pl.format("{} times", number(times)))
        .when(times > 1)
        .then(pl.format("{} times", number(times, 1)))
        .when(times >= 0.05)
        .then(pl.format("{}% of", number(100 * times)))
        .otherwise(pl.format("1/{} of", number(1 / times)))
    )
    words = how, number(col("usual"))
    mend = (
        "check the unit (MWh, MW or kWh) and for rows sent twice or left out, and ingest those "
        f"days again, with {INGEST}"
    )
    steps = _steps(history)
    yield steps, pl.format("{} the usual {} MWh a day", *words), mend
    told = steps.select(*NAMES, since="day")
    peaks = _peaks(history).join(told, [*NAMES, "since"], "anti", nulls_equal=True)
    yield peaks, pl.format("a peak of {} the usual highest, {} MW", *words), mend


def _steps(history: SeriesHistory) -> pl.DataFrame:
    """A leap from one day to the next, in a series that does not leap."""
    level = np.log(history.gross, out=np.full_like(history.gross, np.nan), where=history.is_active)
    # The lesser of two steps, so that a weekend's own level is no leap.
    alike, latest = level - history.latest(level, alike=True), level - history.latest(level)
    step = np.where(np.abs(latest) < np.abs(alike), latest, alike)
    some = history.suspects(np.abs(step) >= np.log(_STEP))
    some = some.where(_is_leap(some, level, step))
    off = some.on(level) - some.usual(level)
    workdays, others = (
        quantile(np.where(some.before(history.is_workday) == kind, some.before(level), np.nan), 0.5)
        for kind in (True, False)
    )
    expected = np.where(history.is_workday, workdays[:, None], others[:, None])
    share = (level[some.lines] - expected) / off[:, None]
    lacking = history.gross[some.lines] - np.exp(expected)
    usual = some.usual(history.gross)
    return some.stretches(share >= 0.5, share < 0.5, lacking, usual=usual, times=np.exp(off))


def _is_leap(some: Suspects, level: Floats, step: Floats) -> Mask:
    history, leap, off = some.history, some.on(step), some.on(level) - some.usual(level)
    size = np.where(off * leap > 0, np.minimum(np.abs(off), np.abs(leap)), 0)
    steps = np.abs(some.before(step))
    known = (~np.isnan(steps)).sum(axis=1)
    ordinary = np.nan_to_num(quantile(steps, 0.8))
    noise = ordinary * _OWN_STEPS * (1 + LEAST_DAYS / (1 + known))
    is_fall, is_storm = leap < 0, some.on(history.is_storm)
    # In a storm load is shed, and traders do as they must.
    has_excuse = is_storm & (is_fall | (not history.is_meter))
    is_far = (size >= np.log(_OFF_USUAL)) & (
        ~has_excuse | (np.abs(leap) >= np.log(_BEYOND_WEATHER))
    )
    if history.feed == "generation":
        # Units trip and clouds gather, but seldom to just the quarter that a unit would explain.
        is_far &= ~is_fall | (np.abs(leap + np.log(4)) <= np.maximum(ordinary, 0.02))
    is_steady = some.is_regular & some.is_daily & ~some.is_new_term()
    spread = quantile(some.before(level), 1) - quantile(some.before(level), 0)
    is_unit = (size >= np.log(_ANOTHER_UNIT)) & (size > spread) & (known > 0)
    is_unit &= some.is_regular | ~is_fall
    is_leap: Mask = is_unit | (is_steady & is_far & (np.abs(leap) >= noise))
    if history.feed == "generation":
        # A plant that stands still draws a little, which is no level to compare with.
        mwh = history.matrix("mwh")
        is_leap &= (some.on(mwh) > 0) & (some.usual(mwh) > 0)
    return is_leap


def _peaks(history: SeriesHistory) -> pl.DataFrame:
    """However the wind blows, a plant makes no more than its capacity, nor offers more."""
    is_plant = history.series["other"].cast(pl.String).eq_missing("three_part_offer").to_numpy()
    is_bounded = (history.matrix("mwh") > 0) & (history.is_meter | is_plant[:, None])
    peak = np.where(is_bounded, history.matrix("peak"), np.nan)
    some = history.suspects(peak > _BEYOND_CAPACITY * _mean_before(peak))
    peaks = some.before(peak)
    known, capacity = (~np.isnan(peaks)).sum(axis=1), quantile(peaks, 0.93)
    is_unsure = some.on(history.is_storm) | (known < 2 * WEEK)
    times = some.on(peak) / capacity
    is_far = times >= np.where(is_unsure, _BEYOND_WEATHER, _BEYOND_CAPACITY)
    keep = is_far & (known >= WEEK) & some.is_regular
    some, capacity, times = some.where(keep), capacity[keep], times[keep]
    over = peak[some.lines] / capacity[:, None]
    lacking = history.gross[some.lines] * (1 - 1 / times[:, None])
    return some.stretches(over > 1, over <= 1, lacking, usual=capacity, times=times)


def _mean_before(values: Floats) -> Floats:
    """Of the usual days before each day. It is quick, and spares most days a closer look."""

    def total(cells: Floats | Mask) -> Floats:
        running: Floats = np.cumsum(
            np.pad(cells, ((0, 0), (USUAL_DAYS + 1, 0))), axis=1, dtype=float
        )
        return running[:, USUAL_DAYS:-1] - running[:, : -USUAL_DAYS - 1]

    mean: Floats = total(np.nan_to_num(values)) / total(~np.isnan(values)).clip(1)
    return mean
