"""Forward factors that are late, or in per cent."""

from collections.abc import Iterator
from datetime import date

import polars as pl
from polars import col

from ercot_credit.exposure.basis import Basis
from ercot_credit.market.calendar import Calendar
from ercot_credit.market.clock import DAY, WEEK, days_between
from ercot_credit.quality.doubts.rows import INGEST, doubted, number, with_first_days
from ercot_credit.quality.evidence import Evidence

_LEAST_SWAY = 0.1
"""An earlier day's factors may be off by this share, or more."""
_IN_PER_CENT = 30
_SCALED = pl.sum_horizontal(col("rtle", "dale", "mce").cast(pl.Float64).abs())


def of_factors(evidence: Evidence) -> Iterator[tuple[str, pl.DataFrame]]:
    return of_factors_in(evidence.basis, evidence.reach["day"].to_list(), evidence.figures)


def of_factors_in(
    basis: Basis, days: list[date], figures: pl.DataFrame
) -> Iterator[tuple[str, pl.DataFrame]]:
    """These alone depend on the figures, and need nothing of the store."""
    kinds = ("day_rfaf", "day_dfaf", "last_rfaf", "marks_are_whole")
    items = basis.items.filter(col("kind").is_in(kinds))
    runs = [day for day in days if basis.rulebooks.on(day).rules.forward_factors]
    if items.height and runs:
        figures = figures.filter(col("day").is_in(runs))
        yield "late_factors", _late(basis.calendar, items, figures)
        yield "changed_level", _in_per_cent(items, figures)


def _late(calendar: Calendar, items: pl.DataFrame, figures: pl.DataFrame) -> pl.DataFrame:
    days = items.with_columns(day=pl.date_ranges("first", "last")).explode("day")
    own, is_open = set(days.filter(kind="day_rfaf")["day"]), calendar.is_business_day

    def is_due(run: date) -> bool:
        """Factors that come on Business Days alone are not late on the others."""
        week = days_between(run - WEEK, run - DAY)
        is_current = max(filter(is_open, week), default=None) in own
        return is_open(run) or not is_current or any(d in own for d in week if not is_open(d))

    served = days.filter(col("kind").is_in(("day_rfaf", "marks_are_whole")))
    late = days.filter(kind="last_rfaf").join(served, "day", "anti")
    late = late.filter(pl.Series(map(is_due, late["day"]), dtype=pl.Boolean))
    rows = figures.join(late.select("day", "note"), "day").with_columns(
        since=col("note").str.strip_prefix("of ").str.to_date(),
        dollars=_LEAST_SWAY * _SCALED,
        mark=pl.lit("none"),
    )
    cause = pl.format("the day has none, so those of {} stand in", "since")
    mend = f"ingest the day's RFAF and DFAF, with {INGEST}"
    return doubted(rows, "forward_factors", cause, mend, col("day"), col("day"))


def _in_per_cent(items: pl.DataFrame, figures: pl.DataFrame) -> pl.DataFrame:
    """RTLE remembers a day's RFAF, so later runs are in doubt too."""
    large = items.filter(col("kind").str.starts_with("day_"), col("amount") >= _IN_PER_CENT)
    large = large.group_by(day="first").agg(mark=col("amount").max().cast(pl.Float64))
    runs = figures.filter(_SCALED > 0).select("counter_party", run="day")
    rows = with_first_days(large.with_columns(feed=0), ["feed"]).join(runs, how="cross")
    return doubted(
        rows.filter(col("day") <= col("run")).with_columns(dollars=None),
        "forward_factors",
        pl.format("one is {}, as if it were in per cent", number(col("mark"))),
        f"ingest them as ratios, such as 1.25 or 125%, with {INGEST}",
        col("run"),
        col("run"),
    )
