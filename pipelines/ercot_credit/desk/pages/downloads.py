"""Reports, figures and notices as files."""

from datetime import date
from typing import Literal

from fastapi import APIRouter, HTTPException, Response

from ercot_credit.desk.downloading import as_csv, as_file
from ercot_credit.desk.page_request import NOT_FOUND, Member, PageRequest
from ercot_credit.desk.subject import subject

router = APIRouter()


def _asked(request: PageRequest) -> tuple[date, str | None, int]:
    if request.party:
        about = subject(request)
        return about.day, about.party, about.revision
    first = request.desk.workspace.show(request.day(), revision=request.number("revision"))
    return first["day"][0], None, first["revision"][0]


def _report(request: PageRequest, kind: Literal["xlsx", "pdf"]) -> Response:
    day, party, revision = _asked(request)
    content = request.desk.workspace.report(day, format=kind, party=party, revision=revision)
    return as_file(content, kind, "credit", party, day, f"r{revision}")


@router.get("/report.xlsx")
def workbook(request: Member) -> Response:
    return _report(request, "xlsx")


@router.get("/report.pdf")
def pdf(request: Member) -> Response:
    return _report(request, "pdf")


@router.get("/figures.csv")
def figures(request: Member) -> Response:
    day, party, revision = _asked(request)
    rows = request.desk.workspace.show(day, party=party, revision=revision)
    stale = request.desk.workspace.stale_notes([day])
    return as_csv(rows, "figures", party, day, f"r{revision}", stale=stale)


@router.get("/notice.pdf")
def notice(request: Member) -> Response:
    desk, reference = request.desk, request.text("reference")
    record = desk.calls.find(reference) or desk.overrides.find(reference)
    content = desk.database.notice(reference)
    if not record or not content or not request.user.may_see(record.party):
        raise HTTPException(404, NOT_FOUND)
    return as_file(content, "pdf", "notice", record.party, reference)
