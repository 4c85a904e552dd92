"""HTTP for ERCOT's Public API: the token, the rate limit, retries and paging."""

import json
import os
import re
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from time import monotonic, sleep
from typing import Any
from urllib.parse import quote_plus

import httpx

from ercot_credit.errors import CreditError, InputError
from ercot_credit.reading import limits
from ercot_credit.reading.fetch.credentials import VARIABLES, Credentials
from ercot_credit.reading.results import printable

API_URL = "https://api.ercot.com/api/public-reports"
TOKEN_URL = (
    "https://ercotb2c.b2clogin.com/ercotb2c.onmicrosoft.com/B2C_1_PUBAPI-ROPC-FLOW"
    "/oauth2/v2.0/token"
)
CLIENT_ID = "fec253ea-0d06-4272-a5e6-b478baeecd70"  # ERCOT's, and the same for every user

TOKEN_SECONDS = 55 * 60  # a token is good for an hour
REQUESTS_A_MINUTE = 30
ATTEMPTS = 7
ATTEMPTS_IN_AN_OUTAGE = 2
LONGEST_WAIT = 120
SILENCE_SECONDS = 60.0
REPLY_SECONDS = 600
REPLY_BYTES = 256 * limits.MB
LOOPBACK = ("127.0.0.1", "localhost", "::1")
TRANSIENT = (408, 429, 500, 502, 503, 504)


class FetchError(CreditError):
    """A report could not be reached, or gave a reply that cannot be used. Others may serve."""


class NotServedError(FetchError):
    """The API has nothing at that address."""


class ForbiddenError(FetchError):
    """The API refuses this subscription that address."""


class _TransientError(Exception):
    def __init__(self, cause: str, wait: int = 0) -> None:
        super().__init__(cause)
        self.wait = wait


def _address(variable: str, default: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        url = httpx.URL((os.environ.get(variable) or default).rstrip("/"))
        if url.host and (url.scheme == "https" or (url.scheme == "http" and url.host in LOOPBACK)):
            return url
    raise InputError(f"{variable} must be an https address, since a password is sent to it.")


class Client:
    """One session. Credentials go in headers and bodies only, and no redirect is followed."""

    def __init__(self, credentials: Credentials, say: Callable[[str], None]) -> None:
        self._credentials, self._say = credentials, say
        self._api = _address("ERCOT_API_URL", API_URL)
        self._login = _address("ERCOT_API_TOKEN_URL", TOKEN_URL)
        try:
            remote = self._api.host not in LOOPBACK
            self._http = httpx.Client(timeout=SILENCE_SECONDS, trust_env=remote)
        except OSError, ValueError, ImportError, httpx.InvalidURL:
            # The cause is left out, since a proxy's address may hold a password.
            raise InputError(
                "HTTPS_PROXY, ALL_PROXY or SSL_CERT_FILE is set to something that cannot be used."
            ) from None
        self._token = ""
        self._token_at = 0.0
        self._attempts = ATTEMPTS
        self._sent: deque[float] = deque(maxlen=REQUESTS_A_MINUTE)

    def close(self) -> None:
        self._http.close()

    def pages(
        self, path: str, query: Mapping[str, str | int], holder: str
    ) -> Iterator[tuple[bytes, list[Any]]]:
        """Each page that has records, as its bytes and the list under `holder`."""
        page, pages, received, promised = 0, 1, 0, 0
        while page < pages:
            page += 1
            body = self._call("GET", path, params={**query, "page": page})
            try:
                reply = json.loads(body)
                pages, records = int(reply["_meta"]["totalPages"]), list(reply.get(holder) or [])
                promised = max(promised, int(reply["_meta"].get("totalRecords") or 0))
            except ValueError, TypeError, KeyError:
                raise FetchError(f"ERCOT's reply for {path} is not in its usual form.") from None
            if not records:
                break
            received += len(records)
            yield body, records
        if received < promised:
            raise FetchError(f"ERCOT promised {promised:,} rows of {path}, but gave {received:,}.")

    def download(self, path: str, request: Mapping[str, object]) -> bytes:
        return self._call("POST", path, json=request)

    def _call(self, method: str, path: str, **request: Any) -> bytes:
        attempts, self._attempts = self._attempts, ATTEMPTS
        for attempt in range(1, attempts + 1):
            try:
                return self._attempt(method, path, request)
            except _TransientError as fault:
                cause, wait = str(fault), min(max(fault.wait, 2**attempt), LONGEST_WAIT)
            if attempt < attempts:
                self._say(f"{cause}; trying again in {wait} s")
                sleep(wait)
        # Until ERCOT answers again, the other reports do not each wait as long.
        self._attempts = ATTEMPTS_IN_AN_OUTAGE
        if not self._token:
            raise CreditError(f"{cause}, {attempts} times running, for the login.")
        raise FetchError(f"{cause}, {attempts} times running, for {path}.")

    def _attempt(self, method: str, path: str, request: Mapping[str, Any]) -> bytes:
        self._keep_to_the_rate()
        is_new = not self._token or monotonic() - self._token_at > TOKEN_SECONDS
        if is_new:
            self._log_in()
        headers = {
            "Authorization": f"Bearer {self._token}",
            "Ocp-Apim-Subscription-Key": self._credentials.subscription_key,
        }
        status, body = self._send(method, f"{self._api}{path}", headers=headers, **request)
        if status == 401 and not is_new:
            self._token = ""
            return self._attempt(method, path, request)
        if status in (401, 403):
            raise (InputError if status == 401 else ForbiddenError)(
                f"ERCOT refused the request for {path} ({self._reason(status, body)}). Check the "
                f"subscription key ({VARIABLES[2]}), and that you are calling from the US."
            )
        if status != 200:
            kind = NotServedError if status == 404 else FetchError
            raise kind(f"ERCOT did not give {path} ({self._reason(status, body)}).")
        if not body.strip():
            raise _TransientError("ERCOT's reply was blank")
        return body

    def _log_in(self) -> None:
        form = {
            "grant_type": "password",
            "username": self._credentials.username,
            "password": self._credentials.password,
            "response_type": "id_token",
            "scope": f"openid {CLIENT_ID} offline_access",
            "client_id": CLIENT_ID,
        }
        status, body = self._send("POST", str(self._login), data=form)
        if status in (400, 401):
            raise InputError(
                f"ERCOT refused the login (HTTP {status}). Check the user name and password "
                f"({VARIABLES[0]}, {VARIABLES[1]})."
            )
        token = _field(body, "id_token")
        if status != 200 or not re.fullmatch(r"[!-~]+", token):
            raise CreditError(f"ERCOT's login service gave no token (HTTP {status}).")
        self._token, self._token_at = token, monotonic()

    def _send(self, method: str, url: str, **request: Any) -> tuple[int, bytes]:
        body, started = bytearray(), monotonic()
        try:
            with self._http.stream(method, url, **request) as reply:
                if reply.status_code in TRANSIENT:
                    asked = reply.headers.get("Retry-After", "")
                    state = "is limiting requests" if reply.status_code == 429 else "is failing"
                    raise _TransientError(
                        f"ERCOT {state} (HTTP {reply.status_code})",
                        int(asked) if asked.isdecimal() else 0,
                    )
                for piece in reply.iter_bytes():
                    body += piece
                    if len(body) > REPLY_BYTES:
                        limit = limits.describe(REPLY_BYTES)
                        raise FetchError(f"ERCOT's reply is past the limit of {limit}.")
                    if monotonic() - started > REPLY_SECONDS:
                        raise _TransientError("ERCOT did not answer in time")
                return reply.status_code, bytes(body)
        except httpx.TimeoutException:
            raise _TransientError("ERCOT did not answer in time") from None
        except httpx.HTTPError as error:
            cause = self._scrubbed(str(error))
            raise _TransientError(f"The connection to ERCOT failed ({cause})") from None

    def _keep_to_the_rate(self) -> None:
        if len(self._sent) == REQUESTS_A_MINUTE and (wait := self._sent[0] + 60 - monotonic()) > 0:
            self._say(f"Waiting {wait:.0f} s for ERCOT's rate limit")
            sleep(wait)
        self._sent.append(monotonic())

    def _reason(self, status: int, body: bytes) -> str:
        return f"HTTP {status}: {self._scrubbed(_field(body, 'message'))}".removesuffix(": ")

    def _scrubbed(self, text: str) -> str:
        """A server's words without any secret that they echo."""
        for secret in sorted((self._token, *vars(self._credentials).values()), key=len)[::-1]:
            for spelling in {secret, quote_plus(secret)} - {""}:
                text = text.replace(spelling, "***")
        return printable(text[:200])


def _field(body: bytes, name: str) -> str:
    try:
        return str(json.loads(body)[name] or "")
    except ValueError, TypeError, KeyError:
        return ""
