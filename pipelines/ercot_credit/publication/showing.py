"""Reading what is published. None of this opens the store, so it works during a load."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from functools import cache
from typing import Any

import polars as pl

from ercot_credit.arguments import match_party
from ercot_credit.disk import read_parquet
from ercot_credit.exposure.flags import has_flag
from ercot_credit.exposure.overrides import Override
from ercot_credit.market.clock import describe_days
from ercot_credit.publication.doubts import doubt_notes, in_words, published_doubts
from ercot_credit.publication.publications import Publications, Revision
from ercot_credit.publication.rule_records import rules_on

_ATTENTION = ["call", "doubtful", "warning", "jump", "no_security"]
_SIGNATURE = ("publication", "version", "at", "author", "reason")


def of_party(figures: pl.DataFrame, party: str | None) -> pl.DataFrame:
    if party is None:
        return figures
    return figures.filter(counter_party=match_party(party, figures["counter_party"].unique()))


def show(
    publications: Publications, revisions: list[Revision], party: str | None, flagged: bool
) -> pl.DataFrame:
    figures = of_party(publications.figures(revisions), party)
    return figures.filter(pl.col("flags").str.contains_any(_ATTENTION)) if flagged else figures


def notes(
    publications: Publications, revisions: list[Revision], party: str | None = None
) -> list[str]:
    """`party` leaves out the doubts of others."""
    days: dict[int, list[str]] = defaultdict(list)
    for chosen in revisions:
        days[chosen.source].append(chosen.day.isoformat())
    read = publications.manifest
    found = (note for source, shown in days.items() for note in _notes(read(source), shown))
    doubted = doubt_notes(doubts(publications, revisions, party))
    return [*dict.fromkeys(found), *doubted, *_unapplied_in(publications, revisions).values()]


def doubts(
    publications: Publications, revisions: list[Revision], party: str | None
) -> pl.DataFrame:
    found = in_words(published_doubts(publications, revisions))
    if party is None:
        return found
    return found.join(show(publications, revisions, party, False), "counter_party", "semi")


def manifest(publications: Publications, chosen: Revision) -> dict[str, Any]:
    source, made, calculated = map(
        cache(publications.manifest), (chosen.source, chosen.publication, chosen.calculated_in)
    )
    merged = source | {name: made[name] for name in (*_SIGNATURE, "format", "files")}
    merged |= {name: calculated[name] for name in ("days", "overrides")}
    merged |= rules_on(merged, chosen.day)
    if chosen.source > chosen.publication:
        merged["confirmed"] = {name: source[name] for name in _SIGNATURE}
    merged.pop("later_rules", None)
    own = {"day": chosen.day.isoformat(), "revision": chosen.number, "source": chosen.source}
    return own | merged | {"notes": notes(publications, [chosen])}


def unapplied(
    overrides: Sequence[Override], figures: pl.DataFrame, days: Sequence[date]
) -> dict[str, str]:
    """A warning, by reference, for each override that sets no figure on some of its days."""
    rows = figures.filter(has_flag("override")).select("day", "counter_party").iter_rows()
    applied = {(day, party.casefold()) for day, party in rows}
    warnings = {}
    for one in overrides:
        its = (day for day in days if one.first <= day <= one.last)
        if missed := [day for day in its if (day, one.counter_party.casefold()) not in applied]:
            warnings[one.reference] = (
                f"override {one.reference} is not applied on {describe_days(missed)}: it names "
                f"{one.counter_party}, which matched no counter-party. Run again with that name "
                "in counter_parties, or revoke the override and request it under the right name."
            )
    return warnings


def override_warnings(publications: Publications) -> dict[str, str]:
    index = publications.index()
    return _unapplied_in(publications, list(map(index.revision, index.days)))


def _unapplied_in(publications: Publications, revisions: list[Revision]) -> dict[str, str]:
    """A revision that has been replaced may be older than the overrides, so it has no warning."""
    index = publications.index()
    overrides = index.in_force()
    covered = [
        r
        for r in revisions
        if r == index.current(r.day) and any(o.first <= r.day <= o.last for o in overrides)
    ]
    if not covered:
        return {}
    return unapplied(overrides, publications.figures(covered), [r.day for r in covered])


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
