"""Collateral calls: the list, a new call, and how one ends."""

from fastapi import APIRouter, HTTPException, Response

from ercot_credit.desk.page_request import (
    NOT_FOUND,
    Member,
    PageRequest,
    Staff,
    redirect,
    refused_to,
)
from ercot_credit.desk.pages.today import reviewed
from ercot_credit.desk.records.calls import CollateralCall
from ercot_credit.desk.subject import figures_of, subject

router = APIRouter()


@router.get("/calls")
def calls(request: Member) -> Response:
    found = request.desk.calls.all(request.party)
    unmet = sorted((call for call in found if not call.outcome), key=lambda call: call.deadline)
    uncalled = []
    if request.user.is_staff and request.desk.workspace.published_days():
        short = request.desk.workspace.show().sort("shortfall", descending=True).to_dicts()
        called = {call.party for call in unmet}
        uncalled = [row for row in short if row["shortfall"] and row["counter_party"] not in called]
    closed = [call for call in found if call.outcome]
    return request.page("calls", unmet=unmet, closed=closed[:200], uncalled=uncalled)


@router.get("/calls/new")
def new(request: Staff) -> Response:
    desk, about = request.desk, subject(request)
    return request.page(
        "call_new",
        about=about,
        deadline=desk.workspace.calendar().call_deadline(desk.database.clock()),
        calls=[call for call in desk.calls.all(about.party) if not call.outcome],
    )


@router.post("/calls/new")
@refused_to(new)
def issue(request: Staff) -> Response:
    reviewed(request)
    reference = request.desk.calls.issue(request.user.name, subject(request).row)
    return redirect("/call", reference=reference, done="call")


def _asked(request: PageRequest) -> CollateralCall:
    found = request.desk.calls.find(request.text("reference"))
    if not found or not request.user.may_see(found.party):
        raise HTTPException(404, NOT_FOUND)
    return found


@router.get("/call")
def call(request: Member) -> Response:
    found = _asked(request)
    return request.page(
        "call",
        call=found,
        then=figures_of(request, found.party, found.day, found.revision),
        latest=figures_of(request, found.party, request.desk.workspace.published_days()[-1]),
    )


@router.post("/call/close")
@refused_to(call)
def close(request: Staff) -> Response:
    found = _asked(request)
    request.desk.calls.close(
        request.user.name, found, request.text("outcome"), request.text("note")
    )
    return redirect("/call", reference=found.reference, done="closed")
