"""Reading what is published. None of this opens the store, so it works during a load."""

from collections import defaultdict
from typing import Any

import polars as pl

from ercot_credit.arguments import match_party
from ercot_credit.disk import read_parquet
from ercot_credit.publication.publications import Publications, Revision
from ercot_credit.publication.rule_records import rules_on

_ATTENTION = ["call", "warning", "jump", "no_security"]


def of_party(figures: pl.DataFrame, party: str | None) -> pl.DataFrame:
    if party is None:
        return figures
    return figures.filter(counter_party=match_party(party, figures["counter_party"].unique()))


def show(
    publications: Publications, revisions: list[Revision], party: str | None, flagged: bool
) -> pl.DataFrame:
    figures = of_party(publications.figures(revisions), party)
    return figures.filter(pl.col("flags").str.contains_any(_ATTENTION)) if flagged else figures


def notes(publications: Publications, revisions: list[Revision]) -> list[str]:
    days: dict[int, list[str]] = defaultdict(list)
    for chosen in revisions:
        days[chosen.source].append(chosen.day.isoformat())
    read = publications.manifest
    found = (note for source, shown in days.items() for note in _notes(read(source), shown))
    return list(dict.fromkeys(found))


def manifest(publications: Publications, chosen: Revision) -> dict[str, Any]:
    read = publications.manifest
    own = {"day": chosen.day.isoformat(), "revision": chosen.number, "source": chosen.source}
    merged = read(chosen.source) | read(chosen.publication)
    merged |= rules_on(merged, chosen.day)
    merged.pop("later_rules", None)
    return own | merged | {"notes": _notes(merged, [chosen.day.isoformat()])}


def fce_parts(publications: Publications, chosen: Revision, party: str | None) -> pl.DataFrame:
    where = [pl.col("day") == chosen.day]
    if party is not None:
        where.append(pl.col("counter_party") == publications.row_of(party, chosen)["counter_party"])
    return read_parquet(publications.path(chosen.source) / "basis/fce_parts.parquet", *where)


def _notes(manifest: dict[str, Any], days: list[str]) -> list[str]:
    spans = manifest.get("note_days", {})
    return [
        note
        for note in manifest["notes"]
        if note not in spans or any(a <= day <= b for a, b in spans[note] for day in days)
    ]
