"""Files as if they were stored too: ordinary loads that add, laid over the store."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from polars import col

from ercot_credit.errors import InputError
from ercot_credit.feeds import FEEDS
from ercot_credit.market.clock import days_between, describe_days
from ercot_credit.outlook.own_rows import only_its_own
from ercot_credit.reading.layouts.described import own_layouts
from ercot_credit.reading.results import Rows, printable
from ercot_credit.rulebook import DEFAULT_RULES
from ercot_credit.store import Ingested, State, Store, loading
from ercot_credit.store.intake import Intake
from ercot_credit.store.overlay import overlaid
from ercot_credit.text.words import count, listed

_AUTHOR = "a what-if"
_ADDITIVE = [name for name, feed in FEEDS.items() if feed.additive]
_PART = "part_id", "file", "rank"


@dataclass(frozen=True)
class Files:
    paths: Sequence[Path]
    owner: str | None = None
    """If given, they may hold only this counter-party's rows, and nothing is said of any other."""
    layout: Path | None = None
    awarded: date | None = None

    def ingest(self, store: Store) -> Ingested:
        layouts = own_layouts(store.folder, self.layout)
        return loading.ingest_files(
            store, self.paths, _AUTHOR, "add", layouts=layouts, awarded=self.awarded
        )

    def describe(self) -> str:
        return listed([printable(path.name or str(path)) for path in self.paths], most=3)


@dataclass(eq=False)
class Deal:
    """`store` is an overlay, to which `add` adds the files."""

    store: Store
    files: Files
    before: State
    added: dict[str, pl.DataFrame] = field(default_factory=dict)
    """The files' trades and awards that count, and their cancellations, which have no `mw`."""
    notes: list[str] = field(default_factory=list)

    def add(self, first_run: date, last_run: date, is_projected: bool) -> None:
        """`first_run` through `last_run` are the runs that are wanted."""
        seen_by, owner = first_run if is_projected else last_run, self.files.owner
        done, name = (
            self._ingest() if owner is None else self._ingest_own(owner),
            self.files.describe(),
        )
        for tally in (tally for tally in done.tallies if tally.feed in _ADDITIVE):
            feed, last_seen = tally.feed, FEEDS[tally.feed].last_seen(seen_by)
            with self.store.reading() as reader:
                told = reader.verdicts(feed, [load.load_id for load in done.loads])
            if (tried := told.filter(col("counts") | (col("why") == "cancellation"))).is_empty():
                continue
            self.added[feed] = tried.select(*FEEDS[feed].schema, *FEEDS[feed].marks)
            seen = tried.filter(col("day") <= last_seen)
            if seen.height and tally.replaced:
                ended = count(tally.replaced, "stored row")
                self.notes.append(f"{name} revises or cancels {ended} of {feed}.")
            elif seen.height and seen["mw"].is_null().all():
                self.notes.append(f"The cancellations in {name} match no stored {feed}.")
            self._declare_the_rest(feed, min(tried["day"]), last_seen)
        self.notes += self._unused(done, seen_by, last_run)

    def _ingest(self) -> Ingested:
        done = self.files.ingest(self.store)
        self.notes += _passed_over(done)
        self.notes += [f"Left standing in {one.feed}: {one.reason}." for one in done.kept]
        self.notes += done.warnings
        return done

    def _ingest_own(self, owner: str) -> Ingested:
        """Read apart from the store, which so gives it no message, layout or inherited value."""
        name = self.files.describe()
        with TemporaryDirectory(prefix="ercot-credit-") as folder:
            read = self.files.ingest(alone := Store.create(Path(folder), DEFAULT_RULES))
            ids, feeds = [x.load_id for x in read.loads], {f for x in read.loads for f in x.feeds}
            with alone.reading() as reader:
                told = {
                    feed: reader.verdicts(feed, ids) if feed in _ADDITIVE else reader.rows(feed)
                    for feed in sorted(feeds)
                }
        self.notes += _passed_over(read)
        if not told:
            raise InputError(" ".join([f"{name}: it has no rows that you can try.", *self.notes]))
        with self.store.reading() as reader:
            rows = only_its_own(told, owner, reader, name)
        parts = [
            Rows(
                FEEDS[feed],
                part,
                some.select(*FEEDS[feed].schema, *FEEDS[feed].marks, "line"),
                rank,
            )
            for feed in _ADDITIVE
            if feed in rows
            for (_, part, rank), some in rows.pop(feed).group_by(_PART, maintain_order=True)
        ]
        with self.store.writing("ingest", _AUTHOR) as writer:
            intake = Intake(writer, "frames", "add")
            intake.add_rows(parts, name)
            intake.add_frames(rows, name)
            return intake.finish()

    def _declare_the_rest(self, feed: str, first: date, last: date) -> None:
        """The gate wants every day from a feed's first, and the files may have moved that up."""
        began = min(self.before.coverage.filter(feed=feed)["day"], default=date.max)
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
    """Loads wait until the block ends."""
    with overlaid(store) as overlay:
        yield Deal(overlay, files, overlay.state())
