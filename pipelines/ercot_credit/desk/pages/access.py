"""Logging in and out, and one-time links."""

import re

from fastapi import APIRouter, HTTPException, Response

from ercot_credit.desk.page_request import Anyone, Member, PageRequest, redirect, refused_to
from ercot_credit.desk.records.logins import SHORTEST_PASSWORD, ThrottledError
from ercot_credit.errors import InputError

router = APIRouter()

_OWN_ADDRESS = re.compile(r"/[a-z][\w/.-]*(\?[\w%&=+.~*-]*)?|/\?[\w%&=+.~*-]*", re.ASCII)


def enter(request: PageRequest, session: str, address: str = "/") -> Response:
    response = redirect(address if _OWN_ADDRESS.fullmatch(address) else "/")
    request.keep_session(response, session)
    return response


def new_password(request: PageRequest) -> str:
    if request.raw("password") != request.raw("again"):
        raise InputError("The two passwords differ. Type them again.")
    return request.raw("password")


@router.get("/login")
def login_page(request: Anyone) -> Response:
    return request.page("login", nobody_yet=not request.desk.users.all())


@router.post("/login")
def log_in(request: Anyone) -> Response:
    try:
        session = request.desk.logins.log_in(
            request.text("name"), request.raw("password"), request.address
        )
    except InputError as error:
        request.error = str(error)
        status = 429 if isinstance(error, ThrottledError) else 400
        return request.page("login", status, nobody_yet=not request.desk.users.all())
    return enter(request, session, request.text("next"))


@router.post("/logout")
def log_out(request: Member) -> Response:
    request.desk.logins.log_out(request.user.name, request.session)
    response = redirect("/login")
    response.delete_cookie(request.desk.cookie)
    return response


@router.get("/welcome")
def welcome_page(request: Anyone) -> Response:
    link = request.desk.logins.link(request.text("key"))
    if not link:
        raise HTTPException(
            404, "This link has been used or has expired. Log in, or ask for a new link."
        )
    return request.page("welcome", link=link, shortest=SHORTEST_PASSWORD)


@router.post("/welcome")
@refused_to(welcome_page)
def follow_link(request: Anyone) -> Response:
    key, name = request.text("key"), request.text("name")
    return enter(request, request.desk.logins.follow_link(key, name, new_password(request)))
