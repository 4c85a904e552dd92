from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of worked cases and real ERCOT files, which is not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "cases").is_dir():
        pytest.skip("needs the worked cases and real ERCOT files in ../shared")
    return folder


# Each takes over ten seconds. A new file is quick until it is listed.
SLOW = """
    cases/
    demo/test_demo
    desk/test_backtest_page
    desk/test_browser
    desk/test_collateral
    desk/test_every_route
    desk/test_logins
    desk/test_outlook
    desk/test_overrides
    desk/test_work
    exposure/explaining/test_movement
    exposure/test_factors
    exposure/test_nodal
    faults/
    fixtures/
    operations/test_replay
    operations/test_restatement
    oracle/test_backtests
    oracle/test_product
    oracle/test_worked_cases
    orchestration/test_dags
    orchestration/test_scheduler
    orchestration/test_steps
    outlook/
    publication/test_doubtful
    publication/test_restating
    quality/test_command_line
    quality/test_doubts
    quality/test_random_slips
    quality/test_slips
    quality/test_suites
    quality/test_waivers
    reading/fetch/test_corrections
    reading/fetch/test_fetch
    reading/test_fuzz
    reading/test_real_files
    reports/
    rulebook/test_changes
    settlement/test_with_workspace
    store/test_deliveries
    store/test_late_data
    store/test_loads
    store/test_standing
    store/test_sums_against_oracle
    store/test_versions
    test_manual
"""


def pytest_collection_modifyitems(items):
    slow = tuple(f"tests/{name}" for name in SLOW.split())
    for item in items:
        if item.nodeid.startswith(slow):
            item.add_marker("slow")
