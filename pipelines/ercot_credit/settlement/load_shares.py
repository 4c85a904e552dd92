"""Load Ratio Shares (§6.6.2), and the check that the load behind them is whole.

A QSE's share is its load over all points, or 0 if that is negative, over the sum of those.
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from fractions import Fraction

import polars as pl

from ercot_credit.feeds.columns import HOUR_KEY
from ercot_credit.market.clock import describe_days, hour_count, interval_count
from ercot_credit.settlement.intervals import TIME, Interval, intervals_of
from ercot_credit.settlement.rows import refuse

# Exact sums of a year's shares would have denominators of a hundred thousand digits.
_SHARE_UNIT = 10**22


def gaps(
    load: pl.DataFrame, days: Sequence[date], expected: Mapping[str, Sequence[date]]
) -> Iterator[str]:
    """What is missing from some days' load, given the days on which each QSE should have some."""
    series = load.group_by("qse", "settlement_point", "day").len().sort(pl.all())
    present = set(series["day"])
    if absent := [day for day in days if day not in present]:
        yield f"There is no load on {describe_days(absent)}."
    delivered = set(series.select("qse", "day").iter_rows())
    for qse, due in sorted(expected.items()):
        if late := [day for day in due if day in present and (qse, day) not in delivered]:
            yield f"{qse} has no load on {describe_days(late)}."
    for qse, point, day, count in series.iter_rows():
        if lacks := interval_count(day) - count:
            rows = load.filter(qse=qse, settlement_point=point, day=day).select(*TIME)
            first = min(set(intervals_of(day)) - set(rows.iter_rows()))
            more = f" and {lacks - 1} more that day" if lacks > 1 else ""
            yield f"{qse} has no load at {point} on {first}{more}."


def _by_qse(load: pl.DataFrame, *period: str) -> pl.DataFrame:
    """Each QSE's `load` and the market's `total` in each period, in millionths of a MWh."""
    millionths = (pl.col("load_mwh").cast(pl.Decimal(38, 6)) * 10**6).cast(pl.Int128)
    return (
        load.group_by(*period, "qse")
        .agg(load=millionths.sum().clip(lower_bound=0))
        .with_columns(total=pl.col("load").sum().over(period))
    )


def peak_shares(load: pl.DataFrame) -> tuple[Interval, dict[str, Fraction]]:
    """The interval with the most load (the earliest, on a tie), and the shares in it."""
    loads = _by_qse(load, *TIME)
    peak = loads.filter(pl.col("total") == pl.col("total").max()).sort(*TIME).row(0, named=True)
    interval = Interval.of(peak)
    if not peak["total"]:
        refuse([f"The load of {interval.day:%Y-%m} is never above 0, so it has no shares."])
    rows = loads.filter(pl.col("load") > 0, **interval._asdict()).select("qse", "load")
    return interval, {qse: Fraction(mwh, peak["total"]) for qse, mwh in rows.iter_rows()}


def mean_hourly_shares(load: pl.DataFrame) -> dict[str, Fraction]:
    """Each QSE's Hourly Load Ratio Share, averaged over every hour of the load's days."""
    loads = _by_qse(load, *HOUR_KEY)
    empty = loads.filter(total=0).select(*HOUR_KEY).unique().sort(pl.all())
    refuse(
        (
            f"No QSE has load above 0 on {day} in hour ending {hour}."
            for day, hour, _ in empty.rows()
        ),
        "An hour without load has no shares. Ingest the right load.",
    )
    share = pl.col("load") * pl.lit(_SHARE_UNIT, pl.Int128) // pl.col("total")
    sums = loads.group_by("qse").agg(share.sum())
    hours = sum(map(hour_count, loads["day"].unique()))
    return {qse: Fraction(units, _SHARE_UNIT * hours) for qse, units in sums.iter_rows() if units}
