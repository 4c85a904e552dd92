"""Stored rows that an entry would replace, and should not.

The entry carries them along, so the views need no further rule of which row counts.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import polars as pl
from polars import col

from ercot_credit.feeds import FEEDS, Feed
from ercot_credit.feeds.columns import ENERGY_WEIGHTED
from ercot_credit.reading.results import UNTIMED_RANK
from ercot_credit.store.database import Database, among, listed, query
from ercot_credit.store.parts import LoadPart, among_parts, stored_parts, twins
from ercot_credit.store.reader import Reader
from ercot_credit.store.state import Kept
from ercot_credit.store.writer import Writer
from ercot_credit.text import words

_ABOVE_ALL = 2**31


class Standing(NamedTuple):
    rows: pl.DataFrame
    """The feed's columns; `file`, `line` and `load_id`; a `rank`; and the new load, as `host`."""
    kept: Kept


def chosen(feed: Feed, rows: pl.DataFrame, host: int) -> Standing:
    """Current rows that the caller keeps."""
    rows = rows.with_columns(host=host, rank=pl.lit(_ABOVE_ALL, pl.Int64))
    return Standing(rows, Kept(feed.name, rows.height, "they may be later than those that came"))


def settled_rows(writer: Writer, parts: Sequence[LoadPart]) -> Iterator[Standing]:
    """Corrected prices and paid invoices, of which the entry brings an earlier version."""
    for name in sorted({part.feed for part in parts}):
        feed = FEEDS[name]
        if feed.role == "price":
            days = {day for part in parts if part.feed == name for day in part.days if day}
            yield from _corrected(writer, feed, days)
        elif feed.settled_by and writer.before.counts[name]:
            yield from _paid(writer, feed, feed.settled_by, {part.load_id for part in parts})


def _corrected(writer: Writer, feed: Feed, days: set[date]) -> Iterator[Standing]:
    db, key, (price,) = writer.db, list(feed.stored_key), feed.values
    corrections = db.frame(
        "SELECT part_id, day FROM load_days JOIN parts USING (part_id) JOIN live_loads "
        f"USING (load_id) WHERE feed = ? AND rank > 0 AND carried_from IS NULL AND {among(days)} "
        f"AND entry < {writer.entry}",
        feed.name,
    )
    if corrections.is_empty():
        return
    sql = query("corrected_prices").format(
        feed=feed.name,
        key=listed(key),
        days=among(corrections["day"]),
        corrections=", ".join(map(str, corrections["part_id"].unique())),
    )
    told = _decoded(db, feed, db.frame(sql)).sort("entry", "part_id", "line", "place")
    outdated = _outdated(told, key, price, writer.entry, writer.duplicates == "last")
    if outdated.is_empty():
        return
    where = {name: outdated[name].unique() for name in ("day", feed.key[-1])}
    with db.as_of(writer.before.entry):
        current = Reader(db).rows(feed.name, min(where["day"]), max(where["day"]), where, True)
    if "energy_weighted" in key:
        current = current.with_columns(energy_weighted=ENERGY_WEIGHTED)
    undoing = outdated.join(current, [*key, price], "anti").select(*key, host="load_id")
    # The corrections go along too, for the day when what counts now is withdrawn.
    held = [current.with_columns(rank=pl.lit(_ABOVE_ALL, pl.Int64)), told.filter("is_correction")]
    columns = [*feed.schema, "file", "line", "load_id", "rank", "host"]
    rows = pl.concat(one.join(undoing, key).select(columns) for one in held).unique()
    if undoing.height:
        first = rows.sort(*feed.key, col("rank") * -1).row(0, named=True)
        reason = (
            f"ERCOT has corrected {words.count(undoing.height, 'price')} that came again as it "
            f"was before, such as {first[feed.key[-1]]} on {first['day']} in hour ending "
            f"{first['hour_ending']} ({first['file']}). To go back, withdraw the correction or "
            "add --again"
        )
        yield Standing(rows, Kept(feed.name, undoing.height, reason))


def _outdated(
    told: pl.DataFrame, key: list[str], price: str, entry: int, last_counts: bool
) -> pl.DataFrame:
    """The entry's prices that are an earlier correction, or a value from before the latest."""
    latest = told.filter("is_correction").sort("rank", "entry").unique(key, keep="last")
    told = told.join(
        latest.select(*key, corrected=price, corrected_rank="rank", corrected_in="entry"),
        key,
        maintain_order="left",
    )
    stated = told.select(*key, col("first_price").alias(price)).drop_nulls(price)
    first_values = [
        stated,
        told.filter(col("entry") <= col("corrected_in")),
        # Where no correction says what it corrects, that is the first value ever delivered.
        told.filter(rank=0).unique(key, keep="first").join(stated, key, "anti"),
    ]
    earlier = pl.concat(rows.select(*key, price) for rows in first_values).unique()
    new = told.filter(col("entry") == entry)
    new = (new if last_counts else new.reverse()).sort("rank", maintain_order=True)
    is_older = col("rank") < col("corrected_rank")
    new = new.unique(key, keep="last").filter(is_older, col(price) != col("corrected"))
    first_again = new.filter(rank=0).join(earlier, [*key, price], "semi")
    return pl.concat([first_again, new.filter(col("rank") > UNTIMED_RANK)])


def _paid(writer: Writer, feed: Feed, paid: str, loads: Collection[int]) -> Iterator[Standing]:
    """An unpaid row with the amount that was paid, or one that it had before, is the original."""
    db, key = writer.db, list(feed.key)
    now = Reader(db).rows(feed.name, provenance=True)
    unpaid = now.filter(col("load_id").is_in(list(loads)), col(paid).is_null())
    if unpaid.is_empty():
        return
    with db.as_of(writer.before.entry):
        settled = Reader(db).rows(feed.name, provenance=True).drop_nulls(paid)
        amounts = db.frame(
            f"SELECT DISTINCT {listed(key)}, amount FROM {feed.name}_rows "
            "SEMI JOIN live_days USING (part_id)"
        )
    originals = unpaid.join(amounts.cast(unpaid[amounts.columns].schema), amounts.columns, "semi")
    news = originals.select(*key, *feed.inherited, host="load_id", rank=pl.lit(_ABOVE_ALL))
    rows = settled.drop(feed.inherited).join(news, key).sort(key)
    if rows.height:
        names = words.listed([" ".join(row) for row in rows.select(key).iter_rows()], 3)
        reason = (
            f"{words.count(rows.height, 'paid invoice')} came again with no day of payment: "
            f"{names}. To undo a payment, withdraw its load or add --again"
        )
        yield Standing(rows, Kept(feed.name, rows.height, reason))


def companions(
    db: Database, parts: Sequence[LoadPart], earlier: Mapping[int, Sequence[int]]
) -> Iterator[Standing]:
    """The trades and awards that first came in one call with files that now come again.

    They added up then, so the files alone would replace them. `earlier` has, for each new load,
    the loads that held its file before.
    """
    for name in sorted({part.feed for part in parts if FEEDS[part.feed].additive}):
        feed, ours = FEEDS[name], [part for part in parts if part.feed == name]
        calls: dict[int, list[int]] = {}
        for load_id in {part.load_id for part in ours}:
            calls[load_id] = _called_together(db, name, earlier[load_id])
        theirs = stored_parts(db, {load_id for loads in calls.values() for load_id in loads})
        given = {part for group in twins(db, ours, theirs) if group[0] in ours for part in group}
        found = []
        for host, loads in sorted(calls.items()):
            others = [p.part_id for p in theirs if p.feed == name and p.load_id in loads]
            if others := sorted(set(others) - {part.part_id for part in given}):
                own = [part.part_id for part in ours if part.load_id == host]
                found.append(db.frame(_sharing(feed, others, own)).with_columns(host=host))
        if found and (rows := pl.concat(found).unique("place", keep="first")).height:
            files = words.listed(rows["file"].unique().sort().to_list(), 3)
            reason = (
                f"{words.count(rows.height, 'row')} of {files} first came in the same call, for "
                "the same days and QSEs, and still add to these"
            )
            yield Standing(_decoded(db, feed, rows), Kept(name, rows.height, reason))


def _called_together(db: Database, feed: str, loads: Sequence[int]) -> list[int]:
    """The loads of the last entry that was given one of `loads`, and carried nothing for it."""
    found = db.run(
        "SELECT load_id FROM live_loads WHERE entry = (SELECT max(entry) FROM loads "
        "WHERE list_contains(?::INTEGER[], load_id) AND load_id NOT IN "
        "(SELECT load_id FROM parts WHERE feed = ? AND carried_from IS NOT NULL))",
        list(loads),
        feed,
    )
    return [load_id for (load_id,) in found]


def _sharing(feed: Feed, others: list[int], own: list[int]) -> str:
    """The rows of `others` that those of `own` would replace, but for a later version's sake."""

    def same(names: Sequence[str]) -> str:
        return " AND ".join(f'o."{name}" IS NOT DISTINCT FROM r."{name}"' for name in names)

    return query("companions").format(
        feed=feed.name,
        id=feed.id_column,
        others=among_parts(others),
        own=among_parts(own),
        same_group=same(feed.replaces),
        same_series=same(feed.series),
    )


def newer_messages(db: Database, parts: Sequence[LoadPart]) -> Iterator[Kept]:
    """Where the entry's messages changed nothing, for being older than some that are stored."""
    dated = [part for part in parts if part.is_versioned and part.rank]
    for name in sorted({part.feed for part in dated}):
        its = [part for part in dated if part.feed == name]
        files = db.run(
            f"SELECT part, count(*) FROM versions_{name} WHERE is_outdated "
            f"AND {among({day for part in its for day in part.days if day})} "
            f"AND {among_parts([part.part_id for part in its])} "
            f"{'AND settlement_point IS NOT NULL' * ('sink' in FEEDS[name].schema)} "
            "GROUP BY part ORDER BY part"
        )
        if rows := sum(count for _, count in files):
            reason = (
                f"{words.count(rows, 'row')} of {words.listed([file for file, _ in files], 3)} "
                "changed nothing, since a newer message is stored. To go back, withdraw that "
                "or add --again"
            )
            yield Kept(name, rows, reason)


def _decoded(db: Database, feed: Feed, rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(db.decode(rows[name]).cast(pl.String) for name in feed.named)
