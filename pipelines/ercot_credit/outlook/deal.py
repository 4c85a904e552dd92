"""Files as if they were stored too. They go through `ingest`, into a copy of the store."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from polars import col

from ercot_credit.errors import CreditError
from ercot_credit.feeds import FEEDS
from ercot_credit.market.clock import days_between, describe_days
from ercot_credit.outlook.own_rows import only_its_own
from ercot_credit.reading.containers.folders import find_files
from ercot_credit.reading.results import printable
from ercot_credit.rulebook import DEFAULT_RULES
from ercot_credit.store import Ingested, Store, loading
from ercot_credit.store.opening import sha256_of
from ercot_credit.text.words import listed

_AUTHOR = "a what-if"


@dataclass(frozen=True)
class Files:
    paths: Sequence[Path]
    owner: str | None = None
    """If given, they may hold only this counter-party's rows, and nothing is said of any other."""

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
    """The files' trades and awards."""
    notes: list[str] = field(default_factory=list)

    def add(self, first_run: date, last_run: date, is_projected: bool) -> None:
        """`first_run` through `last_run` are the runs that are wanted."""
        seen_by = first_run if is_projected else last_run
        done, rows = self._ingest()
        self.added = {
            feed: some.select(*FEEDS[feed].key, "mw")
            for feed, some in rows.items()
            if FEEDS[feed].additive
        }
        for feed, some in self.added.items():
            self._beside_the_stored(feed, some.filter(col("day") <= FEEDS[feed].last_seen(seen_by)))
            self._declare_the_rest(feed, min(some["day"]), FEEDS[feed].last_seen(seen_by))
        self.notes += self._unused(done, seen_by, last_run)

    def _ingest(self) -> tuple[Ingested, Mapping[str, pl.DataFrame]]:
        paths, owner = list(self.files.paths), self.files.owner
        if owner is not None:
            # Read apart from the store, so that no message and no inherited value comes from it.
            alone = self._rows_alone(paths)
            with self.store.reading() as reader:
                rows = only_its_own(alone, owner, reader, self.files.describe())
            return loading.ingest_frames(self.store, rows, self.files.describe(), _AUTHOR), rows
        done = loading.ingest_files(self.store, paths, _AUTHOR)
        self.notes += [f"Passed over {one.part}: {one.reason}." for one in done.skipped]
        self.notes += [f"Left standing in {one.feed}: {one.reason}." for one in done.kept]
        self.notes += done.warnings
        adding = {x.sha256 for x in done.loads if any(FEEDS[feed].additive for feed in x.feeds)}
        files = [path for path, _ in find_files(paths) if sha256_of(path) in adding]
        return done, self._rows_alone(files) if files else {}

    def _rows_alone(self, paths: list[Path]) -> dict[str, pl.DataFrame]:
        alone = Store.create(self.store.folder / "alone", DEFAULT_RULES)
        _share_layouts(self.store.folder, alone.folder)
        loading.ingest_files(alone, paths, _AUTHOR)
        with alone.reading() as reader:
            return {feed: reader.rows(feed) for feed, rows in reader.state.counts.items() if rows}

    def _beside_the_stored(self, feed: str, rows: pl.DataFrame) -> None:
        """A load takes the place of the rows like its own, so those are stored again with it."""
        if rows.is_empty():
            return
        like = FEEDS[feed].replaces
        with self.store.reading(self.entry) as reader:
            names = {name: rows[name].unique() for name in like if name != "day"}
            stored = reader.rows(feed, min(rows["day"]), max(rows["day"]), names)
        if (stored := stored.join(rows, like, "semi").select(rows.columns)).height:
            both = {feed: pl.concat([stored, rows])}
            loading.ingest_frames(self.store, both, self.files.describe(), _AUTHOR, again=True)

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
        _share_layouts(store.folder, folder)
        yield Deal(Store(folder), files, entry)


def _share_layouts(workspace: Path, folder: Path) -> None:
    if (workspace / "layouts").is_dir():
        shutil.copytree(workspace / "layouts", folder / "layouts")
