"""Published days worked out again from their own bases, so that no unchecked data can enter."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from ercot_credit.errors import CreditError
from ercot_credit.exposure.figures import TPE_SCHEMA, calculate
from ercot_credit.exposure.overrides import Override, spelt
from ercot_credit.market.clock import describe_days
from ercot_credit.publication.basis_files import load_basis
from ercot_credit.publication.checking import waived_checks
from ercot_credit.publication.outcome import COMPARED
from ercot_credit.publication.publications import Publications, Revision
from ercot_credit.quality.verdict import Verdict

Record = dict[str, Any]
NOBODY = "no counter-party"
"""The digest of a day without figures."""


def digests_of(figures: pl.DataFrame, waived: dict[str, list[date]]) -> dict[date, str]:
    """Equal for two publications of a day only if they say the same."""
    digests = {}
    rows = figures.select("day", "counter_party", *COMPARED)
    for (day,), frame in rows.partition_by("day", as_dict=True).items():
        excused = sorted(name for name, days in waived.items() if day in days)
        digests[day] = hashlib.sha256(f"{frame.write_csv()}{excused}".encode()).hexdigest()
    return digests


@dataclass(frozen=True, eq=False)
class Revised:
    frames: list[pl.DataFrame]
    """The figures of all the days."""
    records: dict[date, Record]
    """What the index is to say of each day that changed."""
    rosters: list[pl.Series]
    """The counter-parties, as each basis spells them."""


def revise(
    publications: Publications,
    revisions: list[Revision],
    overrides: list[Override],
    before: pl.DataFrame,
) -> Revised:
    """In order of day, since each day's jump is told against the revised day before."""
    stretches: dict[tuple[int, int], list[Revision]] = defaultdict(list)
    turn = 0
    for earlier, revision in zip([None, *revisions], revisions, strict=False):
        turn += earlier is not None and earlier.source != revision.source
        stretches[turn, revision.source].append(revision)
    revised = Revised([], {}, [])
    for (_, source), some in stretches.items():
        basis, days = load_basis(publications.path(source) / "basis"), [r.day for r in some]
        roster = basis.parties["counter_party"]
        figures = calculate(basis, days, spelt(overrides, roster), before)
        calculated = ["day", "counter_party", "tpea_calculated", "tpes_calculated"]
        if not figures.select(calculated).equals(publications.figures(some).select(calculated)):
            raise CreditError(
                f"This version calculates {describe_days(days)} otherwise than the one that "
                "published them. Backfill those days first."
            )
        before = pl.concat([before, figures.select(*TPE_SCHEMA)])
        waived = waived_checks(Verdict.from_json(publications.manifest(source)["checks"]))
        digests = digests_of(figures, waived)
        for revision in some:
            if (digest := digests.get(revision.day, NOBODY)) != revision.digest:
                kept = ("source", "entry", "first", "history_first")
                record = {name: getattr(revision, name) for name in kept}
                revised.records[revision.day] = record | {"digest": digest}
        revised.frames.append(figures)
        revised.rosters.append(roster)
    return revised
