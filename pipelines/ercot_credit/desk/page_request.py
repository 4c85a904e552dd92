"""One request: who asks, what they sent, and the ways to answer.

A route takes a `Staff`, `Approver`, `Member`, `Script` or `Anyone` argument, which is its guard.
"""

import hmac
import secrets
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, wraps
from typing import Annotated, Any, BinaryIO

from fastapi import Depends, HTTPException, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from starlette.datastructures import FormData, UploadFile

from ercot_credit.arguments import as_day
from ercot_credit.desk.records.logins import digest
from ercot_credit.desk.records.users import User
from ercot_credit.desk.rendering import TEMPLATES, url
from ercot_credit.desk.services import BusyError, Desk
from ercot_credit.desk.wording import size
from ercot_credit.errors import CreditError, InputError

LARGEST_UPLOAD = 20 * 2**20
DATA_UPLOAD, LARGEST_DELIVERY, MOST_FILES = "/data/upload", 500 * 2**20, 200
LARGEST_FORM = 2**18
NOT_FOUND = "There is nothing here that you can see."


class LoginNeededError(Exception):
    pass


@dataclass
class PageRequest:
    http: Request
    form: FormData = field(default_factory=FormData)
    error: str = ""
    """Why a form was refused. Its page is shown again, with what was typed."""

    @property
    def desk(self) -> Desk:
        desk: Desk = self.http.app.state.desk
        return desk

    @cached_property
    def session(self) -> str:
        """The cookie. Before a login it stands for nobody, and only anchors the CSRF token."""
        return self.http.cookies.get(self.desk.cookie) or secrets.token_urlsafe(32)

    @cached_property
    def visitor(self) -> User | None:
        if self.is_api:
            scheme, _, token = self.http.headers.get("authorization", "").partition(" ")
            is_bearer = scheme.lower() == "bearer"
            return self.desk.logins.holder("token", token.strip()) if is_bearer else None
        return self.desk.logins.holder("session", self.session)

    @property
    def user(self) -> User:
        if not self.visitor:
            raise LoginNeededError
        return self.visitor

    @property
    def is_api(self) -> bool:
        return self.http.url.path.startswith("/api/")

    @property
    def csrf(self) -> str:
        return digest(f"csrf:{self.session}")

    @property
    def address(self) -> str:
        return self.http.client.host if self.http.client else "unknown"

    def raw(self, name: str, default: str = "") -> str:
        value = self.form.get(name, self.http.query_params.get(name, default))
        return value if isinstance(value, str) else default

    def text(self, name: str, default: str = "") -> str:
        return self.raw(name, default).strip()

    def texts(self, name: str) -> list[str]:
        values = self.form.getlist(name) or self.http.query_params.getlist(name)
        return [value.strip() for value in values if isinstance(value, str)]

    def files(self, name: str) -> list[tuple[str, BinaryIO]]:
        """Those chosen in a form's field, each with the name that the browser gave it."""
        sent = [one for one in self.form.getlist(name) if isinstance(one, UploadFile)]
        return [(one.filename, one.file) for one in sent if one.filename]

    def day(self, name: str = "day") -> date | None:
        return as_day(text) if (text := self.text(name)) else None

    def number(self, name: str) -> int | None:
        text = self.text(name)
        if text and not (text.isascii() and text.isdigit() and len(text) < 10):
            raise InputError(f"{name.replace('_', ' ').capitalize()}: {text!r} is not a count.")
        return int(text) if text else None

    @property
    def party(self) -> str | None:
        """The counter-party asked for, if any. A viewer always gets their own."""
        asked = self.text("party")
        if asked and not self.user.may_see(asked):
            raise HTTPException(404, NOT_FOUND)
        return self.user.party or asked or None

    def words_for(self, error: CreditError) -> str:
        """The calculation's messages can name anyone, so a viewer reads only those about input."""
        is_viewer = self.visitor and not self.visitor.is_staff
        if is_viewer and not isinstance(error, InputError | BusyError):
            return "These figures are not available just now. Ask the credit desk."
        return str(error)

    def page(self, template: str, status: int = 200, /, **values: Any) -> Response:
        html = TEMPLATES.get_template(f"{template}.html").render(
            request=self, user=self.visitor, now=self.desk.database.clock(), **values
        )
        response = HTMLResponse(html, 400 if self.error and status == 200 else status)
        if self.desk.cookie not in self.http.cookies:
            self.keep_session(response, self.session)
        return response

    def keep_session(self, response: Response, session: str) -> None:
        secure = self.http.url.scheme == "https"
        response.set_cookie(self.desk.cookie, session, httponly=True, secure=secure)


Page = Callable[[PageRequest], Response]


def redirect(address: str, **query: object) -> Response:
    return RedirectResponse(url(address, **query), 303)


def refused_to(page: Page) -> Callable[[Page], Page]:
    """For a route that does what a form asks: if it refuses, `page` is shown with the reason."""

    def decorate(action: Page) -> Page:
        @wraps(action)
        def route(request: PageRequest) -> Response:
            try:
                return action(request)
            except CreditError as error:
                request.error = request.words_for(error)
                return page(request)

        return route

    return decorate


def _who(http: Request) -> PageRequest:
    request = PageRequest(http)
    request.visitor  # noqa: B018 (looked up here, on a worker thread)
    return request


async def _anyone(request: Annotated[PageRequest, Depends(_who)]) -> AsyncIterator[PageRequest]:
    http = request.http
    if http.method != "POST":
        yield request
        return
    limit, files = LARGEST_FORM, 1
    if request.visitor and request.visitor.is_staff:
        is_delivery = http.url.path == DATA_UPLOAD
        limit, files = (LARGEST_DELIVERY, MOST_FILES) if is_delivery else (LARGEST_UPLOAD, 1)
    length = http.headers.get("content-length", "")
    if not length.isdecimal() or int(length) > limit:
        raise HTTPException(413, f"The desk takes up to {size(limit)} at a time.")
    # A file goes to disk as it arrives, once it is over a megabyte. One more may be a layout.
    async with http.form(max_files=files + 1) as request.form:
        foreign = http.headers.get("sec-fetch-site", "none") not in ("same-origin", "none")
        sent = str(request.form.get("csrf", "")).encode(errors="replace")
        if foreign or not hmac.compare_digest(sent, request.csrf.encode()):
            raise HTTPException(403, "That form has expired. Go back, reload it and try again.")
        yield request


Anyone = Annotated[PageRequest, Depends(_anyone)]


async def _member(request: Anyone) -> PageRequest:
    request.party  # noqa: B018 (refuses a stranger, and a viewer who asks about another)
    return request


Member = Annotated[PageRequest, Depends(_member)]
Script = Member
"""Under /api/ a member is known by a token, never by a cookie."""


async def _staff(request: Member) -> PageRequest:
    if not request.user.is_staff:
        raise HTTPException(403, "This page is for the credit desk's staff.")
    return request


Staff = Annotated[PageRequest, Depends(_staff)]


async def _approver(request: Staff) -> PageRequest:
    if not request.user.is_approver:
        raise HTTPException(403, "This page is for approvers.")
    return request


Approver = Annotated[PageRequest, Depends(_approver)]
