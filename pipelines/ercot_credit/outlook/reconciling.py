"""ERCOT's figures beside the published ones."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from pathlib import Path
from typing import Any

import polars as pl

from ercot_credit.arguments import match_party
from ercot_credit.errors import CreditError, InputError
from ercot_credit.exposure.engine.trial import Trial
from ercot_credit.exposure.figures import MONEY
from ercot_credit.exposure.overrides import spelt
from ercot_credit.market.clock import describe_days
from ercot_credit.outlook.causes import Causes, differs
from ercot_credit.outlook.readings import reaching_furthest, with_readings
from ercot_credit.outlook.results import Reconciliation
from ercot_credit.publication.calculating import draft
from ercot_credit.publication.corrections import outdated_days
from ercot_credit.publication.gathering import gather
from ercot_credit.publication.publications import Publications
from ercot_credit.publication.staleness import stale_days
from ercot_credit.publication.workings import published_sheet
from ercot_credit.reading.ercot_figures import FIGURES, TheirRow, read_their_figures
from ercot_credit.rulebook import RULE_SETS
from ercot_credit.store import Store
from ercot_credit.text.words import count, dollars, listed

_KEYS = {"day": pl.Date(), "counter_party": pl.String()}
_DIFFERENCES = (
    _KEYS
    | {"figure": pl.String(), "ours": MONEY, "ercot": MONEY, "difference": MONEY}
    | {"cause": pl.String(), "detail": pl.String(), "line": pl.Int64()}
)
_UNMATCHED = _KEYS | {"line": pl.Int64(), "why": pl.String()}


def reconcile(
    store: Store,
    publications: Publications,
    file: Path,
    allowed: Decimal | int | str,
    party: str | None,
) -> Reconciliation:
    tolerance, index = _tolerance(allowed), publications.index()
    theirs, notes = read_their_figures(file)
    days = sorted({row.day for row in theirs} & {*index.days})
    published = publications.figures([index.revision(d) for d in days] or [index.revision()])
    if party is not None:
        party = match_party(party, published["counter_party"])
    theirs = _identified(theirs, published, party)
    state = store.state()
    if stale := sorted(stale_days(index, state.changes).keys() & set(days)):
        notes.append(f"Our figures are stale on {describe_days(stale)}.")
    if outdated := sorted(outdated_days(index, state).keys() & set(days)):
        notes.append(
            f"Our figures of {describe_days(outdated)} were published before the rules were "
            "corrected. `status` says how."
        )

    # The days of one publication and rule set share a sheet.
    keys = {
        r.day: (r.source, r.publication, r.rules, r.switches) for r in map(index.revision, days)
    }
    alike = {key: index.revision(day) for day, key in keys.items()}
    load = lru_cache(2)(lambda key: Trial(published_sheet(publications, alike[key], party)))
    found = _compare(theirs, published, lambda d: load(keys[d]), tolerance, notes)
    return _with_readings(store, publications, found, [row for row in theirs if row.day in keys])


def _with_readings(
    store: Store, publications: Publications, found: Reconciliation, theirs: list[TheirRow]
) -> Reconciliation:
    state = store.state()
    theirs = [row for row in theirs if RULE_SETS[state.rules_on(row.day)].readings]
    days = sorted({row.day for row in theirs})
    if set(found.differences["day"]).isdisjoint(days):
        return found
    rulebooks = state.rulebooks(days)
    try:
        with store.reading() as reader:
            inputs = gather(reader, days, reaching_furthest(rulebooks))
    except CreditError as error:
        # The comparison needs only the publications, so it stands while the store is busy.
        return replace(found, verdict=f"The Readings were not tried. {error}")
    basis = replace(draft(inputs).basis, rulebooks=rulebooks)
    overrides = spelt(publications.index().in_force(), basis.parties["counter_party"])
    return with_readings(found, basis, overrides, theirs)


def _tolerance(given: Decimal | int | str) -> Decimal:
    try:
        tolerance = Decimal(str(given).strip().removeprefix("$"))
        if 0 <= tolerance < 10**12:
            return tolerance
    except InvalidOperation:
        pass
    raise InputError(f"The tolerance {given!r} is not an amount in dollars. Write it like 1000.")


def _identified(rows: Sequence[TheirRow], names: pl.DataFrame, party: str | None) -> list[TheirRow]:
    """The rows under our identifiers. A file may use another case, or a counter-party's name."""
    names = names.select("counter_party", "name").unique()
    ours = names["counter_party"].unique().to_list()
    by_name = names.filter(pl.col("name").str.to_lowercase().is_unique())
    known = {name.casefold(): key for key, name in by_name.iter_rows()}
    known |= {key.casefold(): key for key in ours}
    only = party or (ours[0] if len(ours) == 1 else None)
    merged: dict[tuple[date, str], TheirRow] = {}
    for row in rows:
        whose = (
            known.get(row.counter_party.casefold(), row.counter_party)
            if row.counter_party
            else only
        )
        if whose is None:
            raise InputError(
                f"{next(iter(row.places.values()))[0]} does not say whose figures it holds. "
                "Add a counter_party column, or name one with --party."
            )
        if party in (None, whose):
            into = merged.setdefault((row.day, whose), TheirRow(row.day, whose, row.line))
            for figure, value in row.figures.items():
                into.add(figure, value, row.places[figure])
    if not merged:
        raise InputError(f"The file has no figures of {party}.")
    return [merged[key] for key in sorted(merged)]


def _compare(
    theirs: Sequence[TheirRow],
    published: pl.DataFrame,
    trial_of: Callable[[date], Trial],
    tolerance: Decimal,
    notes: Sequence[str],
) -> Reconciliation:
    by_key = {(row["day"], row["counter_party"]): row for row in published.iter_rows(named=True)}
    days = set(published["day"])
    differences: list[tuple[Any, ...]] = []
    unmatched, compared = [], 0
    for row in theirs:
        key = row.day, row.counter_party
        if (ours := by_key.get(key)) is None:
            why = "it has no figures on that day" if row.day in days else "the day is not published"
            unmatched.append((*key, row.line, why))
            continue
        compared += len(row.figures)
        for figure in FIGURES:
            if figure in row.figures and differs(
                figure, ours[figure], row.figures[figure], tolerance
            ):
                causes = Causes(trial_of(row.day), ours, row.figures, tolerance)
                told = ";".join(causes.deepest(figure)), causes.detail(figure)
                amounts = _amounts(figure, ours[figure], row.figures[figure])
                differences.append((*key, figure, *amounts, *told, row.places[figure][1]))
    frame = pl.DataFrame(differences, _DIFFERENCES, orient="row")
    sentence = _sentence(frame, compared, tolerance)
    if unmatched:
        sentence += f" {count(len(unmatched), 'row')} of the file could not be compared."
    left = pl.DataFrame(unmatched, _UNMATCHED, orient="row")
    return Reconciliation(sentence, tolerance, compared, frame, left, notes)


def _amounts(figure: str, ours: Decimal | None, theirs: Decimal) -> tuple[Decimal | None, ...]:
    scale = 100 if figure == "utilisation" else 1
    amounts = ours, theirs, None if ours is None else theirs - ours
    return tuple(None if one is None else round(Decimal(one) * scale, 2) for one in amounts)


def _sentence(differences: pl.DataFrame, compared: int, tolerance: Decimal) -> str:
    if not compared:
        return "Nothing was compared."
    if differences.is_empty():
        return (
            f"ERCOT agrees with us, to within {dollars(tolerance)}, on {count(compared, 'figure')}."
        )
    each = differences.select("day", "counter_party", pl.col("cause").str.split(";"))
    causes = Counter(each.explode("cause").unique(maintain_order=True)["cause"])
    return (
        f"ERCOT differs from us by more than {dollars(tolerance)} on {differences.height:,} of "
        f"{count(compared, 'figure')}. That comes from "
        f"{listed([cause for cause, _ in causes.most_common()])}."
    )
