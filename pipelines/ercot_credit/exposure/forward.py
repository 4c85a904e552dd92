"""What RFAF and DFAF are made from, laid out by day. §16.11.4.3.3."""

from collections.abc import Iterator, Mapping
from datetime import date

import polars as pl
from polars import col

from ercot_credit.exposure.items import AMOUNT, items
from ercot_credit.exposure.timeline import DAM_ISSUED, SETTLED, Timeline
from ercot_credit.feeds.columns import ENERGY_WEIGHTED
from ercot_credit.market.blocks import BLOCKS, block_hours
from ercot_credit.market.clock import DAY, days_between, describe_days, hour_count, interval_count
from ercot_credit.market.spans import ONE_DAY, clipped, until_the_next

FUTURES_HUB = "HB_NORTH"
WEEKS = (1, 2, 3)
HUB_TOTALS = pl.Schema({"day": pl.Date(), "total": AMOUNT, "count": pl.Int64()})
# By feed: the days whose mean price a factor is measured against, and a whole day's prices.
_MEASURES = {"rt_prices": (SETTLED, interval_count), "dam_prices": (DAM_ISSUED, hour_count)}
HUB_FEEDS = tuple(_MEASURES)
_DAYS_AHEAD = 7 * len(WEEKS)
_TERM = ("start", "end")
_UNUSABLE = "are incomplete, or their mean is not above 0"


def hub_totals(prices: pl.DataFrame) -> pl.DataFrame:
    """From the hub's rows of one feed of prices."""
    if "point_type" in prices:
        prices = prices.filter(~ENERGY_WEIGHTED)
    totals = prices.group_by("day").agg(total=col("price").cast(AMOUNT).sum(), count=pl.len())
    return totals.cast(HUB_TOTALS)


def factor_items(
    supplied: pl.DataFrame,
    futures: pl.DataFrame,
    hub: Mapping[str, pl.DataFrame],
    timeline: Timeline,
    first: date,
    last: date,
) -> pl.DataFrame:
    """Items of the whole market. `hub` has the `hub_totals` of each feed, if there are futures."""
    found = list(_supplied(supplied))
    if futures.height:
        days = days_between(first, last)
        found += _weeks(futures, days)
        marked = futures.select(first=col("marked").min() + ONE_DAY, last=last)
        found.append(items(marked, "futures_are_marked"))
        found += [_mean_prices(feed, hub[feed], timeline, days) for feed in HUB_FEEDS]
    return clipped(pl.concat(found), first, last)


def futures_notes(factors: pl.DataFrame, runs: list[date]) -> dict[str, list[date]]:
    """Futures that are stored but give a run no factor should not pass for having been used."""

    def days_with(kind: str) -> set[date]:
        spans = factors.filter(kind=kind).select("first", "last")
        return {day for span in spans.iter_rows() for day in days_between(*span)}

    expecting, notes = {*runs} & days_with("futures_are_marked") - days_with("day_rfaf"), {}
    for kind, factor, lack in (
        ("marks_are_whole", "factors", "an hour of the next three weeks has no mark"),
        ("north_rt_prices_total", "RFAF", f"rt_prices of {FUTURES_HUB} {_UNUSABLE}"),
        ("north_dam_prices_total", "DFAF", f"dam_prices of {FUTURES_HUB} {_UNUSABLE}"),
    ):
        if days := sorted(expecting - days_with(kind)):
            notes[
                f"futures: they give no {factor} on {describe_days(days)}, as {lack}. "
                "The last row of forward_factors stands in, or else 1."
            ] = days
    return notes


def _supplied(factors: pl.DataFrame) -> Iterator[pl.DataFrame]:
    reused = until_the_next(factors.with_columns(valid_from=col("day") + ONE_DAY), [])
    for factor in ("rfaf", "dfaf"):
        yield items(factors, f"day_{factor}", amount=col(factor))
        yield items(reused, f"last_{factor}", amount=col(factor), note=pl.format("of {}", "day"))


def _weeks(futures: pl.DataFrame, days: list[date]) -> Iterator[pl.DataFrame]:
    """Each week's marks times their hours, on the days for which every hour ahead has a mark."""
    ahead = days_between(days[0], days[-1] + (_DAYS_AHEAD - 1) * DAY)
    blocks = pl.DataFrame(
        [
            (day, block, hours)
            for day in ahead
            for block in BLOCKS
            if (hours := block_hours(block, day))
        ],
        ["delivery", "time_of_use", "hours"],
        orient="row",
    )
    wanted = (
        pl.DataFrame({"day": days})
        .join(pl.DataFrame({"ahead": range(_DAYS_AHEAD)}), how="cross")
        .with_columns(delivery=col("day") + pl.duration(days="ahead"), week=col("ahead") // 7 + 1)
        .join(blocks, "delivery")
        .sort("day")
    )
    start, end = (col(name).clip(ahead[0], ahead[-1]) for name in _TERM)
    marks = (
        futures.filter(col("marked") < days[-1], col("end") >= ahead[0], col("start") <= ahead[-1])
        .with_columns(delivery=pl.date_ranges(start, end))
        .explode("delivery")
        .sort("marked", col("end") - col("start"), "start", descending=[False, False, True])
        .unique(["marked", "delivery", "time_of_use"], keep="first", maintain_order=True)
    )
    marked = wanted.join_asof(
        marks,
        left_on="day",
        right_on="marked",
        by=["delivery", "time_of_use"],
        allow_exact_matches=False,
        check_sortedness=False,
    ).filter(col("price").is_not_null().all().over("day"))
    yield items(marked.select("day").unique(), "marks_are_whole")
    used = marked.group_by("day", "week", "marked", *_TERM, "time_of_use", "price").agg(
        pl.sum("hours")
    )
    yield items(
        used,
        pl.format("week{}_marks", "week"),
        amount=col("price").cast(AMOUNT) * col("hours"),
        source=pl.format("{} of {} to {}, marked {}", "time_of_use", *_TERM, "marked"),
        note=pl.format("{} hours at {}", "hours", "price"),
    )
    weeks = marked.group_by("day", "week").agg(amount=pl.sum("hours"))
    yield items(weeks, pl.format("week{}_hours", "week"))


def _mean_prices(
    feed: str, totals: pl.DataFrame, timeline: Timeline, days: list[date]
) -> pl.DataFrame:
    """The sum and number of the hub's prices, wherever all are there and the sum is above 0."""
    span, whole = _MEASURES[feed]
    known = {day: total for day, total, count in totals.iter_rows() if count == whole(day)}
    rows = []
    for day in days:
        window = span.days(timeline, day)
        if known.keys() >= set(window) and (total := sum(known[d] for d in window)) > 0:
            rows.append((day, total, sum(map(whole, window)), describe_days(window)))
    sums = pl.DataFrame(rows, {**HUB_TOTALS, "note": pl.String()}, orient="row")
    return pl.concat(items(sums, f"north_{feed}_{n}", amount=col(n)) for n in ("total", "count"))
