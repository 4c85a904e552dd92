import shutil

import pytest
from argon2 import PasswordHasher

from desk.support import FIRST, Office, desk_market
from ercot_credit import Workspace
from ercot_credit.desk.records import logins
from markets import DAY


@pytest.fixture(autouse=True)
def real_hasher(monkeypatch):
    """Puts Argon2's least cost in its place, and gives the one that the desk ships with."""
    real, cheap = logins._HASHER, PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)
    monkeypatch.setattr(logins, "_HASHER", cheap)
    return real


@pytest.fixture(scope="session")
def published(tmp_path_factory):
    workspace = desk_market().workspace(tmp_path_factory.mktemp("desk") / "workspace")
    workspace.backfill(FIRST, DAY, reason="First runs")
    return workspace.path


@pytest.fixture
def workspace(published, tmp_path):
    return Workspace(shutil.copytree(published, tmp_path / "workspace"))


@pytest.fixture
def office(workspace):
    return Office(workspace)


@pytest.fixture
def ann(office):
    return office.hire("ann", "analyst")


@pytest.fixture
def bob(office):
    return office.hire("bob", "approver")
