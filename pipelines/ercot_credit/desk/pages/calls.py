"""Collateral calls: the list, a new call, and how one ends."""

from contextlib import suppress
from decimal import Decimal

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
from ercot_credit.desk.wording import read_amount
from ercot_credit.errors import CreditError

router = APIRouter()


@router.get("/calls")
def calls(request: Member) -> Response:
    found = request.desk.calls.all(request.party)
    unmet = sorted((call for call in found if not call.outcome), key=lambda call: call.deadline)
    latest, uncalled = {}, []
    if request.desk.workspace.published_days():
        figures = request.desk.workspace.show().to_dicts()
        latest = {row["counter_party"]: row["shortfall"] for row in figures}
        for row in figures if request.user.is_staff else ():
            its = [call for call in unmet if call.party == row["counter_party"]]
            if request.party in (None, row["counter_party"]) and (
                rest := request.desk.calls.rest(row, its)
            ):
                uncalled.append(row | {"called": sum(call.amount for call in its), "rest": rest})
    uncalled.sort(key=lambda row: -row["rest"])
    closed = [call for call in found if call.outcome]
    return request.page("calls", unmet=unmet, closed=closed[:200], uncalled=uncalled, latest=latest)


@router.get("/calls/new")
def new(request: Staff) -> Response:
    desk, about = request.desk, subject(request)
    unmet = [call for call in desk.calls.all(about.party) if not call.outcome]
    return request.page(
        "call_new",
        about=about,
        deadline=desk.workspace.calendar().call_deadline(desk.database.clock()),
        calls=unmet,
        rest=desk.calls.rest(about.row, unmet) if unmet else None,
    )


@router.post("/calls/new")
@refused_to(new)
def issue(request: Staff) -> Response:
    reviewed(request)
    rest = read_amount(request.text("rest")) if request.text("rest") else None
    reference = request.desk.calls.issue(request.user.name, subject(request).row, rest)
    return redirect("/call", reference=reference, done="call")


def _asked(request: PageRequest) -> CollateralCall:
    found = request.desk.calls.find(request.text("reference"))
    if not found or not request.user.may_see(found.party):
        raise HTTPException(404, NOT_FOUND)
    return found


def _uncovered(request: PageRequest, call: CollateralCall) -> Decimal | None:
    """What the collateral now on record leaves of the shortfall that was called."""
    desk = request.desk
    # The call's page stays open while a load holds the store.
    with suppress(CreditError):
        held_on = max(call.day, desk.working_day())
        return desk.impatient.shortfall_with(call.party, held_on, call.day, call.revision)
    return None


@router.get("/call")
def call(request: Member) -> Response:
    found = _asked(request)
    return request.page(
        "call",
        call=found,
        uncovered=None if found.outcome else _uncovered(request, found),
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
