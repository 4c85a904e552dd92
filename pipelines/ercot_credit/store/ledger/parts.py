"""The parts of loads, and telling which of them hold the same rows."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import permutations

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


def record_same_rows(db: Database, parts: Sequence[LoadPart]) -> None:
    """For trades and awards that come again: earlier parts with their rows, withdrawn or not."""
    if not (again := [part for part in parts if part.is_forced and FEEDS[part.feed].additive]):
        return
    loads = db.run(
        "SELECT DISTINCT load_id FROM parts JOIN load_days USING (part_id) "
        "WHERE list_contains(?, feed) AND list_contains(?, day)",
        *(list({part.feed for part in again}), list({day for part in again for day in part.days})),
    )
    ours = {part.part_id for part in again}
    others = [p for p in stored_parts(db, (n for (n,) in loads)) if p.part_id not in ours]
    for group in twins(db, again, others):
        for part, earlier in permutations(group, 2):
            if part.part_id in ours and earlier.load_id < part.load_id:
                db.append("same_rows", part.part_id, earlier.part_id)
