"""Joins the stages, which a backfill goes down once: gather, calculate, check, write."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from datetime import date

from ercot_credit.arguments import Settings, required
from ercot_credit.errors import BlockedError, InputError
from ercot_credit.publication import blocked, writing
from ercot_credit.publication.calculating import Draft, draft
from ercot_credit.publication.checking import as_judged, check
from ercot_credit.publication.corrections import recounted_days, uncorrected
from ercot_credit.publication.gathering import gather
from ercot_credit.publication.outcome import Outcome
from ercot_credit.publication.publications import Publications
from ercot_credit.publication.rule_records import parameter_values
from ercot_credit.publication.writing import tpe_before
from ercot_credit.quality.verdict import Verdict
from ercot_credit.rulebook import Rulebooks
from ercot_credit.store import Store


def compute(
    store: Store,
    publications: Publications,
    days: list[date],
    rules: str | None = None,
    fixed: Settings = None,
    corrections: bool = True,
) -> Draft:
    with store.reading() as reader:
        rulebooks = with_fixed(reader.state.rulebooks(days, rules), fixed)
        if not (corrections or rules):
            rulebooks = uncorrected(rulebooks, days, publications.index(), reader.state)
        inputs = gather(reader, days, rulebooks)
    index = publications.index()
    made = draft(inputs, index.in_force(), tpe_before(publications, index, days))
    return made if corrections else replace(made, held=[*recounted_days(index, inputs.state)])


def publish(
    store: Store,
    publications: Publications,
    draft: Draft,
    verdict: Verdict,
    reason: str,
    author: str,
    dry_run: bool,
) -> Outcome:
    if not verdict.passed:
        raise BlockedError(verdict.describe(), verdict)
    if verdict.draft is None:
        waivers = {one.name: one.waiver for one in verdict.checks if one.waiver}
        verdict = check(store.folder, draft, waivers, record=False)
    if verdict.draft != draft.fingerprint:
        raise InputError(
            "That verdict is of another draft. Check this one, and publish with its own."
        )
    state = store.state()
    then = state.rules_as_of(draft.entry)
    for rulebook, days in draft.basis.rulebooks.stretches(draft.days):
        name = rulebook.rules.name
        is_own = parameter_values(then.rulebook(name)) == parameter_values(rulebook)
        if not is_own or {*map(then.rules_on, days)} != {name}:
            raise InputError("A draft under other rules or parameters cannot be published.")
    signed = {"author": author, "reason": required(reason, "A publication")}
    with nullcontext(publications.index()) if dry_run else publications.locked() as index:
        before = tpe_before(publications, index, draft.days)
        final = as_judged(draft, verdict, index.in_force(), before)
        outcome = writing.write(publications, index, final, verdict, state, signed, dry_run)
        if not dry_run:
            blocked.clear(store.folder, draft.days)
    return outcome


def with_fixed(rulebooks: Rulebooks, fixed: Mapping[str, str] | None) -> Rulebooks:
    """Each value holds under those of the rule sets that have its parameter."""
    values = {
        (parameter := rulebooks.parameter(name)).name: parameter.parse(text)
        for name, text in (fixed or {}).items()
    }
    return rulebooks.fixed(values)
