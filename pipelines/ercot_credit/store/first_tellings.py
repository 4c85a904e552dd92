"""Telling cheaply that all of some trades or awards count, as they do on most days.

The view `versions_FEED` sorts a day's rows many times over. This never says that a row does not
count: what it cannot pass is for the view to judge.
"""

import polars as pl

from ercot_credit.feeds import Feed
from ercot_credit.store.database import Database, among, listed, query
from ercot_credit.store.parts import among_parts


def all_count(db: Database, feed: Feed, live: pl.DataFrame) -> bool:
    """Whether no row of some `live_days` replaces, revises, repeats or cancels another."""
    is_one_call = live.n_unique(["day", "entry"]) == live["day"].n_unique()
    if live["is_plain"].all():
        return is_one_call
    rows, by_id = f"{feed.name}_rows", feed.id_column
    where = f"{among(live['day'])} AND {among_parts(live['part_id'].unique().to_list())}"
    # Between calls, a row with no id may replace others, or be replaced.
    may_end = "mw IS NULL" if is_one_call else f"mw IS NULL OR {by_id} IS NULL"
    if db.run(f"SELECT 1 FROM {rows} WHERE {where} AND ({may_end}) LIMIT 1"):
        return False
    where += f" AND {by_id} IS NOT NULL"
    within = listed(name for name in feed.identity if name in feed.series)
    if db.run(query("told_twice").format(feed=feed.name, id=by_id, within=within, where=where)):
        return False
    # Hashes that collide only send the rows to the view.
    hashes = db.frame(f"SELECT hash({listed(feed.key)}, {by_id}) FROM {rows} WHERE {where}")
    return hashes.to_series().n_unique() == hashes.height
