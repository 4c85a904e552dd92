"""Overrides of TPEA or TPES, each of which is a publication. §16.11.4.1(3)."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from decimal import Decimal

import polars as pl

from ercot_credit import disk
from ercot_credit.arguments import as_day, match_party
from ercot_credit.errors import CreditError, InputError
from ercot_credit.exposure.figures import TPE_SCHEMA, calculate
from ercot_credit.exposure.overrides import Override
from ercot_credit.market.clock import DAY, describe_days
from ercot_credit.publication.basis_files import load_basis
from ercot_credit.publication.checking import waived_checks
from ercot_credit.publication.outcome import Outcome
from ercot_credit.publication.publications import Index, Publications, Revision
from ercot_credit.publication.writing import (
    digests_of,
    moves_from,
    new_publication,
    on_days,
    touching,
    tpe_before,
)
from ercot_credit.quality.verdict import Verdict

_CENT, _MOST = Decimal("0.01"), 10**12


def record(publications: Publications, override: Override) -> Outcome:
    override = _checked(publications, override)
    signed = {
        "author": override.approved_by,
        "reason": f"override {override.reference} of {override.counter_party}",
    }
    with publications.locked() as index:
        if override.reference not in index.overrides:
            return _republish(publications, index, override, False, signed)
        if index.overrides[override.reference] != override:
            raise InputError(f"Another override has the reference {override.reference}.")
    return Outcome.nothing()


def revoke(publications: Publications, reference: str, why: str, author: str) -> Outcome:
    signed = {"author": author, "reason": f"{reference} revoked: {why}"}
    with publications.locked() as index:
        if reference not in index.overrides:
            raise InputError(f"There is no override {reference!r}.")
        if reference not in index.revoked:
            return _republish(publications, index, index.overrides[reference], True, signed)
    return Outcome.nothing()


def _checked(publications: Publications, override: Override) -> Override:
    first, last, amount = (
        as_day(override.first),
        as_day(override.last),
        Decimal(override.amount),
    )
    if override.figure not in ("tpea", "tpes"):
        raise InputError(f"An override is of tpea or tpes, not of {override.figure!r}.")
    if not (amount.is_finite() and 0 <= amount < _MOST and amount == amount.quantize(_CENT)):
        raise InputError(f"{amount} is not an amount in dollars and cents from 0 to {_MOST:,}.")
    if last < first:
        raise InputError(f"The override's last day, {last}, is before its first, {first}.")
    if not override.basis.strip():
        raise InputError("An override needs its basis in writing.")
    index = publications.index()
    nearby = [index.revision(day) for day in index.days if first <= day <= last]
    known = publications.figures([*nearby[:1], index.revision()])["counter_party"]
    party = match_party(override.counter_party, known)
    return replace(
        override, counter_party=party, first=first, last=last, amount=amount.quantize(_CENT)
    )


def _republish(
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
    moved = moves_from(publications, index, on_days(figures, changed))
    manifest = signed | {"days": days, "overrides": touching(overrides, days)}
    event = {"revoked": [override.reference]} if is_revoked else {"overrides": [override.to_json()]}
    with new_publication(publications, index, manifest, records, **event) as folder:
        if changed:
            disk.write_parquet(folder / "figures.parquet", on_days(figures, changed))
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
        digests |= digests_of(
            figures, waived_checks(Verdict.from_json(publications.manifest(source)["checks"]))
        )
        frames.append(figures)
    return frames, digests
