import shutil

import pytest
from click.testing import CliRunner

from ercot_credit import Workspace
from ercot_credit.cli.main import main
from markets import DAY, ago, retail_market


@pytest.fixture(scope="session")
def three_days(tmp_path_factory):
    workspace = retail_market().workspace(tmp_path_factory.mktemp("three") / "workspace")
    workspace.backfill(ago(2), DAY, reason="first", author="ann")
    return workspace.path


@pytest.fixture
def workspace(three_days, tmp_path):
    """The retail market with April 15 to 17 published."""
    return Workspace(shutil.copytree(three_days, tmp_path / "workspace"))


@pytest.fixture
def credit(workspace):
    def run(line):
        return CliRunner().invoke(main, ["--workspace", str(workspace.path), *line.split()])

    return run
