import ssl
import threading
from datetime import date
from functools import cache

import pytest

from ercot_credit.reading.fetch import client, reports
from reading.fetch.server import DAM, KEY, PASSWORD, USER, Ercot

# Each client would read every certificate authority anew.
_TLS_CONTEXT = cache(ssl.create_default_context)


@pytest.fixture(autouse=True)
def ercot(monkeypatch):
    """Every test here talks to this server alone, on 25 January 2026."""
    server = Ercot()
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("ERCOT_API_URL", server.url)
    monkeypatch.setenv("ERCOT_API_TOKEN_URL", f"{server.url}/token")
    monkeypatch.setenv("ERCOT_API_USERNAME", USER)
    monkeypatch.setenv("ERCOT_API_PASSWORD", PASSWORD)
    monkeypatch.setenv("ERCOT_PUBLIC_API_SUBSCRIPTION_KEY", KEY)
    monkeypatch.setattr("ercot_credit.operations.fetching.today", lambda: date(2026, 1, 25))
    monkeypatch.setattr(ssl, "create_default_context", _TLS_CONTEXT)
    yield server
    server.closing.set()
    server.shutdown()
    server.server_close()


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The seconds of each sleep. The client's clock moves by these alone."""
    slept = []
    monkeypatch.setattr(client, "sleep", slept.append)
    monkeypatch.setattr(client, "monotonic", lambda: sum(slept))
    return slept


@pytest.fixture
def workspace(empty_workspace):
    return empty_workspace


@pytest.fixture
def only_dam(monkeypatch):
    """For the rules that all four reports share."""
    monkeypatch.setattr(reports, "REPORTS", [r for r in reports.REPORTS if r.path == DAM])
