"""The last stage: a publication appears whole, by one rename, or not at all."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path

import polars as pl

from ercot_credit import disk
from ercot_credit.exposure.figures import TPE_SCHEMA
from ercot_credit.exposure.overrides import Override, spelt
from ercot_credit.market.clock import DAY, describe_days, spans
from ercot_credit.publication.basis_files import save_basis
from ercot_credit.publication.calculating import Draft
from ercot_credit.publication.checking import gate_notes, waived_checks
from ercot_credit.publication.doubts import doubt_notes
from ercot_credit.publication.outcome import Outcome, moves
from ercot_credit.publication.publications import FORMAT, Index, Publications, Revision
from ercot_credit.publication.revising import NOBODY, Record, digests_of, revise
from ercot_credit.publication.rule_records import rules_record
from ercot_credit.publication.showing import unapplied
from ercot_credit.publication.staleness import stale_days
from ercot_credit.quality.verdict import Verdict
from ercot_credit.store import Change, State


def tpe_before(publications: Publications, index: Index, days: list[date]) -> pl.DataFrame:
    """The published TPE of each day that comes before one of `days` and is not among them."""
    earlier = [
        r for day in sorted({d - DAY for d in days} - set(days)) if (r := index.current(day))
    ]
    return tpe_of(publications, earlier)


def tpe_of(publications: Publications, revisions: list[Revision]) -> pl.DataFrame:
    if not revisions:
        return pl.DataFrame(schema=TPE_SCHEMA)
    return publications.figures(revisions).select(*TPE_SCHEMA)


def moves_from(publications: Publications, index: Index, figures: pl.DataFrame) -> pl.DataFrame:
    earlier = [r for day in figures["day"].unique().sort() if (r := index.current(day))]
    return moves(publications.figures(earlier) if earlier else figures.clear(), figures)


def on_days(figures: pl.DataFrame, days: list[date]) -> pl.DataFrame:
    return figures.filter(pl.col("day").is_in(pl.Series(days, dtype=pl.Date).implode()))


@contextmanager
def new_publication(
    publications: Publications,
    index: Index,
    manifest: Record,
    days: dict[date, Record],
    **events: Sequence[object],
) -> Iterator[Path]:
    number = index.latest + 1
    told = {
        "format": FORMAT,
        "publication": number,
        "version": version("ercot-credit"),
        "at": datetime.now(UTC).isoformat(),
    }
    with disk.staged(publications.path(number)) as folder:
        folder.mkdir()
        yield folder
        listing = {
            "days": {day.isoformat(): record for day, record in days.items()},
            "overrides": [],
            "revoked": [],
        }
        signed = {name: manifest[name] for name in ("author", "reason")}
        disk.write_json(folder / "index.json", told | signed | listing | events)
        disk.write_json(folder / "manifest.json", told | manifest | {"files": disk.hashes(folder)})


def touching(overrides: list[Override], days: list[date]) -> list[dict[str, str]]:
    return [o.to_json() for o in overrides if any(o.first <= day <= o.last for day in days)]


def write(
    publications: Publications,
    index: Index,
    draft: Draft,
    verdict: Verdict,
    state: State,
    signed: dict[str, str],
    dry_run: bool,
) -> Outcome:
    """Adds a revision to each day that changed. The caller holds the publications' lock."""
    waived, number = waived_checks(verdict), index.latest + 1
    records, overtaken = _records(
        publications, index, draft, waived, [*state.changes, *state.recounts]
    )
    confirmed = [
        day
        for day in records
        if (was := index.current(day)) and was.digest == records[day]["digest"]
    ]
    changed = sorted(records.keys() - set(confirmed))

    # The day after each may gain or lose a jump.
    following = {day + DAY for day in changed} - (set(draft.days) - {*overtaken, *draft.held})
    later = [r for day in sorted(following) if (r := index.current(day))]
    eves = on_days(draft.figures, [r.day - DAY for r in later]).select(*TPE_SCHEMA)
    revised = revise(publications, later, index.in_force(), eves)
    rejudged = list(revised.records)
    records, changed = records | revised.records, sorted([*changed, *rejudged])
    parts = [on_days(draft.figures, sorted(set(changed) - set(rejudged)))]
    parts += [on_days(frame, rejudged) for frame in revised.frames]
    figures = pl.concat(parts).sort("day", "counter_party")

    concerning, rulebooks = draft.notes | gate_notes(verdict), draft.basis.rulebooks
    moved = moves_from(publications, index, figures)
    if records and not dry_run:
        overrides = spelt(index.in_force(), draft.basis.parties["counter_party"], *revised.rosters)
        manifest = signed | {
            **rules_record(rulebooks),
            "days": draft.days,
            "entry": draft.entry,
            "loads": draft.loads,
            "overrides": touching(overrides, [*draft.days, *rejudged]),
            "checks": verdict.to_json(),
            "waivers": {c.name: c.waiver for c in verdict.checks if c.name in waived},
            "notes": list(concerning),
            "note_days": {note: spans(days) for note, days in concerning.items()},
        }
        periods = [
            {"from": first, "rules": book.rules.name, "switches": book.rules.switches}
            for first, book in rulebooks.periods
        ]
        with new_publication(
            publications, index, manifest, records, rules=periods, confirmed=confirmed
        ) as folder:
            if changed:
                disk.write_parquet(folder / "figures.parquet", figures)
            disk.write_parquet(folder / "before.parquet", draft.published)
            save_basis(draft.basis, folder / "basis")

    notes = [*concerning, *doubt_notes(draft.basis.doubts)]
    notes += unapplied(index.in_force(), draft.figures, draft.days).values()
    if rejudged:
        notes.append(f"{describe_days(rejudged)}: `jump` is judged again, against the day before.")
    if overtaken:
        notes.append(f"{describe_days(overtaken)}: left as published meanwhile from newer data.")
    if held := sorted({*draft.held} & {*draft.days}):
        notes.append(
            f"{describe_days(held)}: left as published, since this release counts other rows. "
            "Take that with `ercot-credit backfill --stale --reason TEXT`."
        )
    made = number if changed and not dry_run else None
    return Outcome(made, draft.days, changed, draft.figures, moved, verdict, notes)


def _records(
    publications: Publications,
    index: Index,
    draft: Draft,
    waived: dict[str, list[date]],
    changes: Sequence[Change],
) -> tuple[dict[date, Record], list[date]]:
    """The days to revise or confirm, and those published meanwhile from newer data."""
    digests, stale = digests_of(draft.figures, waived), stale_days(index, changes)

    @cache
    def cites_withdrawn(source: int) -> bool:
        return not set(publications.manifest(source)["loads"]) <= set(draft.loads)

    records: dict[date, Record] = {}
    overtaken = []
    for day, first, history_first in draft.reach["day", "first", "history_first"].iter_rows():
        current, digest = index.current(day), digests.get(day, NOBODY)
        if day in draft.held:
            continue
        if current is None:
            is_due = day in digests
        elif current.entry > draft.entry:
            overtaken.append(day)
            continue
        else:
            now = digest, draft.basis.rulebooks.on(day).rules.switches
            is_due = now != (current.digest, current.switches) or day in stale
            is_due = is_due or cites_withdrawn(current.source)
        if is_due:
            records[day] = {"source": index.latest + 1, "digest": digest, "entry": draft.entry}
            records[day] |= {"first": first, "history_first": history_first}
    return records, overtaken
