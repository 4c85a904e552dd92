"""Evidence that the data and the figures make sense. Floats here decide nothing about money."""

import polars as pl
from polars import col

from ercot_credit.quality.evidence import Evidence
from ercot_credit.quality.scope import first_seen, of_its_run, scoped

_RECENT_DAYS = 28
_LEAST_DAYS_IN_A_LEVEL = 3
_WORTH_JUDGING = 2


def price_range(evidence: Evidence) -> pl.DataFrame:
    """Each day's lowest and highest price."""
    days = evidence.sums.price_days.select(
        "feed", "day", "least_point", "most_point", col("least", "most").cast(pl.Float64)
    )
    caps = pl.Series(
        [float(evidence.rulebooks.on(day).offer_cap(day)) for day in days["day"]], dtype=pl.Float64
    )
    days = days.with_columns(offer_cap=caps)
    return scoped(days.with_columns(most_over_cap=col("most") / col("offer_cap")), first_seen())


def repeated_prices(evidence: Evidence) -> pl.DataFrame:
    """Each day of prices, with the latest of the 28 days before that has the very same ones."""
    earlier = col("day").shift().over("feed", "checksum", "rows", order_by="day")
    is_recent = (col("day") - earlier).dt.total_days() <= _RECENT_DAYS
    days = evidence.sums.price_days.select("feed", "day", repeats=pl.when(is_recent).then(earlier))
    return scoped(days, first_seen())


def volume_jump(evidence: Evidence) -> pl.DataFrame:
    """Each day on which a QSE's volume is at least twice, or at most half, its recent median."""
    level = col("mwh").rolling_median_by(
        "day", f"{_RECENT_DAYS}d", closed="left", min_samples=_LEAST_DAYS_IN_A_LEVEL
    )
    greater, lesser = (pick("mwh", "usual_mwh") for pick in (pl.max_horizontal, pl.min_horizontal))
    days = (
        evidence.sums.account_days.filter(col("copied_from").is_null())
        .select("feed", "account", "day", mwh=col("gross_mwh").cast(pl.Float64))
        .sort("day")
        .with_columns(usual_mwh=level.over("feed", "account"))
        .drop_nulls("usual_mwh")
        # A millionth of a MWh is the least that a feed can hold.
        .with_columns(times_off=(greater / lesser.clip(1e-6)).round(6))
        .filter(col("times_off") >= _WORTH_JUDGING)
    )
    return scoped(days, first_seen())


def identities(evidence: Evidence) -> pl.DataFrame:
    """The figures, with a row for every counter-party that should have one."""
    return of_its_run(beside_those_due(evidence.figures, evidence.parties))


def beside_those_due(figures: pl.DataFrame, due: pl.DataFrame) -> pl.DataFrame:
    key = ["day", "counter_party"]
    figures = figures.with_columns(
        tpe_less_its_parts=col("tpe") - col("tpea") - col("tpes"), rows=pl.len().over(key)
    ).select(*key, "rows", pl.selectors.decimal().cast(pl.Float64))
    every = due.select(*key, rows_due=1).join(figures, key, "full", coalesce=True)
    return every.with_columns(col("rows", "rows_due").fill_null(0).cast(pl.Int64))
