"""The last stage: a publication appears whole, by one rename, or not at all."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl

from ercot_credit import disk
from ercot_credit.exposure.figures import TPE_SCHEMA
from ercot_credit.exposure.overrides import Override
from ercot_credit.market.clock import DAY, describe_days, spans
from ercot_credit.publication.basis_files import save_basis
from ercot_credit.publication.calculating import Draft
from ercot_credit.publication.checking import gate_notes, waived_checks
from ercot_credit.publication.outcome import COMPARED, Outcome, moves
from ercot_credit.publication.publications import FORMAT, Index, Publications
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


def digests_of(figures: pl.DataFrame, waived: dict[str, list[date]]) -> dict[date, str]:
    """Equal for two publications of a day only if they say the same."""
    digests = {}
    rows = figures.select("day", "counter_party", *COMPARED)
    for (day,), frame in rows.partition_by("day", as_dict=True).items():
        excused = sorted(name for name, days in waived.items() if day in days)
        digests[day] = hashlib.sha256(f"{frame.write_csv()}{excused}".encode()).hexdigest()
    return digests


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
    changes: Sequence[Change],
    signed: dict[str, str],
    dry_run: bool,
) -> Outcome:
    """Adds a revision to each day that changed. The caller holds the publications' lock."""
    waived, number = waived_checks(verdict), index.latest + 1
    digests, stale = digests_of(draft.figures, waived), stale_days(index, changes)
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

    concerning = draft.notes | gate_notes(verdict)
    notes = list(concerning)
    figures = on_days(draft.figures, changed)
    moved = moves_from(publications, index, figures)
    if records and not dry_run:
        manifest = signed | {
            **rules_record(rulebooks),
            "days": draft.days,
            "entry": draft.entry,
            "loads": draft.loads,
            "overrides": touching(draft.overrides, draft.days),
            "checks": verdict.to_json(),
            "waivers": {c.name: c.waiver for c in verdict.checks if c.name in waived},
            "notes": notes,
            "note_days": {note: spans(days) for note, days in concerning.items()},
        }
        periods = [
            {"from": first, "rules": book.rules.name, "switches": book.rules.switches}
            for first, book in rulebooks.periods
        ]
        with new_publication(publications, index, manifest, records, rules=periods) as folder:
            if changed:
                disk.write_parquet(folder / "figures.parquet", figures)
                disk.write_parquet(folder / "before.parquet", draft.published)
                save_basis(draft.basis, folder / "basis")
    if overtaken:
        notes.append(f"{describe_days(overtaken)}: left as published meanwhile from newer data.")
    made = number if changed and not dry_run else None
    return Outcome(made, draft.days, changed, draft.figures, moved, verdict, notes)
