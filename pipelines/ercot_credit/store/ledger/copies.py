"""Deliveries that the store has seen before: by a file's bytes, and by a part's rows."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ercot_credit.store.database import Database
from ercot_credit.store.ledger.parts import LoadPart, stored_parts, twins

_AGAIN = "--again makes its rows count again"


class Copy(NamedTuple):
    """A part that is not stored, since `original` has its rows."""

    part: LoadPart
    original: LoadPart
    reason: str


class KnownFiles:
    """The files of earlier entries, by SHA-256, as a call that reads `feed` or all sees them."""

    def __init__(self, db: Database, feed: str | None) -> None:
        self.db = db
        self.digests: dict[int, str] = {}
        self.withdrawn: list[int] = []
        self._live: dict[str, list[int]] = defaultdict(list)
        self._withdrawn: dict[str, int] = {}
        self._originals: dict[str, set[str]] = defaultdict(set)
        covers = "(only_feed IS NULL OR only_feed = ?)"
        for load_id, digest, is_covered, kind in db.run(
            f"SELECT load_id, sha256, {covers}, kind "
            "FROM loads LEFT JOIN withdrawals USING (load_id) ORDER BY load_id",
            feed,
        ):
            self.digests[load_id] = digest
            if kind == "mistake":
                self.withdrawn.append(load_id)
                self._withdrawn |= {digest: load_id} if is_covered else {}
            elif kind is None and is_covered:
                self._live[digest].append(load_id)
        for digest, original in db.run(f"SELECT sha256, original FROM copies WHERE {covers}", feed):
            self._originals[digest].add(original)

    def loads_of(self, digest: str) -> list[int]:
        """The loads, not withdrawn, that hold a file's rows."""
        files = {digest, *self._originals.get(digest, ())}
        return sorted(load_id for file in files for load_id in self._live.get(file, ()))

    def is_stored(self, digest: str) -> bool:
        if originals := self._originals.get(digest):
            is_whole = digest in self._live or digest not in self._withdrawn
            return is_whole and all(original in self._live for original in originals)
        return digest in self._live

    def is_withdrawn(self, digest: str) -> bool:
        return digest in self._withdrawn and digest not in self._live

    def why_stored(self, digest: str) -> str:
        load_id = (self._live.get(digest) or self.loads_of(digest))[-1]
        return f"it is already stored, as load {load_id}; {_AGAIN}"

    def why_withdrawn(self, digest: str) -> str:
        return _why_withdrawn("it was", self._withdrawn[digest])

    def copies(
        self, parts: Sequence[LoadPart], beside: Collection[int], wanted: Collection[int]
    ) -> list[Copy]:
        """Those of a call's parts whose rows are not news. Of two alike, the first is kept.

        `beside` are the loads of the stored files that the call named too. `wanted` are the new
        loads that may bring back withdrawn rows.
        """
        may_be_withdrawn = any(part.load_id not in wanted for part in parts)
        withdrawn = stored_parts(self.db, self.withdrawn if may_be_withdrawn else ())
        stored = stored_parts(self.db, beside)
        groups = twins(self.db, parts, [*stored, *withdrawn])
        # A withdrawn archive or workbook that comes back with a part changed has been mended.
        new, met = set(parts), set(stored)
        back = {part for group in groups if group[0] in new for part in group}
        mended = {part.load_id for part in withdrawn if part not in back}
        found = []
        for group in groups:
            ours = [part for part in group if part in new]
            live = [part for part in group if part in met]
            gone = [p for p in group[len(ours) + len(live) :] if p.load_id not in mended]
            if live:
                same = f"its rows are those of {live[-1].name}, in load {live[-1].load_id}"
                found += [Copy(part, live[-1], f"{same}; {_AGAIN}") for part in ours]
            elif gone and not any(part.load_id in wanted for part in ours):
                reason = _why_withdrawn("its rows were", gone[-1].load_id)
                found += [Copy(part, gone[-1], reason) for part in ours]
            else:
                reason = f"it has the same rows as {ours[0].name}" if ours else ""
                found += [Copy(part, ours[0], reason) for part in ours[1:]]
        return sorted(found, key=lambda copy: copy.part.part_id)


def _why_withdrawn(subject: str, load_id: int) -> str:
    return f"{subject} withdrawn, as load {load_id}; to load it, name the file alone to `ingest`"
