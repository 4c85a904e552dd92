"""The parts of loads, and telling which of them hold the same rows."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

from ercot_credit.feeds import FEEDS
from ercot_credit.reading.results import Page
from ercot_credit.store.database import Database, among_parts, listed, script


@dataclass(eq=False)
class LoadPart:
    """The rows of one feed and rank in a file, or in a member or sheet of it."""

    part_id: int
    load_id: int
    feed: str
    name: str
    rank: int = 0
    left_out: tuple[str, ...] = ()
    days: Counter[date | None] = field(default_factory=Counter)
    """Its rows by day. A feed without days has them under None."""
    has_ids: bool = False
    has_marks: bool = False
    """Whether it cancels, or names hours."""
    is_forced: bool = False
    layout: str | None = None
    page: Page | None = None
    is_reply: bool = False

    @property
    def is_versioned(self) -> bool:
        return FEEDS[self.feed].additive and (self.has_ids or self.has_marks or self.rank > 0)

    @property
    def outline(self) -> tuple[object, ...]:
        # Rows with no id would add up, so they are a copy whenever their message was sent.
        adds_up = FEEDS[self.feed].additive and not self.has_ids
        return self.feed, 0 if adds_up else self.rank, frozenset(self.days.items())


def stored_parts(db: Database, load_ids: Iterable[int]) -> list[LoadPart]:
    parts: dict[int, LoadPart] = {}
    found = db.run(script("queries/parts"), ids) if (ids := list(load_ids)) else []
    for part_id, load_id, feed, name, rank, has_ids, layout, day, rows in found:
        if part_id not in parts:
            parts[part_id] = LoadPart(
                part_id, load_id, feed, name, rank, has_ids=has_ids, layout=layout
            )
        parts[part_id].days[day] = rows
    return list(parts.values())


def twins(
    db: Database, new: Sequence[LoadPart], stored: Sequence[LoadPart]
) -> list[list[LoadPart]]:
    """Groups of parts that hold the same rows, in any order. Each keeps the order given.

    Rows are read only where a new part has as many on each day as some other.
    """
    alike: dict[object, list[LoadPart]] = defaultdict(list)
    for part in new:
        alike[part.outline].append(part)
    for part in stored:
        alike.get(part.outline, []).append(part)
    doubtful = [part for parts in alike.values() if len(parts) > 1 for part in parts]
    digests: dict[int, int] = {}
    for feed in {part.feed for part in doubtful}:
        declared, ids = FEEDS[feed], [part.part_id for part in doubtful if part.feed == feed]
        columns = listed([*declared.stored_key, *declared.values, *declared.marks])
        columns = columns.replace('"counter_party"', "folded(counter_party)")
        # The second hash mixes in the last column, which the first only lays over the others.
        digests |= db.run(
            f"SELECT part_id, sum(hash(hash({columns}))) "
            f"FROM {feed}_rows WHERE {among_parts(ids)} GROUP BY part_id"
        )
    same: dict[object, list[LoadPart]] = defaultdict(list)
    for part in doubtful:
        same[part.outline, digests[part.part_id]].append(part)
    return [parts for parts in same.values() if len(parts) > 1]


def earlier_twins(db: Database, parts: Sequence[LoadPart]) -> Iterator[tuple[LoadPart, LoadPart]]:
    """Each of some parts with each part of an earlier load, withdrawn or not, that has its rows."""
    if not parts:
        return
    loads = db.run(
        "SELECT DISTINCT load_id FROM parts JOIN load_days USING (part_id) "
        "WHERE list_contains(?, feed) AND (day IS NULL OR list_contains(?::DATE[], day))",
        list({part.feed for part in parts}),
        list({day for part in parts for day in part.days if day}),
    )
    ours = {part.part_id for part in parts}
    others = [p for p in stored_parts(db, (n for (n,) in loads)) if p.part_id not in ours]
    for group in twins(db, parts, others):
        for part in (part for part in group if part.part_id in ours):
            yield from ((part, earlier) for earlier in group if earlier.load_id < part.load_id)


def record_same_rows(db: Database, parts: Sequence[LoadPart]) -> None:
    """For the trades and awards that come again."""
    again = [part for part in parts if part.is_forced and FEEDS[part.feed].additive]
    for part, earlier in earlier_twins(db, again):
        db.append("same_rows", part.part_id, earlier.part_id)
