"""Making a workspace, and putting rows in and getting them out."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Self

import polars as pl
from polars import col

from ercot_credit.arguments import (
    Day,
    Progress,
    WorkspaceBase,
    as_day,
    current_user,
    day_range,
    locate,
)
from ercot_credit.errors import InputError
from ercot_credit.feeds import FEEDS, Feed
from ercot_credit.reading.containers.folders import find_files
from ercot_credit.reading.results import Skipped
from ercot_credit.rulebook import DEFAULT_RULES, Rulebook
from ercot_credit.store import Ingested, Store
from ercot_credit.store.exporting import template, to_csv
from ercot_credit.store.state import Duplicates

_EXPORT_ROWS = 1_000_000


def _feed(name: str) -> Feed:
    if name not in FEEDS:
        close = "".join(f" Is it {other}?" for other in get_close_matches(name, FEEDS, 1))
        raise InputError(f"There is no feed {name!r}.{close} Feeds: {', '.join(FEEDS)}.")
    return FEEDS[name]


def _range(feed: Feed, first: Day | None, last: Day | None) -> tuple[date, date]:
    if (first or last) and "day" not in feed.schema:
        raise InputError(f"{feed.name} has no day column, so it takes no range of days.")
    start, end = as_day(first) if first else date.min, as_day(last) if last else date.max
    if end < start:
        raise InputError(f"The range ends on {end}, before it starts on {start}.")
    return start, end


class Data(WorkspaceBase):
    @classmethod
    def create(
        cls,
        path: Path | str | None = None,
        rules: str = DEFAULT_RULES,
        on_wait: Progress | None = None,
    ) -> Self:
        """Make a workspace, with an inbox and a header-only template of each feed."""
        Rulebook.shipped(rules)
        folder = locate(path)
        if (folder / "store.duckdb").exists():
            raise InputError(f"{folder} is already a workspace.")
        if any(place.is_file() for place in (folder, *folder.parents)):
            raise InputError(f"{folder} cannot be a folder, as a file is in the way.")
        for name in ("inbox", "templates"):
            (folder / name).mkdir(parents=True, exist_ok=True)
        for feed in FEEDS.values():
            if not (file := folder / "templates" / f"{feed.name}.csv").exists():
                file.write_text(template(feed), "utf-8")
        Store.create(folder, rules, on_wait)
        return cls(folder, on_wait)

    def ingest(
        self,
        paths: Path | str | Iterable[Path | str],
        feed: str | None = None,
        replace_day: bool = False,
        duplicates: Duplicates | None = None,
        author: str | None = None,
        progress: Progress | None = None,
    ) -> Ingested:
        """Store files, folders and archives, whole or not at all, and sum the days they touch.

        With `replace_day`, they take the place of all that their feeds held for their days.
        `duplicates` says which of two values for one key counts; without it they are refused.
        """
        from ercot_credit.store.intake import Intake

        if feed is not None:
            _feed(feed)
        if duplicates not in (None, "first", "last"):
            raise InputError(f"duplicates is first or last, not {duplicates!r}.")
        given = [paths] if isinstance(paths, Path | str) else paths
        files = find_files([Path(path) for path in given])
        with self.store.writing("ingest", author or current_user(), duplicates, progress) as writer:
            intake = Intake(writer, replace_day)
            intake.add_files(files, feed)
            return intake.finish()

    def ingest_frames(
        self,
        frames: Mapping[str, pl.DataFrame],
        name: str = "frames",
        replace_day: bool = False,
        author: str | None = None,
        progress: Progress | None = None,
    ) -> Ingested:
        """Store frames, by feed, as one load. It is skipped if it is stored and still current."""
        from ercot_credit.store.intake import Intake

        for feed in frames:
            _feed(feed)
        with self.store.writing("ingest", author or current_user(), None, progress) as writer:
            intake = Intake(writer, replace_day)
            intake.add_frames(frames, name)
            return intake.finish(skip_if_idle=True)

    def declare_empty(
        self,
        feed: str,
        day: Day,
        replace_day: bool = False,
        author: str | None = None,
        *,
        last: Day | None = None,
    ) -> Ingested:
        """Record that a day, or each through `last`, truly has no trades or awards.

        Only `replace_day` ends any that a day has; without it, a range passes over such days.
        """
        from ercot_credit.store.intake import Intake

        days = day_range(day, last)
        if not _feed(feed).additive:
            allowed = ", ".join(name for name, other in FEEDS.items() if other.additive)
            raise InputError(f"A day of {feed} cannot be declared empty. These can: {allowed}.")
        with self.store.writing("ingest", author or current_user()) as writer:
            held = dict(writer.before.coverage.filter(feed=feed).select("day", "rows").iter_rows())
            if last is None and held.get(days[0]) and not replace_day:
                raise InputError(
                    f"{feed} has {held[days[0]]:,} rows on {days[0]}. "
                    "Add --replace-day to set them aside."
                )
            intake = Intake(writer, replace_day=True)
            for one in days:
                if one not in held or (held[one] and replace_day):
                    intake.add_empty(feed, one)
                else:
                    why = "it has rows" if held[one] else "it is already empty"
                    intake.skipped.append(Skipped(f"{feed} of {one}", why))
            return intake.finish()

    def withdraw(
        self, load_id: int, reason: str, author: str | None = None, progress: Progress | None = None
    ) -> Ingested:
        """Stop counting a load. Its rows stay in the store, and what it replaced counts again."""
        if not reason.strip():
            raise InputError("A withdrawal needs a reason.")
        with self.store.writing("withdrawal", author or current_user(), None, progress) as writer:
            return writer.withdraw(load_id, reason.strip())

    def loads(self) -> pl.DataFrame:
        """load_id, entry, file, sha256, at, author, rows, feeds and withdrawn, oldest first."""
        return self.store.state().loads

    def rows(self, feed: str, first: Day | None = None, last: Day | None = None) -> pl.DataFrame:
        """A feed's current rows, in order of their key."""
        days = _range(_feed(feed), first, last)
        with self.store.reading() as reader:
            return reader.rows(feed, *days)

    def export(self, feed: str, first: Day | None = None, last: Day | None = None) -> Iterator[str]:
        """A feed's current rows as pieces of one CSV file, as they stood when it began."""
        declared = _feed(feed)
        start, end = _range(declared, first, last)
        state = self.store.state()
        pieces = [(start, end)]
        if declared.is_timed:
            days = state.coverage.filter(col("day").is_between(start, end), feed=feed)
            piece = col("rows").cum_sum() // _EXPORT_ROWS
            ranges = days.group_by(piece, maintain_order=True).agg(
                first=col("day").min(), last=col("day").max()
            )
            pieces = list(zip(ranges["first"], ranges["last"], strict=True))
        yield template(declared)
        for days_of_piece in pieces:
            # The lock is let go between pieces, so that a slow pipe holds up no writer.
            with self.store.reading(as_of=state.entry) as reader:
                rows = reader.rows(feed, *days_of_piece)
            yield to_csv(declared, rows, header=False)

    def points_in_use(self) -> list[str]:
        """The settlement points that any activity or CRR needs a price for."""
        with self.store.reading() as reader:
            return reader.points_in_use()

    def activity(
        self, party: str, day: Day, feed: str | None = None, as_of: int | None = None
    ) -> pl.DataFrame:
        """A counter-party's rows of an Operating Day, by interval, with prices, file and line.

        `dollars` is mwh × price. `rtl_dollars` and `dal_dollars` add up to the day's estimates.
        """
        from ercot_credit.feeds.catalog import ACTIVITY_FEEDS
        from ercot_credit.store.activity import activity

        if feed is not None and feed not in ACTIVITY_FEEDS:
            raise InputError(f"Activity is in {', '.join(ACTIVITY_FEEDS)}, not in {feed!r}.")
        with self.store.reading(as_of) as reader:
            return activity(reader, party, as_day(day), [feed] if feed else ACTIVITY_FEEDS)
