"""The read-only JSON API. Amounts are strings, so that no reader rounds them."""

import json
from dataclasses import asdict

from fastapi import APIRouter, Response

from ercot_credit.desk.pages.overrides import visible_overrides
from ercot_credit.desk.subject import subject
from ercot_credit.desk.visit import Script, Staff

router = APIRouter(prefix="/api")

_TERMS = ("reference", "party", "figure", "amount", "first", "last", "basis", "state")
_DEMAND = ("reference", "party", "day", "revision", "amount", "sent_at", "deadline", "closed_at")


def _plain(value: object) -> str:
    return str(value.isoformat() if hasattr(value, "isoformat") else value)


def _json(**content: object) -> Response:
    return Response(json.dumps(content, default=_plain), media_type="application/json")


@router.get("/days")
def days(visit: Script) -> Response:
    status = visit.desk.workspace.status()
    return _json(
        rules=status.rules,
        published=status.published,
        stale=sorted(status.stale),
        outdated=sorted(status.outdated),
        blocked=sorted(status.blocked),
    )


@router.get("/figures")
def figures(visit: Script) -> Response:
    rows = visit.desk.workspace.show(
        visit.day(),
        visit.day("to"),
        # For a name without figures, `show` suggests another's, which a viewer must not read.
        party=visit.party if visit.user.is_staff else None,
        flagged=visit.text("flagged").lower() in ("1", "true", "yes"),
        revision=visit.number("revision"),
    )
    if not visit.user.is_staff:
        rows = rows.filter(counter_party=visit.party)
    return _json(figures=rows.to_dicts())


@router.get("/explain")
def explain(visit: Script) -> Response:
    about = subject(visit)
    tree = visit.desk.workspace.explain(about.party, about.day, about.revision)
    return _json(party=about.party, day=about.day, revision=about.revision, tree=tree.to_json())


@router.get("/manifest")
def manifest(visit: Staff) -> Response:
    workspace = visit.desk.workspace
    day = visit.day() or workspace.show()["day"][0]
    return _json(day=day, manifest=workspace.manifest(day, visit.number("revision")))


@router.get("/parameters")
def parameters(visit: Script) -> Response:
    return _json(parameters=[asdict(one) for one in visit.desk.workspace.parameters(visit.day())])


@router.get("/calls")
def calls(visit: Script) -> Response:
    now = visit.desk.database.clock()
    return _json(
        calls=[
            {name: getattr(call, name) for name in _DEMAND} | {"state": call.state(now)}
            for call in visit.desk.calls.all(visit.party)
        ]
    )


@router.get("/overrides")
def overrides(visit: Script) -> Response:
    found = visible_overrides(visit)
    return _json(overrides=[{name: getattr(one, name) for name in _TERMS} for one in found])
