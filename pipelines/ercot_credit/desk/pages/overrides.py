"""Overrides: the list, the request, and its approval or end."""

from collections.abc import Callable
from datetime import timedelta

from fastapi import APIRouter, HTTPException, Response

from ercot_credit.desk.page_request import NOT_FOUND, Member, PageRequest, Staff
from ercot_credit.desk.records.overrides import OverrideRequest
from ercot_credit.desk.rendering import url
from ercot_credit.desk.subject import subject
from ercot_credit.desk.wording import read_amount
from ercot_credit.errors import InputError

router = APIRouter()


def visible_overrides(request: PageRequest) -> list[OverrideRequest]:
    """A viewer learns of an override only once its notice is issued."""
    found = request.desk.overrides.all(request.party)
    if request.user.is_staff:
        return found
    return [one for one in found if request.desk.database.notice(one.reference)]


@router.get("/overrides")
def overrides(request: Member) -> Response:
    return request.page("overrides", overrides=visible_overrides(request))


@router.get("/overrides/new")
def new(request: Staff) -> Response:
    about = subject(request)
    return request.page("override_new", about=about, until=about.day + timedelta(6))


@router.post("/overrides/new")
def ask(request: Staff) -> Response:
    def action() -> str:
        party, first, last = subject(request).party, request.day("first"), request.day("last")
        if not first or not last:
            raise InputError("Give the first and the last day.")
        amount, figure = read_amount(request.text("amount")), request.text("figure")
        reference = request.desk.overrides.request(
            request.user.name, party, figure, amount, (first, last), request.text("basis")
        )
        return url("/override", reference=reference, done="request")

    return request.submit(action, new)


@router.get("/override")
def override(request: Member) -> Response:
    desk, reference = request.desk, request.text("reference")
    found = next((one for one in visible_overrides(request) if one.reference == reference), None)
    if not found:
        raise HTTPException(404, NOT_FOUND)
    rows = []
    if days := [d for d in desk.workspace.published_days() if found.first <= d <= found.last]:
        rows = desk.workspace.show(days[0], days[-1]).filter(counter_party=found.party).to_dicts()
    staff = desk.users.staff()
    return request.page(
        "override",
        override=found,
        rows=rows,
        has_notice=bool(desk.database.notice(reference)),
        refusal=found.why_not_approve(request.user, staff),
        may_end=found.may_end(request.user, staff),
    )


def _act(request: PageRequest, act: Callable[[str], None]) -> Response:
    def action() -> str:
        act(request.text("reference"))
        return url("/override", reference=request.text("reference"))

    return request.submit(action, override)


@router.post("/override/approve")
def approve(request: Staff) -> Response:
    return _act(request, lambda reference: request.desk.overrides.approve(request.user, reference))


@router.post("/override/end")
def end(request: Staff) -> Response:
    reason = request.text("reason")
    return _act(
        request, lambda reference: request.desk.overrides.end(request.user, reference, reason)
    )


@router.post("/override/retry")
def retry(request: Staff) -> Response:
    return _act(request, request.desk.overrides.finish)
