import pytest

from markets import DAY, HUB, ZONE, ago, retail_market


@pytest.fixture(scope="session")
def published(tmp_path_factory):
    """Three published days, a parameter change since, and corrections waiting in the inbox."""
    market = retail_market()
    workspace = market.workspace(tmp_path_factory.mktemp("published"))
    workspace.backfill(ago(2), DAY, reason="first")
    workspace.set_parameter("rtlcu", "120%", ago(2), "a test")
    market.feeds = {
        "rt_prices": market.take("rt_prices", day=ago(3)).with_columns(price=500),
        "load": market.take("load", day=ago(9)).with_columns(load_mwh=12),
        "security": market.take("security").with_columns(amount=7),
        "dam_prices": market.take("dam_prices", day=ago(4)).with_columns(price=60),
    }
    path = {"source": HUB, "sink": ZONE, "time_of_use": "7x8"}
    path |= dict.fromkeys(("start", "end", "awarded"), ago(-9))  # No run sees it yet.
    market.add("crr_positions", account="RETAIL", crr_id="1", hedge_type="option", mw=1, **path)
    market.write(workspace.inbox)
    return workspace.path
