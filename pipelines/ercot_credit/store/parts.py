"""The parts of loads, and telling which of them hold the same rows."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date

from ercot_credit.feeds import FEEDS
from ercot_credit.store.database import Database, listed, query


@dataclass(eq=False)
class LoadPart:
    """The rows of one feed and rank in a file, or in a member or sheet of it."""

    part_id: int
    load_id: int
    feed: str
    name: str
    rank: int = 0
    left_out: tuple[str, ...] = ()
    carried_from: int | None = None
    days: Counter[date | None] = field(default_factory=Counter)
    """Its rows by day. A feed without days has them under None."""
    has_ids: bool = False
    cancels: bool = False
    is_forced: bool = False

    @property
    def is_versioned(self) -> bool:
        return FEEDS[self.feed].additive and (self.has_ids or self.cancels or self.rank > 0)

    @property
    def outline(self) -> tuple[object, ...]:
        # Rows with no id would add up, so they are a copy whenever their message was sent.
        adds_up = FEEDS[self.feed].additive and not self.has_ids
        return self.feed, 0 if adds_up else self.rank, frozenset(self.days.items())


def stored_parts(db: Database, load_ids: Iterable[int]) -> list[LoadPart]:
    parts: dict[int, LoadPart] = {}
    found = db.run(query("parts"), list(load_ids))
    for part_id, load_id, feed, name, rank, has_ids, day, rows in found:
        if part_id not in parts:
            parts[part_id] = LoadPart(part_id, load_id, feed, name, rank, has_ids=has_ids)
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
        # The second hash mixes in the last column, which the first only lays over the others.
        digests |= db.run(
            f"SELECT part_id, sum(hash(hash({listed([*declared.stored_key, *declared.values])}))) "
            f"FROM {feed}_rows WHERE {among_parts(ids)} GROUP BY part_id"
        )
    same: dict[object, list[LoadPart]] = defaultdict(list)
    for part in doubtful:
        same[part.outline, digests[part.part_id]].append(part)
    return [parts for parts in same.values() if len(parts) > 1]


def among_parts(ids: Sequence[int]) -> str:
    """A condition on `part_id`, with bounds that let DuckDB pass over other parts' blocks."""
    return f"part_id BETWEEN {min(ids)} AND {max(ids)} AND part_id IN (SELECT unnest({list(ids)}))"
