"""A user's own password and tokens, and the approvers' list of users."""

from fastapi import APIRouter, Response

from ercot_credit.desk.page_request import Approver, Member, PageRequest, redirect, refused_to
from ercot_credit.desk.pages.access import enter, new_password
from ercot_credit.desk.records.logins import SHORTEST_PASSWORD
from ercot_credit.desk.records.users import ROLES
from ercot_credit.desk.rendering import url
from ercot_credit.errors import InputError

router = APIRouter()


def _account(request: PageRequest, token: str = "") -> Response:
    tokens = request.desk.logins.tokens(request.user.name)
    return request.page("account", tokens=tokens, token=token, shortest=SHORTEST_PASSWORD)


@router.get("/account")
def account(request: Member) -> Response:
    return _account(request)


@router.post("/account/password")
@refused_to(account)
def change_password(request: Member) -> Response:
    session = request.desk.logins.change_password(
        request.user.name, request.raw("old"), new_password(request), request.address
    )
    return enter(request, session, url("/account", done="password"))


@router.post("/account/tokens")
@refused_to(account)
def new_token(request: Member) -> Response:
    name = request.user.name
    return _account(request, request.desk.logins.new_token(name, request.text("label"), name))


@router.post("/account/tokens/revoke")
@refused_to(account)
def revoke_token(request: Member) -> Response:
    name = request.user.name
    request.desk.logins.revoke_token(name, request.number("token") or 0, name)
    return redirect("/account", done="token")


def _parties(request: PageRequest) -> list[str]:
    workspace = request.desk.workspace
    return workspace.show()["counter_party"].to_list() if workspace.published_days() else []


def _users(request: PageRequest, invited: str = "") -> Response:
    key = invited and request.desk.logins.new_link(invited, request.user.name)
    link = key and str(request.http.base_url).rstrip("/") + url("/welcome", key=key)
    return request.page(
        "users",
        users=request.desk.users.all(),
        roles=ROLES,
        parties=_parties(request),
        invited=invited,
        link=link,
    )


@router.get("/users")
def users(request: Approver) -> Response:
    return _users(request)


@router.post("/users")
@refused_to(users)
def add_user(request: Approver) -> Response:
    if request.party and request.party not in _parties(request):
        raise InputError(f"{request.party!r} has no published figures.")
    request.desk.users.add(
        request.text("name"), request.text("role"), request.party, request.user.name
    )
    return _users(request, request.text("name"))


@router.post("/users/change")
@refused_to(users)
def change_user(request: Approver) -> Response:
    name, change = request.text("user"), request.text("change")
    if name.lower() == request.user.name.lower():
        raise InputError("Ask another approver to change your own login.")
    if change == "link":
        return _users(request, name)
    if change not in ("enable", "disable"):
        raise InputError("Choose what to change.")
    request.desk.users.set_active(name, change == "enable", request.user.name)
    return redirect("/users", done="user")
