"""Overrides of TPEA or TPES, each of which is a publication. §16.11.4.1(3)."""

from dataclasses import replace
from decimal import Decimal

import polars as pl

from ercot_credit import disk
from ercot_credit.arguments import as_day, match_party
from ercot_credit.errors import InputError
from ercot_credit.exposure.overrides import Override, spelt
from ercot_credit.market.clock import DAY
from ercot_credit.publication.outcome import Outcome
from ercot_credit.publication.publications import Index, Publications
from ercot_credit.publication.revising import revise
from ercot_credit.publication.showing import unapplied
from ercot_credit.publication.writing import (
    moves_from,
    new_publication,
    on_days,
    touching,
    tpe_before,
)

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
    """Records or revokes an override, and revises its published days."""
    overrides = [one for one in index.in_force() if one.reference != override.reference]
    overrides += [] if is_revoked else [override]
    # The day after it ends may gain or lose a jump.
    days = [day for day in index.days if override.first <= day and day - DAY <= override.last]
    before = tpe_before(publications, index, days)
    revised = revise(publications, list(map(index.revision, days)), overrides, before)
    frames, records, changed = revised.frames, revised.records, list(revised.records)
    figures = (
        pl.concat(frames).sort("day", "counter_party") if frames else Outcome.nothing().figures
    )
    moved = moves_from(publications, index, on_days(figures, changed))
    applied = touching(spelt(overrides, *revised.rosters), days)
    manifest = signed | {"days": days, "overrides": applied}
    event = {"revoked": [override.reference]} if is_revoked else {"overrides": [override.to_json()]}
    with new_publication(publications, index, manifest, records, **event) as folder:
        if changed:
            disk.write_parquet(folder / "figures.parquet", on_days(figures, changed))
            disk.write_parquet(folder / "before.parquet", before)
    notes = list(unapplied(overrides, figures, days).values())
    made = index.latest + 1 if changed else None
    return Outcome(made, days, changed, figures, moved, None, notes)
