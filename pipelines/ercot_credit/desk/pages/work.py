"""Jobs: the list, each one's page with its preview and approval, and the runs that start one."""

from datetime import date

from fastapi import APIRouter, HTTPException, Response

from ercot_credit.arguments import day_range
from ercot_credit.desk.page_request import (
    NOT_FOUND,
    Approver,
    PageRequest,
    Staff,
    redirect,
    refused_to,
)
from ercot_credit.desk.pages.today import today
from ercot_credit.desk.records.database import Facts, checked_text
from ercot_credit.desk.records.jobs import AT_WORK, WAITING, Job
from ercot_credit.errors import InputError
from ercot_credit.market.clock import describe_days

router = APIRouter()

ENDED_SHOWN = 50


def reason_of(request: PageRequest, usual: str = "") -> str:
    return checked_text(
        request.text("reason") or usual, "Give the reason. It is kept on the record."
    )


def span_of(request: PageRequest) -> tuple[list[date], Facts]:
    """The days from `first`, through `to` if that is given, and the same as a job's terms."""
    if not (first := request.day("first")):
        raise InputError("Give the day.")
    return day_range(first, request.day("to")), {"first": first, "to": request.day("to")}


def to_job(reference: str) -> Response:
    return redirect("/job", reference=reference)


@router.get("/work")
def work(request: Staff) -> Response:
    desk = request.desk
    return request.page(
        "work",
        status=desk.workspace.status(),
        day=desk.working_day(),
        waiting=desk.jobs.in_state(*WAITING),
        at_work=desk.jobs.in_state(*AT_WORK),
        ended=desk.jobs.ended(ENDED_SHOWN),
    )


def _start_run(request: PageRequest, kind: str, checks: list[str]) -> Response:
    days, terms = span_of(request)
    reason = reason_of(request, "daily run" if len(days) == 1 and not checks else "")
    title = f"Run {describe_days(days)}" + f", waiving {', '.join(checks)}" * bool(checks)
    asked = title, terms | {"checks": checks}, reason
    return to_job(request.desk.worker.ask(request.user.name, kind, *asked, day=days[-1]))


@router.post("/run")
@refused_to(work)
def run(request: Staff) -> Response:
    return _start_run(request, "run", [])


@router.post("/run/waive")
@refused_to(today)
def waive(request: Approver) -> Response:
    day, checks = request.day(), request.texts("check")
    blocked = request.desk.workspace.status().blocked
    if not day or day not in blocked:
        raise InputError("That day is not blocked, so there is nothing to waive.")
    if not checks or not set(checks) <= {check.name for check in blocked[day].verdict.blocking}:
        raise InputError("Tick the checks to waive, among those that block the day.")
    return _start_run(request, "waive", checks)


@router.post("/run/dismiss")
@refused_to(today)
def dismiss(request: Staff) -> Response:
    if not (day := request.day()):
        raise InputError("Give the day.")
    request.desk.workspace.dismiss(day)
    request.desk.database.log(request.user.name, "Dismissed a blocked day", str(day))
    return redirect("/", done="dismiss")


@router.post("/restate")
@refused_to(work)
def restate(request: Staff) -> Response:
    status, corrections = request.desk.workspace.status(), bool(request.text("corrections"))
    if not (days := sorted({*status.stale, *(status.outdated if corrections else ())})):
        raise InputError("No published day is stale.")
    title = f"Restate {describe_days(days)}" + ", with the rules’ corrections" * corrections
    asked = title, {"corrections": corrections}, reason_of(request)
    return to_job(request.desk.worker.ask(request.user.name, "restate", *asked))


def _asked(request: PageRequest) -> Job:
    if not (found := request.desk.jobs.find(request.text("reference"))):
        raise HTTPException(404, NOT_FOUND)
    return found


@router.get("/job")
def job(request: Staff) -> Response:
    desk, found = request.desk, _asked(request)
    staff = desk.users.staff()
    return request.page(
        "job",
        job=found,
        progress=desk.worker.progress(found),
        is_behind=found.is_waiting and desk.worker.has_moved(found),
        refusal=found.why_not_approve(request.user, staff),
        may_end=found.may_end(request.user, staff),
        status=desk.workspace.status() if found.state == "done" else None,
    )


def _onward(request: PageRequest) -> Response:
    request.desk.worker.wake()
    return to_job(request.text("reference"))


@router.post("/job/confirm")
@refused_to(job)
def confirm(request: Staff) -> Response:
    request.desk.jobs.confirm(request.user, _asked(request).reference, request.text("seen"))
    return _onward(request)


@router.post("/job/approve")
@refused_to(job)
def approve(request: Staff) -> Response:
    request.desk.jobs.approve(request.user, _asked(request).reference, request.text("seen"))
    return _onward(request)


@router.post("/job/preview")
@refused_to(job)
def preview_again(request: Staff) -> Response:
    request.desk.jobs.preview_again(request.user, _asked(request).reference)
    return _onward(request)


@router.post("/job/decline")
@refused_to(job)
def decline(request: Staff) -> Response:
    reference = _asked(request).reference
    request.desk.jobs.decline(request.user, reference, request.text("reason"))
    request.desk.worker.uploads.drop(reference)
    return to_job(reference)
