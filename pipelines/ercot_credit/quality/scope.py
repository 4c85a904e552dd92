"""Which runs a row of evidence concerns. Only what a run uses can block it."""

from datetime import date

import polars as pl
from polars import col

from ercot_credit.feeds.catalog import FEEDS, TIMED_FEEDS

SCOPE = ["from_run", "to_run", "reach_day", "day_ahead"]
"""A row concerns the runs from `from_run` to `to_run` that look back as far as `reach_day`."""

TODAY = col("day")
TOMORROW = col("day") + pl.duration(days=1)


def first_seen(feed: str = "feed") -> pl.Expr:
    """The first run that sees a row's `day` of the feed that the row names."""
    lags = {name: FEEDS[name].lag.days for name in TIMED_FEEDS}
    return TODAY + pl.duration(days=col(feed).replace_strict(lags, return_dtype=pl.Int32))


def scoped(
    rows: pl.DataFrame,
    from_run: pl.Expr,
    to_run: pl.Expr | None = None,
    reach_day: pl.Expr | None = TODAY,
    day_ahead: bool = False,
) -> pl.DataFrame:
    """An empty bound is no bound. `day_ahead` rows matter only as far back as `dam_first`."""

    def bound(day: pl.Expr | None, otherwise: date) -> pl.Expr:
        return pl.lit(otherwise) if day is None else day.fill_null(otherwise)

    if "counter_party" not in rows.columns:
        rows = rows.with_columns(counter_party=pl.lit(None, pl.String))
    return rows.with_columns(
        from_run=bound(from_run, date.min),
        to_run=bound(to_run, date.max),
        reach_day=bound(reach_day, date.max),
        day_ahead=pl.lit(day_ahead),
    )


def of_its_run(rows: pl.DataFrame) -> pl.DataFrame:
    """For rows whose `day` is a day being run."""
    return scoped(rows, TODAY, TODAY)


def runs_of(rows: pl.DataFrame, reach: pl.DataFrame) -> pl.DataFrame:
    """Each distinct scope among the rows, once for each `run` that it concerns."""
    first = pl.when("day_ahead").then("dam_first").otherwise("first")
    return (
        rows.lazy()
        .select(SCOPE)
        .unique()
        .join(reach.lazy().select("first", "dam_first", run="day"), how="cross")
        .filter(col("run").is_between("from_run", "to_run"), first <= col("reach_day"))
        .select(*SCOPE, "run")
        .collect()
    )


def in_reach(rows: pl.DataFrame, reach: pl.DataFrame) -> pl.DataFrame:
    return rows.join(runs_of(rows, reach), on=SCOPE, how="semi") if rows.height else rows
