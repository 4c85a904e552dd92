"""The third stage: a draft goes through the gate."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from ercot_credit.arguments import Settings, required
from ercot_credit.errors import BlockedError
from ercot_credit.exposure.doubts import DOUBTS
from ercot_credit.exposure.overrides import Override
from ercot_credit.publication import blocked
from ercot_credit.publication.calculating import Draft
from ercot_credit.quality import judge
from ercot_credit.quality.verdict import Verdict


def check(folder: Path, draft: Draft, waivers: Settings, record: bool) -> Verdict:
    """`folder` is the workspace, which may have suites of its own."""
    waivers = {name: required(why, f"Waiving {name}") for name, why in (waivers or {}).items()}
    verdict = judge(draft.findings, waivers, folder / "expectations")
    verdict = replace(verdict, draft=draft.fingerprint)
    if verdict.passed:
        return verdict
    if record:
        blocked.record(folder, draft.days, verdict)
    raise BlockedError(verdict.describe(), verdict)


def waived_checks(verdict: Verdict) -> dict[str, list[date]]:
    return {check.name: check.days for check in verdict.checks if check.waiver}


def failed_checks(verdict: Verdict) -> list[str]:
    """Waived, or only a warning: either way, what rests on its missing data is an estimate."""
    return [check.name for check in verdict.checks if not check.passed]


def as_judged(
    draft: Draft, verdict: Verdict, overrides: list[Override], published: pl.DataFrame
) -> Draft:
    """As it is published, after a verdict that lets it through."""
    marked = _waived(draft, verdict), _doubts(draft, verdict)
    return draft.settled(failed_checks(verdict), overrides, published, *marked)


def _doubts(draft: Draft, verdict: Verdict) -> pl.DataFrame:
    raised = [
        draft.findings.frames[frame][rows].select(*DOUBTS)
        for check in verdict.checks
        for frame, rows in check.doubts.items()
    ]
    return pl.concat([DOUBTS.to_frame(), *raised]).unique(
        ["day", "counter_party", "doubt"], maintain_order=True
    )


def _waived(draft: Draft, verdict: Verdict) -> pl.DataFrame:
    """(check, day, counter_party): what rests on missing data, or on any other waived failure.

    Such a failure touches those whom its rows name, or everyone if that cannot be told.
    """
    lacking, everyone = draft.findings.doubtful, draft.figures.select("day", "counter_party")
    found = [lacking]
    for check in verdict.checks:
        if check.waiver and not check.doubts and check.name not in lacking["check"]:
            touched = everyone.filter(pl.col("day").is_in(check.days))
            named = {row.get("counter_party") for row in check.rows}
            if check.count == len(check.rows) and named <= set(everyone["counter_party"]):
                touched = touched.filter(pl.col("counter_party").is_in(named))
            found.append(touched.select(pl.lit(check.name).alias("check"), pl.all()))
    return pl.concat(found)


def gate_notes(verdict: Verdict) -> dict[str, list[date]]:
    notes = {}
    for check in verdict.checks:
        # A doubt has a note of its own, for its counter-party alone.
        if not check.passed and (check.waiver or not check.doubts):
            state, why = ("waived", f" ({check.waiver})") if check.waiver else ("warning", "")
            more = " (and more, in the manifest)" if check.messages[1:] else ""
            notes[f"{state}, {check.name}{why}: {''.join(check.messages[:1])}{more}"] = check.days
    return notes
