"""The third stage: a draft goes through the gate."""

from datetime import date
from pathlib import Path

from ercot_credit.arguments import Settings, required
from ercot_credit.errors import BlockedError
from ercot_credit.publication import blocked
from ercot_credit.publication.calculating import Draft
from ercot_credit.quality import judge
from ercot_credit.quality.verdict import Verdict


def check(folder: Path, draft: Draft, waivers: Settings, record: bool) -> Verdict:
    """`folder` is the workspace, which may have suites of its own."""
    waivers = {name: required(why, f"Waiving {name}") for name, why in (waivers or {}).items()}
    verdict = judge(draft.findings, waivers, folder / "expectations")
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


def gate_notes(verdict: Verdict) -> dict[str, list[date]]:
    notes = {}
    for check in verdict.checks:
        if not check.passed:
            state, why = ("waived", f" ({check.waiver})") if check.waiver else ("warning", "")
            more = " (and more, in the manifest)" if check.messages[1:] else ""
            notes[f"{state}, {check.name}{why}: {''.join(check.messages[:1])}{more}"] = check.days
    return notes
