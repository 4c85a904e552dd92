"""Runs suites with Great Expectations."""

from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from threading import Lock
from typing import Any

import polars as pl

from ercot_credit.errors import InputError
from ercot_credit.quality.quick_import import great_expectations
from ercot_credit.quality.suites import Suite
from ercot_credit.resources import bundled

# Great Expectations keeps its context in a global, so one thread validates at a time.
_LOCK = Lock()
_PASSED: set[bytes] = set()  # Most frames recur from one draft to the next, as in what-ifs.
_RESULT_FORMAT = {
    "result_format": "COMPLETE",
    "partial_unexpected_count": 0,
    "return_unexpected_index_query": False,
}


@dataclass(frozen=True)
class Failure:
    message: str
    """The expectation's own `meta.message`, with `{column}` still to fill."""
    rows: list[int] | None
    """None if it speaks of the whole frame, as a row count does."""


@cache
def _batches() -> Any:
    gx = great_expectations()
    base = gx.data_context.types.base
    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
    )
    context = gx.get_context(project_config=config, mode="ephemeral")
    asset = context.data_sources.add_pandas("findings").add_dataframe_asset("evidence")
    return asset.add_batch_definition_whole_dataframe("whole")


def validate(pairs: list[tuple[Suite, pl.DataFrame]]) -> list[list[Failure]]:
    """The expectations of each suite that its frame fails."""
    with _LOCK:
        return [[] if _has_nothing_to_fail(*pair) else _validate(*pair) for pair in pairs]


def _has_nothing_to_fail(suite: Suite, frame: pl.DataFrame) -> bool:
    """Most frames list faults, and are empty. An edited suite runs anyway, to show any slip."""
    kinds = (str(each.get("type")) for each in suite.definition["expectations"])
    of_rows = all(kind.startswith("expect_column_values_") for kind in kinds)
    return frame.is_empty() and of_rows and suite.path.parent == bundled("expectations")


def _validate(suite: Suite, frame: pl.DataFrame) -> list[Failure]:
    def refused(cause: object) -> InputError:
        said = " ".join(str(cause).split())
        columns = ", ".join(frame.columns)
        return InputError(f"{suite.path} cannot be run: {said} (Its frame has {columns}.)")

    seen = sha256(repr(suite.definition).encode() + frame.write_ipc(None).getvalue()).digest()
    if seen in _PASSED:
        return []
    gx, batches = great_expectations(), _batches()
    configuration = gx.expectations.expectation_configuration.ExpectationConfiguration
    try:
        # Built one by one, since a suite drops an expectation that it cannot build, and goes on.
        expectations = deepcopy(suite.definition["expectations"])
        built = gx.ExpectationSuite(
            suite.name, [configuration(**each).to_domain_obj() for each in expectations]
        )
        batch = batches.get_batch({"dataframe": frame.to_pandas()})
        results = batch.validate(built, result_format=_RESULT_FORMAT).results
    except Exception as error:  # A suite is edited by hand, and the library raises many kinds.
        raise refused(error) from error
    failures = []
    for result in results:
        if raised := _raised(result.exception_info):
            raise refused(raised)
        if not result.success:
            config = result.expectation_config
            asked = {key: value for key, value in config.kwargs.items() if key != "batch_id"}
            plain = f"{config.type} fails with " + ", ".join(f"{k} {v}" for k, v in asked.items())
            message = str((config.meta or {}).get("message", plain))
            failures.append(Failure(message, result.result.get("unexpected_index_list") or None))
    if not failures:
        _PASSED.add(seen)
    return failures


def _raised(info: Any) -> str | None:
    """An error is reported flat, or under the name of the metric that met it."""
    for each in [info] if not info or "raised_exception" in info else info.values():
        if each and each["raised_exception"]:
            return str(each["exception_message"])
    return None
