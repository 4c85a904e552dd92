"""Each series of meters, trades or awards against its own history."""

from collections.abc import Iterator
from datetime import date

import polars as pl
from polars import col

from ercot_credit.exposure.daily.series import NAMES
from ercot_credit.quality.doubts import levels, meters, stops
from ercot_credit.quality.doubts.history import histories
from ercot_credit.quality.doubts.rows import of_series
from ercot_credit.quality.evidence import Evidence
from ercot_credit.quality.scope import first_seen

_OF_ALL = {
    "stopped_series": stops.stopped_series,
    "lost_hours": stops.lost_hours,
    "changed_level": levels.changed_level,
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
                    rows = rows.with_columns(told=_first_told(rows))
                    yield check, of_series(evidence, rows, cause, mend, col("told"), onset)


def _first_told(rows: pl.DataFrame) -> pl.Expr:
    """The first run to hear of each day, if a stretch must last `wait` days to be told of."""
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
