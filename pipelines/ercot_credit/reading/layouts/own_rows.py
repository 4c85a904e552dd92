"""What a participant's export has and a feed does not: several meters, and a side of each trade."""

import polars as pl
from polars import col

from ercot_credit.feeds.declaration import Column, Feed
from ercot_credit.reading.results import Problems

METER = Column("meter", "name")
# The whole row as the file has it, by which a repeat is told from another meter's equal reading.
SOURCE = "row@hash"
SIDES = (
    Column("qse", "name"),
    Column("other_qse", "name"),
    Column(
        "side",
        "choice",
        choices=("buy", "sell"),
        synonyms=dict.fromkeys(("b", "bought", "purchase"), "buy")
        | dict.fromkeys(("s", "sold", "sale"), "sell"),
    ),
)


def by_seller_and_buyer(rows: pl.DataFrame) -> pl.DataFrame:
    """A negative purchase is a sale."""
    sells = (col("side") == "sell") != (col("mw") < 0)
    return rows.with_columns(
        seller_qse=pl.when(sells).then("qse").otherwise("other_qse"),
        buyer_qse=pl.when(sells).then("other_qse").otherwise("qse"),
        mw=col("mw").abs(),
    )


def added_up(feed: Feed, value: str, rows: pl.DataFrame, problems: Problems) -> pl.DataFrame:
    """One row for each of the feed's keys: the sum of its meters, of which none may lack one."""
    has_meters = METER.name in rows.columns
    key = [*feed.key, *[METER.name] * has_meters]
    rows = rows.unique(
        [*key, value, *[SOURCE] * (not has_meters)], keep="first", maintain_order=True
    )
    first = col("line").min().over(key)
    mend = "Remove one" if has_meters else 'If they are meters to add up, give meter = "HEADER"'
    cause = pl.format(
        f"it is of the same interval and {'meter' if has_meters else 'point'} as {problems.unit} "
        f"{{}}. {mend}; to leave out rows of some kind, give [only] in the layout.",
        first,
    )
    again = rows.with_columns(cause=cause).filter(~pl.struct(key).is_first_distinct())
    problems.add_rows(again.select("line", "cause").head(3))
    problems.raise_any()
    if not has_meters:
        return rows
    times = ["hour_ending", "repeated_hour", "interval"]
    series = [name for name in feed.key if name not in times]
    days = (
        rows.with_columns(all=pl.struct(times).n_unique().over(series))
        .group_by(*series, METER.name)
        .agg(col("line").min(), col("all").first(), own=pl.len())
    )
    cause = pl.format(
        "the meter {} has {} of the {} intervals that others have on {}, so their sum would be "
        "short. Fill in the rest.",
        METER.name,
        "own",
        "all",
        "day",
    )
    problems.add_rows(days.filter(col("own") < col("all")).select("line", cause=cause))
    problems.raise_any()
    sums = rows.group_by(feed.key, maintain_order=True).agg(col(value).sum(), col("line").min())
    return sums.with_columns(col(value).cast(feed.schema[value]))
