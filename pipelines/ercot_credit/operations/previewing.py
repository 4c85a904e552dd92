"""A write tried out and rolled back, and then made on the very same data or not at all."""

from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from datetime import date, datetime

import polars as pl

from ercot_credit.arguments import Progress
from ercot_credit.errors import InputError, MovedError
from ercot_credit.publication.outcome import Outcome
from ercot_credit.publication.publications import Index, Publications
from ercot_credit.store import Ingested, Store
from ercot_credit.store.reader import Reader
from ercot_credit.store.state import Duplicates, State
from ercot_credit.store.writer import Writer


@dataclass(frozen=True, eq=False)
class Preview:
    """What a load or a withdrawal would do to the store as `entry` left it."""

    entry: int
    effect: Ingested
    rows: dict[str, tuple[pl.DataFrame, pl.DataFrame]]
    """Each feed that was asked for, before and after."""


@dataclass(frozen=True, eq=False)
class Plan:
    """What a change of a parameter or the rule set would do, once the stale days are restated."""

    entry: int
    warnings: list[str]
    outcome: Outcome
    blocked: list[date]
    """The days that the gate would leave as they are."""
    stale_already: list[date]


class PinnedStore(Store):
    """Takes a write only while `entry` is the latest, which it judges under the writer's lock."""

    def __init__(
        self, store: Store, entry: int, on_commit: Callable[[datetime], None] | None = None
    ) -> None:
        super().__init__(store.folder, store.on_wait)
        self.entry, self._on_commit = entry, on_commit

    @contextmanager
    def writing(
        self,
        kind: str,
        author: str,
        duplicates: Duplicates | None = None,
        progress: Progress | None = None,
    ) -> Iterator[Writer]:
        with super().writing(kind, author, duplicates, progress) as writer:
            if writer.before.entry != self.entry:
                raise MovedError("The data has moved since the preview. Preview it again.")
            yield writer
            self._before_commit(writer)

    def _before_commit(self, writer: Writer) -> None:
        if writer.is_needed and self._on_commit:
            self._on_commit(writer.at)


class Rehearsal(PinnedStore):
    """Rolls its write back. It then shows the parameters and rule sets as if it had not."""

    def __init__(self, store: Store, feeds: Collection[str] = ()) -> None:
        super().__init__(store, store.state().entry)
        self._feeds = feeds
        self._after: State | None = None
        self.versions: dict[str, tuple[pl.DataFrame, pl.DataFrame]] = {}

    def _before_commit(self, writer: Writer) -> None:
        writer.is_needed = False
        now = Reader(writer.db)
        now.state = self._after = writer.after()
        after = {feed: now.rows(feed) for feed in self._feeds}
        then = Reader(writer.db, self.entry, writer.before)
        self.versions = {feed: (then.rows(feed), rows) for feed, rows in after.items()}

    def state(self) -> State:
        return self._after or super().state()

    @contextmanager
    def reading(self, as_of: int | None = None) -> Iterator[Reader]:
        with super().reading(as_of) as reader:
            if self._after and as_of is None:
                reader.state = self._after
            yield reader


class Unpublishing(Publications):
    """For a rehearsal, whose figures rest on an entry that was never stored."""

    def locked(self) -> AbstractContextManager[Index]:  # type: ignore[override]
        raise InputError("A preview publishes nothing.")
