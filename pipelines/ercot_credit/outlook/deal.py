"""Files as if they were stored too. They go through `ingest`, into a copy of the store."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from polars import col

from ercot_credit.errors import CreditError, InputError
from ercot_credit.feeds import FEEDS
from ercot_credit.market.clock import days_between, describe_days
from ercot_credit.outlook.adding import left_by, to_store_again
from ercot_credit.outlook.own_rows import only_its_own
from ercot_credit.reading.containers.folders import find_files
from ercot_credit.reading.layouts.described import FOLDER
from ercot_credit.reading.results import Rows, printable
from ercot_credit.rulebook import DEFAULT_RULES
from ercot_credit.store import Ingested, Store, loading
from ercot_credit.text.words import count, listed

_AUTHOR = "a what-if"
_ADDITIVE = [name for name, feed in FEEDS.items() if feed.additive]
_PART = "part_id", "part", "rank"


@dataclass(frozen=True)
class Files:
    paths: Sequence[Path]
    owner: str | None = None
    """If given, they may hold only this counter-party's rows, and nothing is said of any other."""
    layout: Path | None = None
    awarded: date | None = None

    def ingest(self, store: Store) -> Ingested:
        return loading.ingest_files(
            store, self.paths, _AUTHOR, layout=self.layout, awarded=self.awarded
        )

    def describe(self) -> str:
        return listed([printable(path.name or str(path)) for path in self.paths], most=3)


@dataclass(eq=False)
class Deal:
    """`store` is a copy, to which `add` adds the files."""

    store: Store
    files: Files
    entry: int
    """The last entry before the files'."""
    added: dict[str, pl.DataFrame] = field(default_factory=dict)
    """The files' trades and awards that count, and their cancellations, which have no `mw`."""
    notes: list[str] = field(default_factory=list)

    def add(self, first_run: date, last_run: date, is_projected: bool) -> None:
        """`first_run` through `last_run` are the runs that are wanted."""
        seen_by, owner = first_run if is_projected else last_run, self.files.owner
        done = self._ingest() if owner is None else self._ingest_own(owner)
        loads = self.store.state().loads.filter(col("entry") > self.entry)
        for feed in _ADDITIVE:
            last_seen = FEEDS[feed].last_seen(seen_by)
            if feed in loads["feeds"].str.split(", ").explode():
                self._add_up(feed, loads["load_id"].to_list(), last_seen)
            if feed in self.added:
                self._declare_the_rest(feed, min(self.added[feed]["day"]), last_seen)
        self.notes += self._unused(done, seen_by, last_run)

    def _ingest(self) -> Ingested:
        done = self.files.ingest(self.store)
        self.notes += _passed_over(done)
        self.notes += [f"Left standing in {one.feed}: {one.reason}." for one in done.kept]
        self.notes += done.warnings
        return done

    def _ingest_own(self, owner: str) -> Ingested:
        """Read apart from the store, which so gives it no message, layout or inherited value."""
        alone = Store.create(self.store.folder / "alone", DEFAULT_RULES)
        name = self.files.describe()
        read = self.files.ingest(alone)
        self.notes += _passed_over(read)
        with alone.reading() as reader:
            ids, feeds = [x.load_id for x in read.loads], {f for x in read.loads for f in x.feeds}
            told = {
                feed: reader.delivered(feed, ids) if feed in _ADDITIVE else reader.rows(feed)
                for feed in sorted(feeds)
            }
        if not told:
            raise InputError(" ".join([f"{name}: it has no rows that you can try.", *self.notes]))
        with self.store.reading() as reader:
            rows = only_its_own(told, owner, reader, name)
        parts = [
            Rows(FEEDS[feed], part, some.select(*FEEDS[feed].schema, "line"), rank)
            for feed in _ADDITIVE
            if feed in rows
            for (_, part, rank), some in rows.pop(feed).group_by(_PART, maintain_order=True)
        ]
        if parts:
            stored = loading.ingest_rows(self.store, parts, name, _AUTHOR)
            self.notes += [f"Passed over {one.part}: it is stored." for one in stored.skipped]
        return loading.ingest_frames(self.store, rows, name, _AUTHOR) if rows else Ingested()

    def _add_up(self, feed: str, load_ids: list[int], last_seen: date) -> None:
        """Bring back what the load displaced without revising or cancelling it."""
        columns, name = list(FEEDS[feed].schema), self.files.describe()
        with self.store.reading() as reader:
            told = reader.delivered(feed, load_ids).select(columns)
            if told.is_empty():
                return
            first, last = min(told["day"]), max(told["day"])
            current = reader.rows(feed, first, last, provenance=True)
            live = reader.state.loads.filter(~col("withdrawn"))["load_id"].to_list()
        new = current.filter(col("load_id").is_in(load_ids)).select(columns)
        if (tried := pl.concat([new, told.filter(col("mw").is_null())])).is_empty():
            return
        self.added[feed] = tried
        if (seen := tried.filter(col("day") <= last_seen)).is_empty():
            return
        with self.store.reading(self.entry) as reader:
            stored = reader.rows(feed, first, min(last, last_seen), provenance=True)
            # A file that is now read another way has taken the place of its own earlier load.
            gone = stored.filter(col("load_id").is_in(live))
            gone = gone.join(current, current.columns, "anti", nulls_equal=True)
            displaced = left_by(feed, gone, tried, reader)
            again = to_store_again(feed, current, displaced, reader)
        if again.height:
            loading.ingest_frames(self.store, {feed: again}, name, _AUTHOR, again=True)
        if ended := gone.height - displaced.height:
            self.notes.append(f"{name} revises or cancels {count(ended, 'stored row')} of {feed}.")
        elif seen["mw"].is_null().all():
            self.notes.append(f"The cancellations in {name} match no stored {feed}.")

    def _declare_the_rest(self, feed: str, first: date, last: date) -> None:
        """The gate wants every day from a feed's first, and the files may have moved that up."""
        with self.store.reading(self.entry) as reader:
            began = min(reader.state.coverage.filter(feed=feed)["day"], default=date.max)
        if days := [day for day in days_between(first, last) if day < began]:
            loading.declare_empty(self.store, feed, days, True, False, _AUTHOR)

    def _unused(self, done: Ingested, seen_by: date, last_run: date) -> Iterator[str]:
        """Rows that change nothing must not pass for a deal that costs nothing."""
        name, projects = self.files.describe(), seen_by < last_run
        for feed, rows in self.added.items():
            days = rows["day"].unique().sort()
            if late := days.filter(days > FEEDS[feed].last_seen(last_run)).to_list():
                way = "more days" if projects else "the days ahead"
                yield (
                    f"The {feed} of {describe_days(late)} in {name} come after what the run of "
                    f"{last_run} sees, and count for nothing here. To see them, project {way}."
                )
        unseen = [
            change.what
            for change in done.changes
            if (feed := change.what.partition(" ")[0]) not in self.added
            and (change.seen_from or date.min) > (seen_by if _is_hidden(feed) else last_run)
        ]
        if unseen:
            yield f"Too late to count here, in {name}: {listed(list(dict.fromkeys(unseen)))}."


def _passed_over(done: Ingested) -> list[str]:
    return [f"Passed over {one.part}: {one.reason}." for one in done.skipped]


def _is_hidden(feed: str) -> bool:
    """Whether a projection puts rows of its own in the place of the feed's later ones."""
    return FEEDS[feed].is_timed or feed in ("statements", "charges", "forward_factors", "futures")


@contextmanager
def deal_on(store: Store, files: Files) -> Iterator[Deal]:
    """The store is held only while it is copied, and the copy goes when the block ends."""
    find_files(files.paths)
    with TemporaryDirectory(prefix="ercot-credit-") as name:
        folder = Path(name)
        with store.reading() as reader:
            entry = reader.state.entry
            try:
                for file in (store.path, store.path.with_name(f"{store.path.name}.wal")):
                    if file.exists():
                        shutil.copyfile(file, folder / file.name)
            except OSError as error:
                raise CreditError(
                    f"The store could not be copied to {folder.parent}: {error.strerror}. "
                    "Free some space there, or set TMPDIR to another folder."
                ) from None
        if (store.folder / FOLDER).is_dir():
            shutil.copytree(store.folder / FOLDER, folder / FOLDER)
        yield Deal(Store(folder), files, entry)
