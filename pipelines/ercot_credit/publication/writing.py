"""Makes publications. Each appears whole, by one rename, or not at all."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl

from ercot_credit import disk
from ercot_credit.errors import CreditError
from ercot_credit.exposure.figures import TPE_SCHEMA, calculate
from ercot_credit.exposure.overrides import Override
from ercot_credit.market.clock import DAY, describe_days, spans
from ercot_credit.publication.basis_files import load_basis, save_basis
from ercot_credit.publication.calculating import Draft
from ercot_credit.publication.outcome import COMPARED, Outcome, moves
from ercot_credit.publication.publications import FORMAT, Index, Publications, Revision
from ercot_credit.publication.rule_records import rules_record
from ercot_credit.publication.staleness import stale_days
from ercot_credit.quality.verdict import Verdict
from ercot_credit.store import Change

Record = dict[str, Any]


def tpe_before(publications: Publications, index: Index, days: list[date]) -> pl.DataFrame:
    """The published TPE of each day that comes before one of `days` and is not among them."""
    earlier = [
        r for day in sorted({d - DAY for d in days} - set(days)) if (r := index.current(day))
    ]
    return (
        publications.figures(earlier).select(*TPE_SCHEMA)
        if earlier
        else pl.DataFrame(schema=TPE_SCHEMA)
    )


def waived_checks(verdict: Verdict) -> dict[str, list[date]]:
    return {check.name: check.days for check in verdict.checks if check.waiver}


def failed_checks(verdict: Verdict) -> list[str]:
    """Waived, or only a warning: either way, what rests on its missing data is an estimate."""
    return [check.name for check in verdict.checks if not check.passed]


def _digests(figures: pl.DataFrame, waived: dict[str, list[date]]) -> dict[date, str]:
    """Equal for two publications of a day only if they say the same."""
    digests = {}
    rows = figures.select("day", "counter_party", *COMPARED)
    for (day,), frame in rows.partition_by("day", as_dict=True).items():
        excused = sorted(name for name, days in waived.items() if day in days)
        digests[day] = hashlib.sha256(f"{frame.write_csv()}{excused}".encode()).hexdigest()
    return digests


def _moves(publications: Publications, index: Index, figures: pl.DataFrame) -> pl.DataFrame:
    earlier = [r for day in figures["day"].unique().sort() if (r := index.current(day))]
    return moves(publications.figures(earlier) if earlier else figures.clear(), figures)


def _on(figures: pl.DataFrame, days: list[date]) -> pl.DataFrame:
    return figures.filter(pl.col("day").is_in(pl.Series(days, dtype=pl.Date).implode()))


@contextmanager
def _publication(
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


def _touching(overrides: list[Override], days: list[date]) -> list[dict[str, str]]:
    return [o.to_json() for o in overrides if any(o.first <= day <= o.last for day in days)]


def publish(
    publications: Publications,
    index: Index,
    draft: Draft,
    verdict: Verdict,
    changes: Sequence[Change],
    signed: dict[str, str],
    dry_run: bool,
) -> Outcome:
    """Adds a revision to each day that changed. The caller holds the publications's lock."""
    waived, number = waived_checks(verdict), index.latest + 1
    draft = draft.settled(
        failed_checks(verdict), index.in_force(), tpe_before(publications, index, draft.days)
    )
    digests, stale = _digests(draft.figures, waived), stale_days(index, changes)
    records: dict[date, Record] = {}
    rulebooks = draft.basis.rulebooks
    changed, overtaken = [], []
    for day, first, history_first in draft.reach.select(
        "day", "first", "history_first"
    ).iter_rows():
        current = index.current(day)
        if day not in digests and current is None:
            continue
        if current and current.entry > draft.entry:
            overtaken.append(day)
            continue
        digest = digests.get(day, "no counter-party")
        if current is None or current.digest != digest:
            changed.append(day)
        elif day not in stale and current.switches == rulebooks.on(day).rules.switches:
            continue
        records[day] = {"source": number, "digest": digest, "entry": draft.entry}
        records[day] |= {"first": first, "history_first": history_first}

    concerning = draft.notes | _gate_notes(verdict)
    notes = list(concerning)
    figures = _on(draft.figures, changed)
    moved = _moves(publications, index, figures)
    if records and not dry_run:
        manifest = signed | {
            **rules_record(rulebooks),
            "days": draft.days,
            "entry": draft.entry,
            "loads": draft.loads,
            "overrides": _touching(draft.overrides, draft.days),
            "checks": verdict.to_json(),
            "waivers": {c.name: c.waiver for c in verdict.checks if c.name in waived},
            "notes": notes,
            "note_days": {note: spans(days) for note, days in concerning.items()},
        }
        periods = [
            {"from": first, "rules": book.rules.name, "switches": book.rules.switches}
            for first, book in rulebooks.periods
        ]
        with _publication(publications, index, manifest, records, rules=periods) as folder:
            if changed:
                disk.write_parquet(folder / "figures.parquet", figures)
                disk.write_parquet(folder / "before.parquet", draft.published)
                save_basis(draft.basis, folder / "basis")
    if overtaken:
        notes.append(f"{describe_days(overtaken)}: left as published meanwhile from newer data.")
    made = number if changed and not dry_run else None
    return Outcome(made, draft.days, changed, draft.figures, moved, verdict, notes)


def _gate_notes(verdict: Verdict) -> dict[str, list[date]]:
    notes = {}
    for check in verdict.checks:
        if not check.passed:
            state, why = ("waived", f" ({check.waiver})") if check.waiver else ("warning", "")
            more = " (and more, in the manifest)" if check.messages[1:] else ""
            notes[f"{state}, {check.name}{why}: {''.join(check.messages[:1])}{more}"] = check.days
    return notes


def republish(
    publications: Publications,
    index: Index,
    override: Override,
    is_revoked: bool,
    signed: dict[str, str],
) -> Outcome:
    """Records or revokes an override, and revises its published days from their own bases.

    Nothing new is read from the store, so no unchecked data can enter this way.
    """
    overrides = [one for one in index.in_force() if one.reference != override.reference]
    overrides += [] if is_revoked else [override]
    # The day after it ends may gain or lose a jump.
    days = [day for day in index.days if override.first <= day and day - DAY <= override.last]
    revisions = {day: index.revision(day) for day in days}
    before = tpe_before(publications, index, days)
    frames, digests = _revised(publications, list(revisions.values()), overrides, before)
    changed = [day for day in days if digests.get(day, "no counter-party") != revisions[day].digest]
    records = {
        day: {
            name: getattr(revisions[day], name)
            for name in ("source", "entry", "first", "history_first")
        }
        | {"digest": digests[day]}
        for day in changed
    }
    figures = (
        pl.concat(frames).sort("day", "counter_party") if frames else Outcome.nothing().figures
    )
    moved = _moves(publications, index, _on(figures, changed))
    manifest = signed | {"days": days, "overrides": _touching(overrides, days)}
    event = {"revoked": [override.reference]} if is_revoked else {"overrides": [override.to_json()]}
    with _publication(publications, index, manifest, records, **event) as folder:
        if changed:
            disk.write_parquet(folder / "figures.parquet", _on(figures, changed))
            disk.write_parquet(folder / "before.parquet", before)
    return Outcome(index.latest + 1 if changed else None, days, changed, figures, moved, None, [])


def _revised(
    publications: Publications,
    revisions: list[Revision],
    overrides: list[Override],
    before: pl.DataFrame,
) -> tuple[list[pl.DataFrame], dict[date, str]]:
    """In order of day, since each day's jump is told against the revised day before."""
    stretches: dict[tuple[int, int], list[date]] = defaultdict(list)
    turn = 0
    for earlier, revision in zip([None, *revisions], revisions, strict=False):
        turn += earlier is not None and earlier.source != revision.source
        stretches[turn, revision.source].append(revision.day)
    frames = []
    digests: dict[date, str] = {}
    for (_, source), days in stretches.items():
        figures = calculate(
            load_basis(publications.path(source) / "basis"), days, overrides, before
        )
        stood = publications.figures([r for r in revisions if r.day in days])
        calculated = ["day", "counter_party", "tpea_calculated", "tpes_calculated"]
        if not figures.select(calculated).equals(stood.select(calculated)):
            raise CreditError(
                f"This version calculates {describe_days(days)} otherwise than the one that "
                "published them. Backfill those days first."
            )
        before = pl.concat([before, figures.select(*TPE_SCHEMA)])
        digests |= _digests(
            figures, waived_checks(Verdict.from_json(publications.manifest(source)["checks"]))
        )
        frames.append(figures)
    return frames, digests
