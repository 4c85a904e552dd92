"""A day's reports as one document, for the market or for one counter-party."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import polars as pl

from ercot_credit.exposure.engine.sheet import Sheet
from ercot_credit.exposure.overrides import Override
from ercot_credit.publication.doubts import in_words
from ercot_credit.publication.publications import Revision
from ercot_credit.reports import contents, crrs
from ercot_credit.reports.contents import Figures, flags_of, total
from ercot_credit.reports.document import (
    ALARM,
    INK,
    MUTED,
    Cell,
    Document,
    ReportColumn,
    Table,
    texas_time,
)
from ercot_credit.reports.liabilities import Detail
from ercot_credit.text.words import dollars

_FLAGS = {
    "no_security": "No security: no collateral is on record, so no shortfall can be told.",
    "doubtful": "Doubtful: the data gives good reason to think a figure wrong.",
    "estimated": "Estimated: some data was missing, and the figures rest on an estimate of it.",
    "supplied": "Supplied: EAL or FCE was supplied, so the parts shown need not add up to it.",
}


def subject_of(figures: Figures) -> str:
    party, name = figures["counter_party"], figures["name"]
    return str(party if name == party else f"{name} ({party})")


def assemble(
    revision: Revision,
    figures: pl.DataFrame,
    sheet: Sheet,
    manifest: Mapping[str, Any],
    *,
    market: bool,
    stale: Sequence[str] = (),
) -> Document:
    """Unless it is for the `market`, `figures` has one row and `sheet` that counter-party alone."""
    everyone = figures.sort("tpe", "counter_party", descending=[True, False]).to_dicts()
    rules, day, parties = sheet.rules, revision.day, [row["counter_party"] for row in everyone]
    tpe, mce, eal, limits = (
        report.for_market(everyone) if market else report.for_party(everyone[0])
        for report in (
            contents.tpe_report(rules, everyone),
            contents.mce_report(rules),
            contents.eal_report(rules).without(*["iel"] * figures["iel"].is_null().all()),
            contents.limits_report(rules),
        )
    )
    detail, parts = Detail(sheet, day, parties, market), sheet.basis.fce_parts.filter(day=day)
    raised = set().union(*map(flags_of, everyone))
    facts = [("Rules", f"{rules.name}: {rules.about}"), ("Published", texas_time(revision.at))]
    if market:
        # Whoever published wrote these freely, and may have named anyone.
        facts[-1] = "Published", f"{facts[-1][1]}, by {revision.author}: {revision.reason}"
    else:
        facts += [("Flags", ", ".join(sorted(raised)).replace("_", " ") or "none")]
        facts += [("Main driver", everyone[0]["driver"])]
    facts += [("Amounts", "US dollars, positive when owed to ERCOT. Each is rounded on its own.")]
    overrides = [
        f"Override {o.reference}: {o.figure.upper()} of {o.counter_party} is set at "
        f"{dollars(o.amount)} from {o.first} to {o.last}."
        for o in map(Override.from_json, manifest["overrides"])
        if o.first <= day <= o.last and o.counter_party in parties
    ]
    own_doubts = in_words(sheet.basis.doubts.filter(day=day))["words"]
    notes = manifest["notes"] if market else [*own_doubts, *_notes_for_one(manifest)]
    return Document(
        "Credit exposure report",
        "The whole market" if market else subject_of(everyone[0]),
        day,
        revision.number,
        revision.at,
        _market_headline(everyone) if market else party_headline(everyone[0]),
        facts,
        [
            *(_as_sentence(note) for note in stale),
            *(words for flag, words in _FLAGS.items() if flag in raised),
            *overrides,
            *map(_as_sentence, notes),
        ],
        [
            *(tpe, limits, mce),
            *(crrs.obligations(parts, rules, market), crrs.options(parts, market)),
            *(eal, detail.unpaid(), detail.days(), _parameters(sheet, revision)),
        ],
        is_stale=bool(stale),
    )


def _as_sentence(note: str) -> str:
    note = note.replace("short_history:", "short history:", 1).replace("`", "")
    return note[:1].upper() + note[1:].removesuffix(".") + "."


def _notes_for_one(manifest: Mapping[str, Any]) -> list[str]:
    """The gate's findings and a waiver's reason may name others, so they are left out."""
    waived = [f"Published with the check {name} waived." for name in manifest["waivers"]]
    general = ("short_history:", "rules:", "futures:")
    return [*(note for note in manifest["notes"] if note.startswith(general)), *waived]


def _money(amount: Decimal | None, *, alarming: bool = False) -> Cell:
    if amount is None:
        return Cell("not on record", colour=MUTED)
    return Cell(amount, colour=ALARM if alarming and amount else INK, kind="money")


def party_headline(figures: Figures) -> list[tuple[str, Cell]]:
    return [
        ("Total Potential Exposure", _money(figures["tpe"])),
        ("Security", _money(figures["security"])),
        ("Shortfall", _money(figures["shortfall"], alarming=True)),
    ]


def _market_headline(everyone: Sequence[Figures]) -> list[tuple[str, Cell]]:
    calls = sum("call" in flags_of(row) for row in everyone)
    return [
        *party_headline({name: total(everyone, name) for name in ("tpe", "security", "shortfall")}),
        ("Counter-parties in call", Cell(f"{calls:,} of {len(everyone):,}")),
    ]


def _parameters(sheet: Sheet, revision: Revision) -> Table:
    book = sheet.basis.rulebook
    return Table(
        "Parameters",
        "Parameters",
        "The values in force on this day.",
        [ReportColumn("Name", "text"), ReportColumn("Meaning", "text"), ReportColumn("Value")],
        [
            [name, Cell(p.about, colour=MUTED), p.format(book.value(name, revision.day))]
            for name, p in book.parameters.items()
            if p.group == "exposure"
        ],
        is_statement=True,
    )
