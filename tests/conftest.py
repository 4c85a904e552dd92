import gc
import os
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Idle BLAS threads spin in each process that imports numpy, and nothing here needs them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# On a few rows, the threads of polars and DuckDB mostly wait for each other. With a core to itself
# a worker needs a quarter less time.
if (worker := os.environ.get("PYTEST_XDIST_WORKER")) and hasattr(os, "sched_setaffinity"):
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) == int(os.environ["PYTEST_XDIST_WORKER_COUNT"]):
        os.sched_setaffinity(0, [cores[int(worker.removeprefix("gw")) % len(cores)]])
        # polars sees that by itself, once it is imported, and DuckDB does not.
        import_module("ercot_credit.store.database")._SETTINGS["threads"] = 1
# At the default of 700, the collector keeps walking the libraries' millions of objects.
gc.set_threshold(50_000)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")

_QUICK_FOLDERS = pytest.StashKey[set[Path]]()


@pytest.fixture(scope="session")
def shared():
    """The folder of worked cases and real ERCOT files, which is not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "cases").is_dir():
        pytest.skip("needs the worked cases and real ERCOT files in ../shared")
    return folder


@pytest.fixture
def empty_workspace(tmp_path):
    # At the top, this would import polars before the worker has its core.
    return import_module("markets").empty_workspace(tmp_path / "workspace")


@pytest.fixture
def folders_with_a_quick_test(pytestconfig):
    if pytestconfig.getoption("file_or_dir"):
        pytest.skip("needs every test to be collected, so name no path")
    return pytestconfig.stash[_QUICK_FOLDERS]


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(config, items):
    # Before -m and -k leave any test out.
    slow = {item for item in items if item.get_closest_marker("slow")}
    config.stash[_QUICK_FOLDERS] = {item.path.parent for item in items if item not in slow}
    yield
    # Workers take whole files in this order. With the short ones last, they end together.
    long_files = {item.path for item in slow}
    items.sort(key=lambda item: item.path not in long_files)


def pytest_collection_finish(session):
    gc.freeze()
