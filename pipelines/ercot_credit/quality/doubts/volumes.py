"""Each series of meters, trades or awards against its own history."""

from collections.abc import Iterator
from datetime import date

import polars as pl
from polars import col

from ercot_credit.exposure.daily.series import NAMES
from ercot_credit.market.clock import DAY
from ercot_credit.quality.doubts import levels, meters, prices, stops
from ercot_credit.quality.doubts.history import WEEK, histories
from ercot_credit.quality.doubts.rows import ZEROS, of_series
from ercot_credit.quality.evidence import Evidence
from ercot_credit.quality.scope import TOMORROW, first_seen

_LIKE_SIZE = 1.6
_OF_ALL = {
    "stopped_series": stops.stopped_series,
    "lost_hours": stops.lost_hours,
    "changed_level": levels.changed_level,
    "odd_prices": prices.vanished_prices,
}
_OF_METERS = _OF_ALL | {
    "wrong_sign": meters.wrong_sign,
    "repeated_day": meters.repeated_day,
    "second_name": meters.newcomer,
}


def against_history(evidence: Evidence) -> Iterator[tuple[str, pl.DataFrame]]:
    """A doubt holds for as long as a run's windows reach back to its first day."""
    onset = pl.when(col("since") > date.min).then("since").otherwise("day")
    for history in histories(evidence):
        for check, rule in (_OF_METERS if history.is_meter else _OF_ALL).items():
            for rows, cause, mend in rule(history):
                if rows.height:
                    rows = _in_business(evidence, rows.with_columns(col(NAMES).cast(pl.String)))
                    rows = rows.with_columns(told=_first_told(check, rows))
                    yield check, of_series(evidence, rows, cause, mend, col("told"), onset)
                    if check == "stopped_series":
                        yield "second_name", _successors(evidence, rows)


def _successors(evidence: Evidence, stopped: pl.DataFrame) -> pl.DataFrame:
    """Rows that one series lacks may have gone to another, whose holder is then wrong too."""
    since = stopped["since"].unique()
    near = {day - back * DAY for day in since for back in range(WEEK + 1)}
    days = evidence.series.days.filter(col("day").is_in(list(near)), col("gross") > 0)
    begins = (col("day") - col("day").shift().over(NAMES, order_by="day")).dt.total_days()
    new = days.filter(begins.fill_null(WEEK + 1) > WEEK, col("day").is_in(since.implode()))
    new = new.select(col(NAMES).cast(pl.String), "gross", since="day")
    pairs = new.join(stopped, ["feed", "since"], suffix="_was")
    same = [col(name).eq_missing(col(f"{name}_was")) for name in ("account", "other", "point")]
    is_turned = (col("account") == col("other_was")) & (col("other") == col("account_was"))
    pairs = pairs.filter(
        (pl.sum_horizontal(same) == len(same) - 1) | (is_turned & same[-1]),
        (col("gross") / col("usual")).is_between(1 / _LIKE_SIZE, _LIKE_SIZE),
    )
    rows = pairs.sort("dollars").unique([*NAMES, "since", "day"], keep="last")
    cause = "new on the day that a like series stopped, as if under a wrong name"
    return of_series(evidence, rows, cause, ZEROS, col("told"), col("since"))


def _first_told(check: str, rows: pl.DataFrame) -> pl.Expr:
    """The first run to hear of each day, if a stretch must last `wait` days to be told of."""
    if check == "odd_prices":  # Even an award's real-time prices come a day later.
        return TOMORROW
    if "wait" not in rows.columns:
        return first_seen()
    waited = first_seen().filter(col("day").rank() == col("wait")).min().over(*NAMES, "since")
    return pl.max_horizontal(first_seen(), waited.fill_null(date.max))


def _in_business(evidence: Evidence, rows: pl.DataFrame) -> pl.DataFrame:
    """Deals end when either side leaves the market."""
    lapsed = evidence.holdings.has_lapsed
    onsets = rows.filter(feed="trades").select("account", "other", "since").unique()
    ended = [lapsed(one, day) or lapsed(other, day) for one, other, day in onsets.iter_rows()]
    return rows.join(onsets.filter(pl.Series(ended, dtype=pl.Boolean)), onsets.columns, "anti")
