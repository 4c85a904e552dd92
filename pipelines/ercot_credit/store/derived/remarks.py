"""What an ingest should say of the rows that it brought, where they did not simply count."""

from collections.abc import Collection, Iterator, Sequence

import polars as pl
from polars import col

from ercot_credit.feeds import FEEDS, Feed
from ercot_credit.market.clock import describe_days
from ercot_credit.store.current.quick import Current
from ercot_credit.store.current.reasons import replaced
from ercot_credit.store.database import Database, among, among_parts, listed, script
from ercot_credit.store.derived.daily_sums import StoredGrids
from ercot_credit.store.ledger.parts import LoadPart, earlier_twins
from ercot_credit.store.state import Kept, State
from ercot_credit.text import words

_AGAIN = "or add --again"
_LOAD_DAY = ["load_id", "day"]


def left_standing(
    current: StoredGrids, entry: int, parts: Sequence[LoadPart]
) -> Iterator[Kept | str]:
    """What stood against the entry; and as a warning, what would have but for --again."""
    why, by = col("why"), col("by_entry")
    is_undone = (why == "outdated") | (why.is_in(["corrected", "paid"]) & (by < entry))
    is_told = (is_undone & (col("entry") == entry)) | (
        why.is_in(["overruled", "back"]) & (by == entry)
    )
    for name in sorted({part.feed for part in parts}):
        feed, days = FEEDS[name], {day for part in parts if part.feed == name for day in part.days}
        live = current.parts(name, days).filter(
            (col("entry").min().over("day") < entry) | col("may_return")
        )
        if feed.is_timed:
            ours = live.filter(~col("is_plain"), entry=entry)
            ours = ours.group_by(_LOAD_DAY).agg(col("rows").sum(), col("is_forced").any())
            whole = ours.remove("is_forced").join(
                current.counts.filter(feed=name), [*_LOAD_DAY, "rows"]
            )
            chunks = list(current.chunks({*ours.join(whole, _LOAD_DAY, "anti")["day"]}))
        else:
            chunks = [live["day"].to_list()] * bool(live.height)
        if feed.precedence.rule == "latest" or not chunks:
            continue
        rows = pl.concat(current.verdicts(name, chunk, is_told) for chunk in chunks)
        if "sink" in feed.schema:  # Each award of a resource comes with such a cancellation.
            rows = rows.drop_nulls("settlement_point")
        for (cause,), some in rows.sort("why", *feed.key).group_by("why", maintain_order=True):
            said = _in_words(feed, cause, some)
            yield said if cause == "overruled" else Kept(name, some.height, said)


def _in_words(feed: Feed, why: str, rows: pl.DataFrame) -> str:
    first, files = rows.row(0, named=True), words.listed(rows["file"].unique().sort().to_list(), 3)
    if why == "corrected":
        return (
            f"ERCOT has corrected {words.count(rows.height, 'price')} that came again as it was "
            f"before, such as {first[feed.key[-1]]} on {first['day']} in hour ending "
            f"{first['hour_ending']} ({first['by_file']}). To go back, withdraw the correction "
            f"{_AGAIN}"
        )
    if why == "paid":
        names = words.listed([" ".join(row) for row in rows.select(feed.key).iter_rows()], 3)
        return (
            f"{words.count(rows.height, 'paid invoice')} came again with no day of payment: "
            f"{names}. To undo a payment, withdraw its load {_AGAIN}"
        )
    if why == "overruled":
        what = words.count(rows.height, "payment" if feed.settled_by else "corrected price")
        return (
            f"{first['by_file']} now counts over {what} in {files}. If you meant only to undo "
            f"another file, `withdraw` both that one and this, which is load {first['by_load']}."
        )
    some = f"{words.count(rows.height, 'row')} of {files}"
    if why == "back":
        return f"{some} first came in the same call, or were added to it, and still add to these"
    way = f"To go back, withdraw that {_AGAIN}"
    return f"{some} changed nothing, since a newer message is stored. {way}"


def absent_trades(
    current: StoredGrids, entry: int, parts: Sequence[LoadPart], adds: bool
) -> Iterator[str]:
    """The ids that still count, although an export of their pair or a later reply lacks them."""
    if not (ours := [part for part in parts if part.feed == "trades" and part.has_ids]):
        return
    exports = [p.part_id for p in ours if not (adds or p.rank or p.has_marks or p.is_forced)]
    live = current.parts("trades", {day for part in ours for day in part.days})
    live = live.filter(pl.len().over("day") > 1)
    older = current.counts.filter(col("load_id") < min(p.load_id for p in parts), feed="trades")
    is_export = col("part_id").is_in(exports) & col("day").is_in(older["day"].implode())
    is_news = (col("entry") == entry) | (col("rank") > min(part.rank for part in ours))
    lists, found = live.filter(is_export | (col("is_reply") & is_news)), []
    for days in current.chunks(lists["day"].unique(), ["trades"]):
        sql = script("queries/absent_trades").format(
            days=among(days), parts=among_parts(lists["part_id"].unique().to_list()), entry=entry
        )
        with current.db.lent("counting", current.judged("trades", days).filter("counts")):
            found += current.db.run(sql)
    for file, ids, on in found:
        yield (
            f"{file} lacks {words.count(len(ids), 'stored trade')} of the same QSEs and days, "
            f"which will go on counting: {words.listed(ids, 10)} ({describe_days(on)}). To end "
            "one, ingest its cancellation, or its rows with 0 MW."
        )


def cancelled_in_part(current: Current, parts: Sequence[LoadPart]) -> Iterator[str]:
    """An mRID names one day, so a cancellation with no times leaves any hours past midnight."""
    if not (ours := [part.part_id for part in parts if part.feed == "trades" and part.has_marks]):
        return
    later = current.db.run(script("queries/past_midnight").format(parts=among_parts(ours)))
    for file, day, ids in later:
        rows = current.judged("trades", [day]).filter("counts", col("trade_id").is_in(ids))
        if left := rows["trade_id"].unique().sort().to_list():
            yield (
                f"{file} cancels {words.listed(left)} only for the day before {day}, on which it "
                "will go on counting. To end that too, ingest a cancellation with its times."
            )


def gone_back(db: Database, before: State, parts: Sequence[LoadPart]) -> Iterator[str]:
    """An old file that is zipped or saved anew is a new delivery, and undoes its correction."""
    standing = {*before.loads.remove("withdrawn")["load_id"]}
    latest = {part: twin for part, twin in earlier_twins(db, parts) if twin.load_id in standing}
    for feed in sorted({part.feed for part in latest}):
        pairs = [(part, twin) for part, twin in latest.items() if part.feed == feed]
        wanted = {(twin.load_id, twin.name) for _, twin in pairs}
        lost_to: dict[tuple[int, str], int] = {}
        with db.as_of(before.entry):
            for rows in replaced(Current(db), FEEDS[feed], [load for load, _ in wanted]):
                each = rows.group_by("load_id", "file").agg(pl.max("by_load"))
                lost_to |= {(load, file): by for load, file, by in each.iter_rows()}
                if wanted <= lost_to.keys():
                    break
        for part, twin in pairs:
            if by := lost_to.get((twin.load_id, twin.name)):
                yield (
                    f"{part.name} has the same rows as {twin.name} (load {twin.load_id}), which "
                    f"load {by} had replaced. They are the latest again. If it is only an old "
                    f"file that came again, `withdraw {part.load_id}`."
                )


def inherited_values(db: Database, parts: Sequence[LoadPart]) -> Iterator[Kept]:
    """Where a column that a file left out has a value from an earlier row."""
    lacking = [part for part in parts if part.left_out]
    for name in sorted({part.feed for part in lacking}):
        feed = FEEDS[name]
        its = [part for part in lacking if part.feed == name]
        left_out = {(part.load_id, part.name): part.left_out for part in its}
        filled = " OR ".join(f'"{column}" IS DISTINCT FROM ?' for column in feed.inherited)
        empty = {column: feed.column(column).when_empty for column in feed.inherited}
        taken: list[tuple[str, list[str]]] = []
        for row in db.frame(
            f"SELECT {listed([feed.key[0], *empty])}, file, load_id FROM current_{name} "
            f"WHERE load_id >= {min(part.load_id for part in its)} AND ({filled})",
            *empty.values(),
        ).iter_rows(named=True):
            absent = left_out.get((row["load_id"], row["file"]), ())
            if columns := [column for column in absent if row[column] != empty[column]]:
                taken.append((row[feed.key[0]], columns))
        if taken:
            kept = [c for c in feed.inherited if any(c in columns for _, columns in taken)]
            reason = (
                f"{words.listed(kept, len(kept))}, for which there is no column, stayed as before "
                f"for {words.listed(sorted({who for who, _ in taken}), 3)}. To clear a value, "
                "give its column with an empty cell"
            )
            yield Kept(name, len(taken), reason)


def strangers(db: Database, feeds: Collection[str]) -> Iterator[str]:
    """A misspelt counter-party's collateral would otherwise look as if it counted."""
    for feed in sorted({*feeds} & {"accounts", "adjustments", "security"}):
        known, named = (
            {party for (party,) in db.run(f"SELECT counter_party FROM current_{one}")}
            for one in ("counter_parties", feed)
        )
        for name in sorted(named - known if known else ()):
            yield f"{feed} names {name}, which is not in counter_parties.{words.hint(name, known)}"


def other_deliveries(db: Database, load_id: int) -> Iterator[str]:
    """For a withdrawal: the same file's other loads stand, and its copies were never stored."""
    same = (
        f"(SELECT sha256 FROM loads WHERE load_id = {load_id} AND origin <> 'empty' AND rows > 0)"
    )
    if others := db.run(f"SELECT load_id::VARCHAR FROM live_loads WHERE sha256 IN {same}"):
        numbers = words.listed([number for (number,) in others])
        yield f"its file also stands as load {numbers}. To be rid of its rows, `withdraw` that too."
    elif copies := db.run(f"SELECT DISTINCT file FROM copies WHERE original IN {same} ORDER BY 1"):
        yield (
            f"rows of {words.listed([file for (file,) in copies])} were stored only as this "
            "load's, since they were the same. If those are right, ingest that file again."
        )
