"""Tried trades and awards add to the others, where a load would replace those like its own."""

import polars as pl
from polars import col

from ercot_credit.feeds import FEEDS
from ercot_credit.store.reader import Reader

_CANCELS = col("mw").is_null()


def with_known(feed: str, rows: pl.DataFrame, reader: Reader) -> pl.DataFrame:
    """With `known`, the id by which the store matches a row's versions."""
    return rows.with_columns(known=reader.known_as(rows[FEEDS[feed].identity[-1]]))


def identity_of(feed: str) -> list[str]:
    return [*FEEDS[feed].identity[:-1], "known"]


def may_end_others(feed: str, tried: pl.DataFrame) -> bool:
    return tried["mw"].has_nulls() or tried[FEEDS[feed].identity[-1]].count() > 0


def left_by(feed: str, rows: pl.DataFrame, tried: pl.DataFrame, reader: Reader) -> pl.DataFrame:
    """The rows that those tried neither revise nor cancel. A row with no `mw` is a cancellation.

    One with an id also ends its series' rows that have none, as in a load, unless it is only part
    of a deal: the file has other rows of that series, or of that id.
    """
    declared, identity = FEEDS[feed], identity_of(feed)
    tried = with_known(feed, tried, reader)
    live, with_id = tried.remove(_CANCELS), tried.drop_nulls("known")
    alone = with_id.filter(_CANCELS).join(live, ["day", "known"], "anti")
    alone = alone.join(live, declared.series, "anti", nulls_equal=True)
    endings = [
        with_id.select(identity),
        tried.filter(_CANCELS, col("known").is_null()).select(declared.replaces),
        alone.select(*declared.series, known=pl.lit(None, pl.String)),
    ]
    if "settlement_point" in identity:
        anywhere = with_id.filter(col("settlement_point").is_null())
        endings.append(anywhere.select(identity).drop("settlement_point"))
    left = with_known(feed, rows, reader)
    for ending in endings:
        left = left.join(ending, ending.columns, "anti", nulls_equal=True)
    return left.drop("known")


def to_store_again(
    feed: str, current: pl.DataFrame, displaced: pl.DataFrame, reader: Reader
) -> pl.DataFrame:
    """The rows that bring back `displaced` in one load, and end none of `current`."""
    rows = with_known(feed, pl.concat([displaced, current]), reader).with_row_index("place")
    chosen, before = rows.head(displaced.height), -1
    # A load ends the rows like its own and the other legs of its ids, so those go with it.
    while chosen.height > before:
        alike = rows.join(chosen, FEEDS[feed].replaces, "semi")
        legs = rows.join(alike.drop_nulls("known"), identity_of(feed), "semi", nulls_equal=True)
        chosen, before = pl.concat([alike, legs]).unique("place"), chosen.height
    return chosen.sort("place").select(FEEDS[feed].schema.keys())
