"""Every row that was delivered, and why one does not count."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date

import polars as pl
from polars import col

from ercot_credit.errors import InputError
from ercot_credit.feeds import Feed
from ercot_credit.store.current.quick import Current
from ercot_credit.store.current.views import delivered, judged
from ercot_credit.store.database import among, between

MOST_ROWS = 5_000_000
"""Of several days that are explained at once."""
_TESTS = {"counter_party": "folded(j.counter_party) = folded(?)"}
_WORDS = {
    "withdrawn": "its load was withdrawn",
    "cleared": "{by} replaced its whole day",
    "replaced": "{by} replaced it",
    "repeated": "{by} has the same key, and counts within the same call",
    "overruled": "{by} was made to count again, even over this",
    "corrected": "ERCOT has corrected this price, in {by}",
    "own": "a fetch does not replace the price that you ingested in {by}",
    "paid": "the invoice is paid, as {by} says",
    "revised": "{by} revised or cancelled it",
    "outdated": "a newer message was stored before it",
    "rejected": "ERCOT rejected it",
    "cancellation": "it is a cancellation",
    "again": "its file came again, and counts as that later load",
}


def explained(
    current: Current,
    feed: Feed,
    span: tuple[date, date],
    where: Mapping[str, object],
    load_id: int | None,
) -> pl.DataFrame:
    """With the rows of withdrawn loads and of days that were replaced, and an `explanation`."""
    db, of_load = current.db, "true" if load_id is None else f"load_id = {load_id:d}"
    days = db.frame(
        "SELECT day, rows FROM load_days JOIN parts USING (part_id) "
        f"WHERE feed = '{feed.name}' AND {of_load} AND (day IS NULL OR {between(*span)})"
    )
    if days["day"].n_unique() > 1 and (rows := days["rows"].sum()) > MOST_ROWS:
        raise InputError(f"Those days have {rows:,} rows of {feed.name}. Ask about one day.")
    tests = [of_load, *(_TESTS.get(name, f'j."{name}" IS NOT DISTINCT FROM ?') for name in where)]
    values = [
        (db.ids_of([value]) or [-1])[0] if name in feed.named and isinstance(value, str) else value
        for name, value in where.items()
    ]
    return _explained(current, feed, days["day"], " AND ".join(tests), *values)


def replaced(current: Current, feed: Feed, load_ids: Sequence[int]) -> Iterator[pl.DataFrame]:
    """Some days at a time, the loads' rows that gave way only because others came later.

    A correction, a payment and a newer message would stand against them in any order.
    """
    parts = current.standing.filter(feed=feed.name)
    parts = parts.filter(
        col("load_id").is_in(load_ids), col("entry") < col("entry").max().over("day")
    )
    cause = "why IN ('replaced', 'cleared') OR why = 'revised' AND by_rank = 0"
    test = f"load_id IN {list(load_ids)} AND NOT counts AND by_entry > entry AND ({cause})"
    for days in current.chunks(parts["day"].unique(), [feed.name]):
        if (rows := _explained(current, feed, days, test)).height:
            yield rows


def _explained(
    current: Current, feed: Feed, on: Iterable[date], test: str, *values: object
) -> pl.DataFrame:
    days = among(on) if "day" in feed.schema else "true"
    db, plain = current.db, current.live.filter(feed=feed.name)["is_plain"].unique()
    judged_rows = f"SELECT place, counts, why, by_part FROM ({judged(feed, days, plain)})"
    on_day = "AND c.day = r.day" * ("day" in feed.schema)
    rows = f"""
        SELECT
            r.*, part AS file, load_id, entry, rank, coalesce(j.counts, false) AS counts,
            CASE WHEN load_id NOT IN (SELECT load_id FROM live_loads) THEN 'withdrawn'
                ELSE coalesce(j.why, 'cleared') END AS why,
            if(coalesce(j.why, 'cleared') <> 'cleared', j.by_part, (
                SELECT max(part_id) FROM standing_days c
                WHERE feed = '{feed.name}' AND c.entry = cleared_in {on_day}
            )) AS by_part
        FROM ({delivered(feed)}) r
        JOIN parts USING (part_id) JOIN loads USING (load_id)
        LEFT JOIN ({judged_rows}) j USING (place)
        WHERE {days} AND carried_from IS NULL AND is_visible(entry)
    """
    by = "part_id by_part, load_id by_load, part by_file, entry by_entry, rank by_rank"
    found = db.frame(
        f"SELECT j.*, by_load, by_file, by_entry FROM ({rows}) j "
        f"LEFT JOIN (SELECT {by} FROM parts JOIN loads USING (load_id)) USING (by_part) "
        f"WHERE {test}",
        *values,
    )
    found = db.decoded(feed, found).cast(pl.Schema(feed.schema))
    is_repeat = (col("why") == "replaced") & (col("by_entry") == col("entry"))
    found = found.with_columns(
        why=pl.when("counts").then(None).when(is_repeat).then(pl.lit("repeated")).otherwise("why")
    )
    causes = found.drop_nulls("why").select("why", "by_file", "by_load").unique()
    words = [
        _WORDS[why].format(by=f"{file} (load {load})" if load else "a later message")
        for why, file, load in causes.iter_rows()
    ]
    causes = causes.with_columns(words=pl.Series(words, dtype=pl.String))
    found = found.join(causes, causes.columns[:-1], "left", nulls_equal=True)
    return found.sort(*feed.key, "part_id", "line", "place").select(
        *feed.schema,
        *("file", "line", "load_id", "counts", "why"),
        pl.when(~col("counts")).then("by_load"),
        explanation=col("words"),
    )
