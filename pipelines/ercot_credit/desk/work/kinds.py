"""What each kind of job asks of the workspace. Its preview rehearses the very call that writes."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

from ercot_credit import CollateralChange, Ingested, Outcome, Workspace, as_day
from ercot_credit.arguments import Progress
from ercot_credit.desk.records.database import Facts
from ercot_credit.desk.records.jobs import Job
from ercot_credit.desk.work import previews
from ercot_credit.desk.work.uploads import Uploads


@dataclass(frozen=True)
class JobKind:
    write: Callable[[Workspace, Job, Progress], Any] | None = None
    """One write to the store."""
    preview: Callable[[Workspace, Job, previews.Write, Progress], tuple[int, Facts]] | None = None
    """Gives the store's entry, and what the write would do to it."""
    publish: Callable[[Workspace, Job, Progress], Outcome] | None = None
    """After the write, if there is one. It can be repeated."""


def _day(job: Job, name: str) -> date | None:
    return as_day(job.terms[name]) if job.terms.get(name) else None


def _upload(workspace: Workspace, job: Job, say: Progress) -> Ingested:
    uploads = Uploads(workspace.path)
    paths = uploads.checked(job.reference, job.terms["files"])
    layouts = uploads.checked(job.reference, job.terms.get("layout", []))
    options = job.terms["options"] | {"layout": next(iter(layouts), None)}
    return workspace.ingest(paths, author=job.requested_by, progress=say, **options)


def _withdraw(workspace: Workspace, job: Job, say: Progress) -> Ingested:
    return workspace.withdraw(job.terms["load"], job.reason, job.requested_by, say)


def _declare_empty(workspace: Workspace, job: Job, _: Progress) -> Ingested:
    feed, first, replace_day = (job.terms[name] for name in ("feed", "first", "replace_day"))
    return workspace.declare_empty(feed, first, replace_day, job.requested_by, last=_day(job, "to"))


def _confirm(workspace: Workspace, job: Job, _: Progress) -> Ingested:
    doubts, author = job.terms["doubts"], job.requested_by
    return workspace.confirm(
        job.party or "", job.day, reason=job.reason, doubts=doubts, author=author
    )


def _change_collateral(workspace: Workspace, job: Job, _: Progress) -> Ingested:
    days: Facts = {name: _day(job, name) for name in ("valid_from", "valid_to")}
    terms = {name: value for name, value in job.terms.items() if name != "call"}
    name = f"{job.title} ({job.reference})"
    return workspace.change_collateral(CollateralChange(**terms | days), name, job.requested_by)


def _set_parameter(workspace: Workspace, job: Job, _: Progress) -> object:
    name, value, first = (job.terms[name] for name in ("name", "value", "first"))
    signed = job.reason, job.requested_by
    if value is None:
        return workspace.reset_parameter(name, first, *signed)
    return workspace.set_parameter(name, value, first, *signed, valid_to=_day(job, "to"))


def _set_rules(workspace: Workspace, job: Job, _: Progress) -> object:
    return workspace.set_rules(job.terms["rules"], job.terms["first"], job.reason, job.requested_by)


def _run(workspace: Workspace, job: Job, say: Progress) -> Outcome:
    first, last = job.terms["first"], job.terms["to"]
    how: dict[str, Any] = {"reason": job.reason, "author": job.requested_by, "progress": say}
    how["waivers"] = dict.fromkeys(job.terms.get("checks", ()), job.reason)
    if last and last != first:
        return workspace.backfill(first, last, corrections=False, **how)
    return workspace.run(first, **how)


def _restate(workspace: Workspace, job: Job, say: Progress) -> Outcome:
    corrections = job.terms.get("corrections", False)
    return workspace.restate(
        reason=job.reason, author=job.requested_by, progress=say, corrections=corrections
    )


KINDS = {
    "upload": JobKind(_upload, previews.of_upload),
    "withdraw": JobKind(_withdraw, previews.of_load),
    "empty": JobKind(_declare_empty, previews.of_load),
    "confirm": JobKind(_confirm),
    "collateral": JobKind(_change_collateral, previews.of_collateral),
    "parameter": JobKind(_set_parameter, previews.of_rule_change, _restate),
    "rules": JobKind(_set_rules, previews.of_rule_change, _restate),
    "run": JobKind(publish=_run),
    "waive": JobKind(publish=_run),
    "restate": JobKind(publish=_restate),
}


def is_stored(workspace: Workspace, job: Job) -> bool:
    """Whether its write was committed. Only the store can say: the desk may have died just then."""
    if not job.written_at:
        return False
    loads = workspace.loads()
    if job.kind == "withdraw":
        return bool(loads.filter(load_id=job.terms["load"])["withdrawn"].any())
    times = [change.at for change in workspace.parameter_history()]
    times += [change.at for change in workspace.rule_history()]
    return job.written_at in [*times, *loads["at"]]
