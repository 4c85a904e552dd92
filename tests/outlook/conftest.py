import pytest
from click.testing import CliRunner

from ercot_credit.cli.main import main
from markets import DAY, HUB, Market, ago, empty_workspace
from oracle.generator import Tangle


def steady_market():
    """SPOT takes 960 MWh a day at $40, so its RTL is 38,400. SUN makes 480 MWh.

    On DAY, SPOT's TPE is rtle 15 × 38,400 + urta 9 × 38,400 + out 4 × 38,400 + 200,000 = 1,275,200.
    """
    market = Market()
    market.party("SPOT", "load", cash=2_000_000)
    market.party("SUN", "generation", cash=300_000)
    market.prices(HUB, 40, 42)
    market.meter("load", "SPOT", 10)
    market.meter("generation", "SUN", 5)
    return market


@pytest.fixture
def market():
    return steady_market()


@pytest.fixture(scope="session")
def steady(tmp_path_factory):
    """Published for two days. No test may change it."""
    workspace = steady_market().workspace(tmp_path_factory.mktemp("steady") / "workspace")
    workspace.backfill(ago(1), DAY, reason="test")
    return workspace


@pytest.fixture(scope="session")
def tangled(tmp_path_factory):
    """A market with every feed: its workspace, its input folder and its last two days, published.

    The clocks went back on the day before those, and its meters are late. No test may change it.
    """
    tangle, folder = Tangle(1, history=24), tmp_path_factory.mktemp("tangled")
    workspace, days = empty_workspace(folder / "workspace"), (ago(1, tangle.last), tangle.last)
    workspace.ingest(tangle.write(folder / "input"))
    workspace.backfill(*days, reason="test")
    return workspace, folder / "input", days


@pytest.fixture(scope="session")
def command():
    def run(workspace, *words):
        arguments = ["--workspace", workspace.path, *words]
        return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)

    return run
