"""The application: its routes, the headers of every answer, and its error pages."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ercot_credit import Workspace
from ercot_credit.desk import assets
from ercot_credit.desk.page_request import NOT_FOUND, LoginNeededError, PageRequest, redirect
from ercot_credit.desk.pages import (
    access,
    api,
    backtest,
    calls,
    collateral,
    data,
    downloads,
    explanation,
    outlook,
    overrides,
    party,
    proposals,
    reconcile,
    reference,
    today,
    users,
    work,
)
from ercot_credit.desk.records.database import Clock, utc_now
from ercot_credit.desk.rendering import prepare
from ercot_credit.desk.services import BusyError, Desk
from ercot_credit.errors import CreditError, InputError

_PARTS = (
    *(assets, access, users, today, party, explanation),
    *(work, data, proposals, collateral),
    *(overrides, calls, outlook, backtest, reconcile, reference, downloads, api),
)
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; font-src 'self'; "
        "img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class _WithHeaders:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        await self._app(scope, receive, send_with_headers)


def _refuse(http: Request, error: Exception) -> Response:
    request = PageRequest(http)
    if isinstance(error, LoginNeededError):
        if request.is_api:
            problem = {"error": "Send a token in the header `Authorization: Bearer TOKEN`."}
            return JSONResponse(problem, 401, {"WWW-Authenticate": "Bearer"})
        here = f"{http.url.path}?{http.url.query}".removesuffix("?")
        return redirect("/login", next=here if http.method == "GET" and here != "/" else "")
    if isinstance(error, HTTPException):
        status = error.status_code
        words = NOT_FOUND if error.detail in ("Not Found", "Method Not Allowed") else error.detail
    elif isinstance(error, CreditError):
        status = {InputError: 400, BusyError: 503}.get(type(error), 409)
        words = request.words_for(error)
    else:
        status, words = 500, "The desk could not answer. The cause is in the server's log."
    if request.is_api:
        return JSONResponse({"error": words}, status, _HEADERS)
    response = request.page("error", status, words=words, code=status)
    response.headers.update(_HEADERS)
    return response


def create_app(workspace: Workspace, clock: Clock = utc_now) -> FastAPI:
    desk = Desk(workspace, clock)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        prepare()
        await run_in_threadpool(desk.overrides.finish_all)
        await run_in_threadpool(desk.worker.start)
        await run_in_threadpool(desk.trends.preload)
        yield

    app = FastAPI(
        openapi_url=None,
        lifespan=lifespan,
        redirect_slashes=False,
        # Or the host's settings could send addresses, which name counter-parties, to a collector.
        telemetry={"auto_configure": False, "tracing": False, "metrics": False, "logs": False},
    )
    app.state.desk = desk
    app.add_middleware(_WithHeaders)
    for kind in (LoginNeededError, HTTPException, CreditError, Exception):
        app.add_exception_handler(kind, _refuse)
    for part in _PARTS:
        app.include_router(part.router)
    return app
