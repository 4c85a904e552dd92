"""The register of collateral: what is held, what expires soon, and a change to it."""

from decimal import Decimal

from fastapi import APIRouter, HTTPException, Response

from ercot_credit import FEEDS
from ercot_credit.desk.page_request import NOT_FOUND, PageRequest, Staff, refused_to
from ercot_credit.desk.pages.work import reason_of, to_job
from ercot_credit.desk.records.calls import CollateralCall
from ercot_credit.desk.records.jobs import AT_WORK, WAITING
from ercot_credit.desk.wording import label, money, read_amount
from ercot_credit.errors import InputError
from ercot_credit.market.clock import DAY

router = APIRouter()

DAYS_AHEAD = 30
FORMS = FEEDS["security"].column("form").choices
ACTIONS = ("post", "amend", "release")


def _parties(request: PageRequest) -> list[str]:
    return sorted(set(request.desk.impatient.rows("counter_parties")["counter_party"]))


@router.get("/collateral")
def register(request: Staff) -> Response:
    desk, party = request.desk, request.party
    day = request.day() or desk.working_day()
    held, ending = (
        desk.impatient.instruments(day),
        desk.impatient.expiries(day, day + DAYS_AHEAD * DAY),
    )
    if party:
        held, ending = (rows.filter(counter_party=party) for rows in (held, ending))
    published = desk.workspace.published_days()
    figures = desk.workspace.show().to_dicts() if published else []
    return request.page(
        "collateral",
        day=day,
        parties=_parties(request),
        held=held.to_dicts(),
        ending=ending.to_dicts(),
        days_ahead=DAYS_AHEAD,
        figures_of=max(published, default=None),
        shortfalls={row["counter_party"]: row["shortfall"] for row in figures},
        pending=[
            job
            for job in desk.jobs.in_state(*WAITING, *AT_WORK)
            if job.kind == "collateral" and party in (None, job.party)
        ],
    )


def _call(request: PageRequest) -> CollateralCall | None:
    """The one that a posting answers."""
    if not (reference := request.text("call")):
        return None
    if not (call := request.desk.calls.find(reference)) or call.party != request.party:
        raise HTTPException(404, NOT_FOUND)
    return call


def _action(request: PageRequest) -> str:
    if (action := request.text("action", "post")) not in ACTIONS:
        raise InputError("Collateral is posted, amended or released.")
    return action


@router.get("/collateral/change")
def form(request: Staff) -> Response:
    return request.page(
        "collateral_change",
        action=_action(request),
        day=request.desk.working_day(),
        parties=_parties(request),
        forms=[(name, label(name)) for name in FORMS],
        call=_call(request),
    )


@router.post("/collateral/change")
@refused_to(form)
def change(request: Staff) -> Response:
    party, kind, starts = request.party, request.text("form"), request.day("valid_from")
    if not party or kind not in FORMS or not starts:
        raise InputError("Give the counter-party, the form of collateral and the day it starts.")
    action, instrument, call = _action(request), request.text("instrument"), _call(request)
    amount = Decimal(0) if action == "release" else read_amount(request.text("amount"))
    what = f"{kind.replace('_', ' ')} {instrument}".strip()
    title = {
        "post": f"Post {money(amount)} of {what} for {party}",
        "amend": f"Amend {what} of {party} to {money(amount)}",
        "release": f"Release {what} of {party}",
    }[action]
    terms = {
        "action": action,
        "counter_party": party,
        "form": kind,
        "instrument": instrument,
        "amount": amount,
        "valid_from": starts,
        "valid_to": request.day("valid_to"),
        "call": call and {"call": call.reference, "day": call.day, "revision": call.revision},
    }
    asked = title, terms, reason_of(request), party, starts
    return to_job(request.desk.worker.ask(request.user.name, "collateral", *asked))
