"""Every row that was delivered, and why one does not count."""

from collections.abc import Mapping, Sequence

import polars as pl
from polars import col

from ercot_credit.feeds import Feed
from ercot_credit.store.current.quick import Current
from ercot_credit.store.current.views import delivered, judged

_BY = "{by_file} (load {by_load})"
_WORDS = {
    "withdrawn": "its load was withdrawn",
    "cleared": f"{_BY} replaced its whole day",
    "replaced": f"{_BY} replaced it",
    "repeated": f"{_BY} gave the same row in the same call",
    "overruled": f"{_BY} was made to count again, even over this",
    "corrected": f"ERCOT has corrected this price, in {_BY}",
    "own": f"a fetch does not replace the price that you ingested in {_BY}",
    "paid": f"the invoice is paid, as {_BY} says",
    "revised": f"{_BY} revised or cancelled it",
    "outdated": "a newer message was stored before it",
    "rejected": "ERCOT rejected it",
    "cancellation": "it is a cancellation",
    "again": "its file came again, and counts as that later load",
}


def explained(
    current: Current, feed: Feed, days: str, where: Mapping[str, object], load_ids: Sequence[int]
) -> pl.DataFrame:
    """With the rows of withdrawn loads and of days that were replaced, and an `explanation`."""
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
    tests = [f'j."{name}" IS NOT DISTINCT FROM ?' for name in where]
    values = [
        (db.ids_of([value]) or [-1])[0] if name in feed.named and isinstance(value, str) else value
        for name, value in where.items()
    ]
    tests.append(f"j.load_id IN {[int(n) for n in load_ids]}" if load_ids else "true")
    by = "part_id AS by_part, load_id AS by_load, part AS by_file, entry AS by_entry"
    found = db.frame(
        f"SELECT j.*, by_load, by_file, by_entry FROM ({rows}) j "
        f"LEFT JOIN (SELECT {by} FROM parts JOIN loads USING (load_id)) USING (by_part) "
        f"WHERE {' AND '.join(tests)}",
        *values,
    )
    found = db.decoded(feed, found).cast(pl.Schema(feed.schema))
    is_repeat = (col("why") == "replaced") & (col("by_entry") == col("entry"))
    found = found.with_columns(
        why=pl.when("counts").then(None).when(is_repeat).then(pl.lit("repeated")).otherwise("why")
    )
    causes = found.drop_nulls("why").select("why", "by_file", "by_load").unique()
    words = [
        _WORDS[cause["why"]].format_map(cause).replace("None (load None)", "a later message")
        for cause in causes.to_dicts()
    ]
    causes = causes.with_columns(words=pl.Series(words, dtype=pl.String))
    found = found.join(causes, causes.columns[:-1], "left", nulls_equal=True)
    return found.sort(*feed.key, "part_id", "line", "place").select(
        *feed.schema,
        *("file", "line", "load_id", "counts", "why"),
        pl.when(~col("counts")).then("by_load"),
        explanation=col("words"),
    )
