"""Putting rows into the store: each call is one entry, stored whole or not at all."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from ercot_credit.arguments import Progress
from ercot_credit.errors import InputError
from ercot_credit.feeds import FEEDS
from ercot_credit.feeds.catalog import feed_named
from ercot_credit.reading.containers.folders import find_files
from ercot_credit.reading.layouts.layout import Layout
from ercot_credit.reading.results import Skipped
from ercot_credit.store import Ingested, Store
from ercot_credit.store.derived.remarks import other_deliveries
from ercot_credit.store.intake import Intake
from ercot_credit.store.ledger.rereading import Rereading
from ercot_credit.store.state import Duplicates, Mode, Origin, Withdrawal
from ercot_credit.text.words import count


def mode_of(add: bool, replace_day: bool) -> Mode:
    if add and replace_day:
        raise InputError("Rows are added to their days or replace them, so choose one of the two.")
    return "add" if add else "replace-day" if replace_day else "replace"


def ingest_files(
    store: Store,
    paths: Iterable[Path],
    author: str,
    mode: Mode = "replace",
    *,
    origin: Origin = "file",
    feed: str | None = None,
    duplicates: Duplicates | None = None,
    progress: Progress | None = None,
    again: bool = False,
    dry_run: bool = False,
    revives: bool = True,
    layouts: Sequence[Layout] = (),
    awarded: date | None = None,
) -> Ingested:
    files = find_files(list(paths))
    with store.writing("ingest", author, duplicates, progress) as writer:
        intake = Intake(writer, origin, mode, again, feed, Rereading(writer.db, layouts, awarded))
        intake.add_files(files, revives)
        return intake.finish(dry_run=dry_run)


def ingest_frames(
    store: Store,
    frames: Mapping[str, pl.DataFrame],
    name: str,
    author: str,
    mode: Mode = "replace",
    progress: Progress | None = None,
    *,
    again: bool = False,
    dry_run: bool = False,
) -> Ingested:
    with store.writing("ingest", author, None, progress) as writer:
        intake = Intake(writer, "frames", mode, again)
        intake.add_frames(frames, name)
        return intake.finish(skip_if_idle=True, dry_run=dry_run)


def warned_of_replacing(store: Store, done: Ingested) -> Ingested:
    """For rows that were to be added. Whoever adds a balance may think that it sums."""
    warnings = [
        f"only trades and awards can be added. As always, the rows of {tally.feed} replaced those "
        f"with the same key ({tally.replaced:,})."
        for tally in done.tallies
        if tally.replaced and not FEEDS[tally.feed].additive
    ]
    stored = store.state().loads.filter(pl.col("load_id").is_in(done.stored_as))
    for load in stored.unique("sha256", keep="last").to_dicts() if not done.loads else ():
        if load["mode"] != "add" and any(FEEDS[f].additive for f in load["feeds"].split(", ")):
            warnings.append(
                f"{load['file']} is stored already, as load {load['load_id']}, and was not added "
                "then: what it replaced is still replaced. To add it after all, load it with "
                "`ercot-credit ingest FILE --add --again`."
            )
    return replace(done, warnings=[*done.warnings, *warnings])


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
                f"{feed} has {count(held[days[0]], 'row')} on {days[0]}. "
                "Add --replace-day to set them aside."
            )
        intake = Intake(writer, "empty", "replace-day")
        for one in days:
            if one not in held or (held[one] and replace_day):
                intake.add_empty(feed, one)
            else:
                why = "it has rows" if held[one] else "it is already empty"
                intake.skipped.append(Skipped(f"{feed} of {one}", why))
        return intake.finish(dry_run=dry_run)


def keep_withdrawn(
    store: Store, name: str, digest: str, feeds: list[str], reason: str, author: str
) -> None:
    """A file that is not at hand, so that it stays withdrawn when its folder is read."""
    with store.writing("withdrawal", author) as writer:
        intake = Intake(writer, "file")
        intake.add_known(name, digest, feeds)
        (load,) = intake.finish().loads
        writer.db.append("withdrawals", load.load_id, writer.entry, reason, "mistake")


def withdraw(
    store: Store,
    load_id: int,
    reason: str,
    author: str,
    progress: Progress | None = None,
    kind: Withdrawal = "mistake",
) -> Ingested:
    with store.writing("withdrawal", author, None, progress) as writer:
        done = writer.withdraw(load_id, reason, kind)
        return replace(done, warnings=list(other_deliveries(writer.db, load_id)))
