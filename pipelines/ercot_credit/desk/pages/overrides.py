"""Overrides: the list, the request, and its approval or end."""

from datetime import timedelta

import polars as pl
from fastapi import APIRouter, HTTPException, Response

from ercot_credit.desk.page_request import (
    NOT_FOUND,
    Member,
    PageRequest,
    Staff,
    redirect,
    refused_to,
)
from ercot_credit.desk.records.overrides import OverrideRequest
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
    warnings = request.desk.workspace.override_warnings()
    return request.page("overrides", overrides=visible_overrides(request), warnings=warnings)


@router.get("/overrides/new")
def new(request: Staff) -> Response:
    about = subject(request)
    return request.page("override_new", about=about, until=about.day + timedelta(6))


@router.post("/overrides/new")
@refused_to(new)
def ask(request: Staff) -> Response:
    party, first, last = subject(request).party, request.day("first"), request.day("last")
    if not first or not last:
        raise InputError("Give the first and the last day.")
    amount, figure = read_amount(request.text("amount")), request.text("figure")
    reference = request.desk.overrides.request(
        request.user.name, party, figure, amount, (first, last), request.text("basis")
    )
    return redirect("/override", reference=reference, done="request")


@router.get("/override")
def override(request: Member) -> Response:
    desk, reference = request.desk, request.text("reference")
    found = next((one for one in visible_overrides(request) if one.reference == reference), None)
    if not found:
        raise HTTPException(404, NOT_FOUND)
    rows = []
    if days := [d for d in desk.workspace.published_days() if found.first <= d <= found.last]:
        is_its = pl.col("counter_party").str.to_lowercase() == found.party.lower()
        rows = desk.workspace.show(days[0], days[-1]).filter(is_its).to_dicts()
    staff = desk.users.staff()
    return request.page(
        "override",
        override=found,
        rows=rows,
        stale=desk.workspace.stale_notes(days),
        warnings=desk.workspace.override_warnings(),
        has_notice=bool(desk.database.notice(reference)),
        refusal=found.why_not_approve(request.user, staff),
        may_end=found.may_end(request.user, staff),
    )


@router.post("/override/approve")
@refused_to(override)
def approve(request: Staff) -> Response:
    request.desk.overrides.approve(request.user, request.text("reference"))
    return redirect("/override", reference=request.text("reference"))


@router.post("/override/end")
@refused_to(override)
def end(request: Staff) -> Response:
    request.desk.overrides.end(request.user, request.text("reference"), request.text("reason"))
    return redirect("/override", reference=request.text("reference"))


@router.post("/override/retry")
@refused_to(override)
def retry(request: Staff) -> Response:
    request.desk.overrides.finish(request.text("reference"))
    return redirect("/override", reference=request.text("reference"))
