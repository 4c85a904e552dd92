"""Parameters, data coverage and the audit trail."""

from dataclasses import asdict
from datetime import date, timedelta
from functools import cache

import polars as pl
from fastapi import APIRouter, Response

from ercot_credit import Status
from ercot_credit.desk.downloading import as_csv
from ercot_credit.desk.page_request import Member, PageRequest, Staff
from ercot_credit.desk.records.database import AuditEntry
from ercot_credit.market.clock import today

router = APIRouter()

COVERAGE_DAYS = 56
ENTRIES_PER_PAGE = 100
LOADS_SHOWN = 50


@router.get("/parameters")
def parameters(request: Member) -> Response:
    workspace = request.desk.workspace
    day = request.day() or max(workspace.published_days(), default=today())
    return request.page(
        "parameters",
        day=day,
        rules=workspace.rules_on(day),
        rule_changes=workspace.rule_history()[::-1],
        values=workspace.parameters(day),
        changes=workspace.parameter_history()[::-1],
        written=cache(workspace.parameter),
    )


def _run_cell(status: Status, day: date) -> tuple[str, str]:
    if day in status.blocked or day in status.stale:
        return ("blocked",) * 2 if day in status.blocked else ("stale",) * 2
    return ("published",) * 2 if day in status.published else ("outside", "not run")


def _feed_cell(rows: dict[date, int], day: date) -> tuple[str, str]:
    if day in rows:
        return ("present", f"{rows[day]:,} rows") if rows[day] else ("empty", "declared empty")
    return ("missing", "missing") if min(rows) < day < max(rows) else ("outside", "no rows")


@router.get("/data")
def data(request: Staff) -> Response:
    workspace = request.desk.workspace
    status = workspace.status()
    coverage: dict[str, dict[date, int]] = {}
    for feed, day, rows in status.coverage.select("feed", "day", "rows").iter_rows():
        coverage.setdefault(feed, {})[day] = rows
    known = [*status.published, *status.blocked] or status.coverage["day"].to_list()
    last = request.day() or max(known, default=today())
    days = [last - timedelta(back) for back in reversed(range(COVERAGE_DAYS))]
    loads = workspace.loads().sort("load_id", descending=True)
    if before := request.number("before"):
        loads = loads.filter(pl.col("load_id") < before)
    return request.page(
        "data",
        status=status,
        days=days,
        step=timedelta(COVERAGE_DAYS),
        runs=[_run_cell(status, day) for day in days],
        feeds={feed: [_feed_cell(rows, day) for day in days] for feed, rows in coverage.items()},
        loads=loads.head(LOADS_SHOWN).to_dicts(),
        has_older=loads.height > LOADS_SHOWN,
    )


def _trail(request: PageRequest, most: int = -1) -> list[AuditEntry]:
    return request.desk.database.trail(
        party=request.party or "",
        search=request.text("q"),
        before=request.number("before"),
        most=most,
    )


@router.get("/audit")
def audit(request: Staff) -> Response:
    entries = _trail(request, ENTRIES_PER_PAGE + 1)
    older = entries[-2].id if len(entries) > ENTRIES_PER_PAGE else None
    return request.page("audit", entries=entries[:ENTRIES_PER_PAGE], older=older)


@router.get("/audit.csv")
def audit_csv(request: Staff) -> Response:
    rows = [asdict(entry) for entry in _trail(request)]
    columns = list(AuditEntry.__annotations__)
    return as_csv(pl.DataFrame(rows, schema=columns, infer_schema_length=None), "audit-trail")
