"""Runs the suites on the findings, and puts each failure into words."""

import re
from collections.abc import Mapping
from datetime import date
from math import isfinite
from pathlib import Path
from typing import Any

import polars as pl

from ercot_credit.market.clock import describe_days
from ercot_credit.quality.doubts.raising import DOUBT_CHECKS
from ercot_credit.quality.engine import Failure, validate
from ercot_credit.quality.findings import Findings
from ercot_credit.quality.scope import SCOPE, runs_of
from ercot_credit.quality.suites import Suite, check_waivers, load_suites
from ercot_credit.quality.verdict import CheckResult, Verdict

_KEPT = 50
_FIELD = re.compile(r"\{(\w+)\}")


def judge(
    findings: Findings, waivers: Mapping[str, str] | None = None, suites: Path | None = None
) -> Verdict:
    """A file in the folder `suites` takes the place of the bundled suite of its name."""
    waivers = waivers or {}
    check_waivers(waivers, suites)
    loaded = load_suites(suites)
    failures = validate([(s, _testable(findings.frames[s.evidence])) for s in loaded])
    return Verdict(
        [
            _result(suite, failed, findings, waivers.get(suite.name))
            for suite, failed in zip(loaded, failures, strict=True)
        ]
    )


def _result(
    suite: Suite, failures: list[Failure], findings: Findings, waiver: str | None
) -> CheckResult:
    frame = findings.frames[suite.evidence]
    numbers = sorted({row for failure in failures for row in failure.rows or ()})
    failed, can_doubt = frame[numbers], suite.evidence in DOUBT_CHECKS and suite.severity != "warn"
    whole = sum(failure.rows is None for failure in failures)
    runs: list[date] = list(runs_of(failed, findings.reach)["run"]) if numbers else []
    messages = [
        message
        for failure in failures
        for message in _messages(failure.message, frame[failure.rows or []])
    ]
    rows = _testable(failed).unique(maintain_order=True)
    return CheckResult(
        name=suite.name,
        about=suite.about,
        severity=suite.severity,
        passed=not failures,
        waiver=waiver.strip() if failures and waiver else None,
        count=rows.height + whole,
        rows=[{k: _as_json(v) for k, v in row.items()} for row in rows.head(_KEPT).to_dicts()],
        messages=list(dict.fromkeys(messages))[:_KEPT],
        way_out=suite.way_out,
        days=sorted(set(findings.reach["day"] if whole else runs)),
        doubts={suite.evidence: numbers} if numbers and can_doubt else {},
    )


def _testable(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.drop(*SCOPE, "marks", strict=False)


def _messages(template: str, rows: pl.DataFrame) -> list[str]:
    """`{column}` is a row's value. Rows that would read alike share a line, and its `{days}`."""
    if rows.is_empty():
        return [template]
    fields = [name for name in dict.fromkeys(_FIELD.findall(template)) if name in rows.columns]
    days = pl.col("day").unique() if "day" in rows.columns else pl.lit(None)
    lines = rows.group_by(pl.lit(0).alias("_all"), *fields, maintain_order=True).agg(days=days)

    def filled(line: dict[str, Any]) -> str:
        return _FIELD.sub(lambda field: _as_text(line.get(field[1], field[0])), template)

    return [filled(line) for line in lines.head(_KEPT).to_dicts()]


def _as_text(value: Any) -> str:
    if isinstance(value, list):
        return describe_days(value)
    if isinstance(value, float):
        return f"{value:,.4f}".rstrip("0").rstrip(".")
    return "none" if value is None else str(value)


def _as_json(value: Any) -> Any:
    is_odd = isinstance(value, date) or (isinstance(value, float) and not isfinite(value))
    return str(value) if is_odd else value
