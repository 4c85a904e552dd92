"""Files whose rows depend on more than their bytes: a user's layout, or an auction's accounts.

Such a file is read again although it is stored. If it now gives other rows, they take the place of
its earlier load.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from ercot_credit.errors import InputError
from ercot_credit.reading.files import is_described
from ercot_credit.reading.layouts.auction_results import as_held
from ercot_credit.reading.layouts.layout import Layout
from ercot_credit.reading.results import Rows
from ercot_credit.store.database import Database
from ercot_credit.store.ledger.parts import LoadPart, stored_parts, twins
from ercot_credit.text.words import listed

AUCTION = "auction results"
"""As a part's layout."""


@dataclass
class Rereading:
    """One call's layouts and day of award, and what its files said of themselves."""

    db: Database
    layouts: Sequence[Layout] = ()
    awarded: date | None = None
    warnings: list[str] = field(default_factory=list)
    days_of_award: dict[str, date | None] = field(default_factory=dict)
    """By the SHA-256 of each auction's file."""
    _notes: dict[str, list[str]] = field(default_factory=dict)
    _accounts: dict[str, str] = field(default_factory=dict)
    _auctions: list[tuple[int, str, Rows]] = field(default_factory=list)
    _used: set[str] = field(default_factory=set)
    _is_described: dict[str, bool] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._stored_auctions: dict[str, str] = dict(
            self.db.run(
                "SELECT DISTINCT sha256, file FROM parts JOIN live_loads USING (load_id) "
                "WHERE layout = ? ORDER BY file",
                AUCTION,
            )
        )

    def reopens(self, path: Path, digest: str) -> bool:
        """Whether a stored file could give other rows now."""
        if self.layouts and digest not in self._is_described:
            self._is_described[digest] = is_described(path, self.layouts)
        return digest in self._stored_auctions or self._is_described.get(digest, False)

    def take(self, load_id: int, digest: str, rows: Rows) -> Rows | None:
        """The rows; or None, as an auction's wait for the call's accounts."""
        self._used.add(rows.layout)
        self._notes.setdefault(digest, []).extend(rows.notes)
        if rows.feed.name == "accounts":
            self._accounts |= rows.frame["account", "kind"].iter_rows()
        if rows.is_auction:
            self._auctions.append((load_id, digest, rows))
            return None
        return rows

    def require_used(self, reasons: Sequence[str]) -> None:
        """An option that applied to nothing would otherwise pass for one that had."""
        if self.awarded and not self._auctions:
            raise InputError("--awarded is for a CRR auction's results, and no file holds any.")
        for layout in self.layouts:
            if layout.is_given and layout.name not in self._used:
                raise InputError("\n".join([f"{layout.name} fits no table here.", *reasons]))

    def auctions(self) -> Iterator[tuple[int, Rows]]:
        """Once every file is read: each auction's load and rows."""
        if not (self._auctions or (self._accounts and self._stored_auctions)):
            return
        stored = {name for (name,) in self.db.run("SELECT account FROM current_accounts")}
        for load_id, digest, rows in self._auctions:
            self.days_of_award[digest] = day = self.awarded or self._awarded(digest)
            held = as_held(rows, {*stored, *self._accounts}, day)
            self._notes[digest] += held.notes
            yield load_id, replace(held, layout=AUCTION)
        read = {digest for _, digest, _ in self._auctions}
        unread = [file for digest, file in self._stored_auctions.items() if digest not in read]
        new = sorted({name for name, kind in self._accounts.items() if kind == "crr"} - stored)
        if unread and new:
            self.warnings.append(
                f"{listed(new)} came after the auction results in {listed(unread)}, so any "
                "positions there are not stored. Ingest those files again."
            )

    def _awarded(self, digest: str) -> date | None:
        """The day that a stored file was given."""
        stored = " UNION ".join(
            f"SELECT awarded, part_id FROM {feed}_rows" for feed in ("crr_positions", "crr_prices")
        )
        sql = (
            f"SELECT max(awarded) FROM ({stored}) JOIN parts USING (part_id) "
            "JOIN live_loads USING (load_id) WHERE sha256 = ? AND layout = ?"
        )
        day: date | None = self.db.run(sql, digest, AUCTION)[0][0]
        return day

    def compare(
        self, digest: str, parts: Sequence[LoadPart], held_in: Sequence[int], feed: str | None
    ) -> tuple[bool, list[int]]:
        """Whether a file gives the rows that it gave before, and if not the loads that it ends.

        `held_in` are the loads that hold its rows, which may be those of a copy of it.
        """
        own = [n for (n,) in self.db.run("SELECT load_id FROM live_loads WHERE sha256 = ?", digest)]
        earlier = stored_parts(self.db, {*own, *held_in})
        if not earlier or not any(part.layout for part in [*parts, *earlier]):
            return False, []
        # Another layout may draw another feed from the same file.
        feeds, ways = {part.feed for part in parts}, {part.layout for part in parts} - {None}
        related = {p.load_id for p in earlier if p.feed in feeds or p.layout in ways} & {*own}
        theirs = [part for part in earlier if part.load_id in related]
        unread = [p for p in theirs if feed not in (None, p.feed) and p.layout in (None, AUCTION)]
        groups = [set(group) for group in twins(self.db, parts, earlier)]
        same = {p for group in groups if group & {*parts} and group & {*earlier} for p in group}
        if same >= {*parts, *theirs} - {*unread}:
            self._notes.pop(digest, None)
            return True, []
        if unread:
            raise InputError(
                f"{unread[0].name}: its file now gives other rows than in load "
                f"{unread[0].load_id}, which also has {unread[0].feed}. Ingest it without --feed."
            )
        name = (parts or earlier)[0].name
        for load_id in sorted(related):
            self.warnings.append(
                f"{name} now gives other rows than as load {load_id}, which is withdrawn."
            )
        for part in earlier:
            if part.load_id in {*own} - related and not any(p.feed == part.feed for p in parts):
                self.warnings.append(
                    f"{name} also stands as {part.feed}, in load {part.load_id}. If that was a "
                    "mistake, withdraw it."
                )
        return False, sorted(related)

    def told(self) -> list[str]:
        notes = (note for notes in self._notes.values() for note in notes)
        return list(dict.fromkeys([*notes, *self.warnings]))
