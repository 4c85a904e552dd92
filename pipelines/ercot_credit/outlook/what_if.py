"""Figures under other parameters or rules, beside the published ones."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl
from polars import col

from ercot_credit.arguments import Progress, Settings
from ercot_credit.errors import BlockedError
from ercot_credit.exposure.flags import has_flag
from ercot_credit.market.clock import describe_days
from ercot_credit.outlook.deal import Files, deal_on
from ercot_credit.outlook.from_bases import Recalculated, from_bases
from ercot_credit.outlook.results import WhatIf
from ercot_credit.outlook.supposing import describe_changes, discreetly, passed, shown_settings
from ercot_credit.publication.backfill import compute, with_fixed
from ercot_credit.publication.corrections import outdated_days
from ercot_credit.publication.doubts import doubt_notes
from ercot_credit.publication.publications import Publications
from ercot_credit.publication.showing import of_party
from ercot_credit.publication.staleness import stale_days
from ercot_credit.store import Store
from ercot_credit.text.words import dollars, listed


def what_if(
    store: Store,
    publications: Publications,
    days: list[date],
    fixed: Settings,
    rules: str | None,
    party: str | None,
    waivers: Settings,
    say: Progress,
) -> WhatIf:
    rulebooks = store.state().rulebooks(days, rules)
    changes = shown_settings(rulebooks, fixed)
    say(f"Computing {describe_days(days)}")
    tried = from_bases(store, publications, days, with_fixed(rulebooks, fixed), party, waivers)
    if tried is None:
        draft = passed(store, compute(store, publications, days, rules, fixed), waivers)
        tried = Recalculated(draft.figures, draft.basis.doubts, list(draft.notes))
    index, state, notes = publications.index(), store.state(), list(tried.notes)
    revisions = [revision for day in days if (revision := index.current(day))]
    before = [publications.figures(revisions).drop("revision")] if revisions else []
    if unpublished := [day for day in days if not index.current(day)]:
        before.append(passed(store, compute(store, publications, unpublished), waivers).figures)
        notes.append(f"Not published, so compared with a fresh run: {describe_days(unpublished)}.")
    if stale := sorted(stale_days(index, state.changes).keys() & set(days)):
        notes.append(f"Stale, so some of the change is from newer inputs: {describe_days(stale)}.")
    if outdated := sorted(outdated_days(index, state).keys() & set(days)):
        notes.append(
            "Published before the rules were corrected, so some of the change may be from "
            f"that: {describe_days(outdated)}."
        )
    figures, stood = of_party(tried.figures, party), pl.concat(before)
    if party is not None:
        stood = stood.filter(counter_party=figures["counter_party"][0])
    notes += doubt_notes(tried.doubts.join(figures, ["day", "counter_party"], "semi"))
    supposed = describe_changes(rules, changes) or "nothing changed"
    return _compare(stood, figures, supposed, changes, notes)


def with_files(
    store: Store,
    publications: Publications,
    days: list[date],
    fixed: Settings,
    rules: str | None,
    party: str | None,
    waivers: Settings,
    files: Files,
    say: Progress,
) -> WhatIf:
    """Both sides have the same inputs and settings, so that all of the change is the files'."""
    changes = shown_settings(store.state().rulebooks(days, rules), fixed)
    say(f"Reading {files.describe()}")
    with deal_on(store, files) as deal:
        without = compute(store, publications, days, rules, fixed)
        deal.add(days[0], days[-1], is_projected=False)
        say(f"Computing {describe_days(days)}")
        draft = compute(deal.store, publications, days, rules, fixed)
    try:
        without = passed(store, without, waivers) if without.figures.height else without
    except BlockedError:
        if files.owner is not None:
            raise
        deal.notes.append("Without the files the gate blocks, so the figures before are unsound.")
    with discreetly(files):
        draft = passed(store, draft, waivers)
    figures = of_party(draft.figures, party)
    before = without.figures
    if party is not None:
        before = before.filter(counter_party=figures["counter_party"][0])
    doubts = draft.basis.doubts.join(figures, ["day", "counter_party"], "semi")
    notes = [*deal.notes, *draft.notes, *doubt_notes(doubts)]
    under = describe_changes(rules, changes)
    supposed = files.describe() + f" (and {under} on both sides)" * bool(under)
    return _compare(before, figures, supposed, changes, notes)


def _compare(
    before: pl.DataFrame,
    figures: pl.DataFrame,
    supposed: str,
    changes: Mapping[str, str],
    notes: Sequence[str],
) -> WhatIf:
    def brief(frame: pl.DataFrame) -> pl.DataFrame:
        return frame.select(
            "day", "counter_party", "name", "tpe", "shortfall", call=has_flag("call")
        )

    both = brief(figures).join(
        brief(before), ["day", "counter_party"], "full", coalesce=True, suffix="_before"
    )
    moves = both.select(
        *("day", "counter_party", pl.coalesce("name", "name_before"), "tpe_before", "tpe"),
        (col("tpe").fill_null(0) - col("tpe_before").fill_null(0)).alias("change"),
        *("shortfall_before", "shortfall", col("call_before", "call").fill_null(False)),
    ).sort("day", "change", "counter_party", descending=[False, True, False])
    totals = moves.group_by("day", maintain_order=True).agg(
        pl.sum("tpe_before", "tpe", "change", "shortfall_before", "shortfall"),
        calls_before=pl.sum("call_before"),
        calls=pl.sum("call"),
    )
    sentence = f"With {supposed}, {_effect(moves, totals)}"
    return WhatIf(sentence, figures["rules"][0], changes, figures, moves, totals, notes)


def _effect(moves: pl.DataFrame, totals: pl.DataFrame) -> str:
    parties = moves["counter_party"].unique()
    whose = f"the TPE of {parties[0]}" if len(parties) == 1 else "the market's TPE"
    most = totals.sort(col("change").abs(), "day").row(-1, named=True)
    if not (moves["change"] != 0).any():
        effect, last = "no TPE changes.", totals.row(-1, named=True)
        if last["shortfall"] != last["shortfall_before"]:
            was, now = (dollars(last[name]) for name in ("shortfall_before", "shortfall"))
            effect += f" The shortfall on {last['day']} goes from {was} to {now}."
    else:
        way = "rises" if most["change"] >= 0 else "falls"
        when = f"most on {most['day']}," if totals.height > 1 else f"on {most['day']}"
        effect = (
            f"{whose} {way} {when} by {dollars(abs(most['change']))}, to {dollars(most['tpe'])}."
        )
    for words, has in (("New calls", "call"), ("Calls that end", "call_before")):
        changed = moves.filter(col("call") != col("call_before"), has)["counter_party"]
        if len(changed):
            effect += f" {words}: {listed(changed.unique(maintain_order=True).to_list())}."
    return effect
