"""Putting rows into the store: each call is one entry, stored whole or not at all."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path

import polars as pl

from ercot_credit.arguments import Progress
from ercot_credit.errors import InputError
from ercot_credit.feeds import FEEDS
from ercot_credit.feeds.catalog import feed_named
from ercot_credit.reading.containers.folders import find_files
from ercot_credit.reading.layouts.described import own_layouts
from ercot_credit.reading.results import Rows, Skipped
from ercot_credit.store import Ingested, Store
from ercot_credit.store.intake import Intake
from ercot_credit.store.readings import Readings
from ercot_credit.store.state import Duplicates


def ingest_files(
    store: Store,
    paths: Iterable[Path],
    author: str,
    feed: str | None = None,
    replace_day: bool = False,
    duplicates: Duplicates | None = None,
    progress: Progress | None = None,
    *,
    again: bool = False,
    dry_run: bool = False,
    revives: bool = True,
    layout: Path | None = None,
    awarded: date | None = None,
) -> Ingested:
    files, layouts = find_files(list(paths)), own_layouts(store.folder, layout)
    with store.writing("ingest", author, duplicates, progress) as writer:
        intake = Intake(writer, replace_day, again, feed, Readings(writer.db, layouts, awarded))
        intake.add_files(files, revives)
        return intake.finish(dry_run=dry_run)


def ingest_frames(
    store: Store,
    frames: Mapping[str, pl.DataFrame],
    name: str,
    author: str,
    replace_day: bool = False,
    progress: Progress | None = None,
    *,
    again: bool = False,
    dry_run: bool = False,
) -> Ingested:
    with store.writing("ingest", author, None, progress) as writer:
        intake = Intake(writer, replace_day, again)
        intake.add_frames(frames, name)
        return intake.finish(skip_if_idle=True, dry_run=dry_run)


def ingest_rows(store: Store, rows: Sequence[Rows], name: str, author: str) -> Ingested:
    """Rows that are checked already. Unlike a frame's, they can be messages and cancellations."""
    with store.writing("ingest", author) as writer:
        intake = Intake(writer)
        intake.add_rows(rows, name)
        return intake.finish()


def declare_empty(
    store: Store,
    feed: str,
    days: list[date],
    is_range: bool,
    replace_day: bool,
    author: str,
    dry_run: bool = False,
) -> Ingested:
    if not feed_named(feed).additive:
        allowed = ", ".join(name for name, other in FEEDS.items() if other.additive)
        raise InputError(f"A day of {feed} cannot be declared empty. These can: {allowed}.")
    with store.writing("ingest", author) as writer:
        held = dict(writer.before.coverage.filter(feed=feed).select("day", "rows").iter_rows())
        if not is_range and held.get(days[0]) and not replace_day:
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
        return intake.finish(dry_run=dry_run)


def withdraw(
    store: Store, load_id: int, reason: str, author: str, progress: Progress | None = None
) -> Ingested:
    with store.writing("withdrawal", author, None, progress) as writer:
        return writer.withdraw(load_id, reason)
