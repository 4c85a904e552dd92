"""The read-only JSON API. Amounts are strings, so that no reader rounds them."""

import json
from dataclasses import asdict

from fastapi import APIRouter, Response

from ercot_credit.desk.page_request import Script, Staff
from ercot_credit.desk.pages.overrides import visible_overrides
from ercot_credit.desk.subject import subject

router = APIRouter(prefix="/api")

_TERMS = ("reference", "party", "figure", "amount", "first", "last", "basis", "state")
_DEMAND = ("reference", "party", "day", "revision", "amount", "sent_at", "deadline", "closed_at")


def _plain(value: object) -> str:
    return str(value.isoformat() if hasattr(value, "isoformat") else value)


def _json(**content: object) -> Response:
    return Response(json.dumps(content, default=_plain), media_type="application/json")


@router.get("/days")
def days(request: Script) -> Response:
    status = request.desk.workspace.status()
    return _json(
        rules=status.rules,
        published=status.published,
        stale=sorted(status.stale),
        outdated=sorted(status.outdated),
        blocked=sorted(status.blocked),
    )


@router.get("/figures")
def figures(request: Script) -> Response:
    workspace, first, last = request.desk.workspace, request.day(), request.day("to")
    rows = workspace.show(
        first,
        last,
        # For a name without figures, `show` suggests another's, which a viewer must not read.
        party=request.party if request.user.is_staff else None,
        flagged=request.text("flagged").lower() in ("1", "true", "yes"),
        revision=request.number("revision"),
    )
    if not request.user.is_staff:
        rows = rows.filter(counter_party=request.party)
    days = [chosen.day for chosen in workspace.publications.revisions(first, last, None)]
    return _json(figures=rows.to_dicts(), stale=workspace.stale_notes(days))


@router.get("/explain")
def explain(request: Script) -> Response:
    about = subject(request)
    tree = request.desk.workspace.explain(about.party, about.day, about.revision)
    return _json(
        party=about.party,
        day=about.day,
        revision=about.revision,
        tree=tree.to_json(),
        stale=about.stale,
        doubts=about.doubts,
    )


@router.get("/manifest")
def manifest(request: Staff) -> Response:
    workspace = request.desk.workspace
    day = request.day() or workspace.show()["day"][0]
    found = workspace.manifest(day, request.number("revision"))
    return _json(day=day, manifest=found, stale=workspace.stale_notes([day]))


@router.get("/parameters")
def parameters(request: Script) -> Response:
    return _json(
        parameters=[asdict(one) for one in request.desk.workspace.parameters(request.day())]
    )


@router.get("/calls")
def calls(request: Script) -> Response:
    now = request.desk.database.clock()
    return _json(
        calls=[
            {name: getattr(call, name) for name in _DEMAND} | {"state": call.state(now)}
            for call in request.desk.calls.all(request.party)
        ]
    )


@router.get("/overrides")
def overrides(request: Script) -> Response:
    warnings = request.desk.workspace.override_warnings()
    return _json(
        overrides=[
            {name: getattr(one, name) for name in _TERMS} | {"warning": warnings.get(one.reference)}
            for one in visible_overrides(request)
        ]
    )
