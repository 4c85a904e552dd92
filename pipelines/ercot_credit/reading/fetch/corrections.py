"""One report's corrections, from both its table and its archives, since either may lack one."""

from collections.abc import Iterable
from datetime import date, datetime, time

import polars as pl
from polars import col

from ercot_credit.feeds import Feed
from ercot_credit.market.clock import DAY
from ercot_credit.reading.fetch.client import Client, FetchError, NotServedError
from ercot_credit.reading.fetch.reports import (
    PriceReport,
    archive_rows,
    last_words,
    no_rows,
    table_rows,
)
from ercot_credit.reading.results import UNTIMED_RANK
from ercot_credit.reading.tables import price_key


def seek_corrections(
    client: Client, report: PriceReport, days: list[date], since: date, today: date
) -> tuple[pl.DataFrame, list[FetchError]]:
    """Those of some days, and the fault of a source that failed while the other served.

    The archives are searched for what was posted from `since` on.
    """
    feed, path = report.feed, report.corrections
    rows, faults, is_listed = no_rows(feed), [], False

    def joined(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
        return pl.concat([rows, *(frame.filter(col("day").is_in(days)) for frame in frames)])

    try:
        # By Operating Day: the table has no time of posting, and for the DAM no date of correction.
        rows, is_listed = joined(table_rows(client, feed, path, min(days), max(days))), True
    except NotServedError:
        pass
    except FetchError as fault:
        faults.append(fault)
    # Where the table gives two in no order, the archives say which is later.
    _, disputed = last_words(feed, rows)
    since = min([since, *(day - DAY for day in disputed["day"].unique())])
    start, end = (datetime.combine(day, time()) for day in (since, today + DAY))
    try:
        rows = joined(archive_rows(client, feed, path, start, end))
    except FetchError as fault:
        if not is_listed:
            raise
        faults.append(fault)
    return _chained(feed, rows), faults


def _chained(feed: Feed, rows: pl.DataFrame) -> pl.DataFrame:
    """A correction with no time follows the last that has one, if it starts from that price."""
    key, price, rank = price_key(feed), col(*feed.values), col("rank")
    is_new = rank.max().over(*key, price) == UNTIMED_RANK
    last = rank.max().over(key)
    follows = col("original") == price.sort_by("rank", "order").last().over(key)
    later = pl.when(is_new, follows, last > UNTIMED_RANK).then(last + 1)
    return rows.with_columns(rank=later.otherwise(rank))
