"""What if, and what comes next. Neither stores anything."""

import threading
from collections.abc import Callable
from datetime import date
from typing import Any

import polars as pl
from fastapi import APIRouter, HTTPException, Response

from ercot_credit import RULE_SETS, CreditError, InputError
from ercot_credit.desk import charts
from ercot_credit.desk.charts import Series
from ercot_credit.desk.downloading import as_csv
from ercot_credit.desk.subject import subject
from ercot_credit.desk.visit import Member, Visit

router = APIRouter()

SETTING_ROWS = 3
PRICES = {
    "recent": "Recent prices",
    "multiple": "A multiple of them",
    "flat": "A flat price",
    "cap": "The offer cap",
    "replay": "A past period",
}
_BESIDE = (Series("tpe_before", "Published TPE", "slate"), Series("tpe", "What if", "plum"))
_AHEAD = (
    Series("tpe", "Projected TPE", "plum", "area"),
    Series("security", "Collateral", "teal", "dashed"),
)
# Each takes seconds of every core, so they take turns and leave room for the other pages.
_CALCULATING = threading.Lock()

Result = dict[str, Any]


def _start(visit: Visit) -> date:
    if visit.party:
        return subject(visit).day
    if days := visit.desk.workspace.published_days():
        return visit.day() or days[-1]
    raise HTTPException(404, "No figures are published yet.")


def _waivers(visit: Visit, first: date, last: date) -> dict[str, str]:
    """What was waived to publish these days is waived here too."""
    workspace = visit.desk.workspace
    days = (day for day in workspace.published_days() if first <= day <= last)
    sources = {workspace.revisions(day)[-1].source: day for day in days}
    waivers = (workspace.manifest(day)["waivers"] for day in sources.values())
    return {check: reason for some in waivers for check, reason in some.items()}


def _settings(visit: Visit) -> list[tuple[str, str]]:
    return list(zip(visit.texts("name"), visit.texts("value"), strict=False))


def _fixed(visit: Visit) -> dict[str, str]:
    fixed: dict[str, str] = {}
    for name, value in _settings(visit):
        if bool(name) != bool(value):
            raise InputError(f"Give {name} a value." if name else f"Choose what {value} is for.")
        if name and fixed.setdefault(name, value) != value:
            raise InputError(f"{name} is set twice. Give it one value.")
    return fixed


def _answer(
    visit: Visit, template: str, is_asked: bool, calculate: Callable[[Visit, date], Result]
) -> Response:
    workspace = visit.desk.workspace
    if not workspace.published_days():
        return visit.page("nothing")
    day, found = _start(visit), None
    if is_asked:
        try:
            with _CALCULATING:
                found = calculate(visit, day)
        except CreditError as error:
            visit.error = visit.words_for(error)
    if found and visit.text("format") == "csv":
        return as_csv(found["result"].figures, template, visit.party, day)
    values = {one.name: one for one in workspace.parameters(day) if one.group == "exposure"}
    return visit.page(
        template,
        day=day,
        found=found,
        parties=workspace.show()["counter_party"].to_list() if visit.user.is_staff else [],
        parameters=values,
        settings=(_settings(visit) + [("", "")] * SETTING_ROWS)[:SETTING_ROWS],
        rule_sets=list(RULE_SETS),
        rules=workspace.rules_on(day),
        prices=PRICES,
    )


def _what_if(visit: Visit, first: date) -> Result:
    last, fixed, rules = visit.day("to") or first, _fixed(visit), visit.text("rules")
    rules = "" if rules == visit.desk.workspace.rules_on(first) else rules
    if not fixed and not rules:
        raise InputError(
            "Set a parameter or choose another rule set, to have something to compare."
        )
    result = visit.desk.impatient.what_if(
        first,
        last,
        fixed=fixed,
        rules=rules or None,
        party=visit.party,
        waivers=_waivers(visit, first, last),
    )
    falls_into_call = pl.col("call") & ~pl.col("call_before").fill_null(False)
    new_calls = result.moves.filter(falls_into_call).unique("counter_party", keep="first")
    return {
        "result": result,
        "total": result.totals.row(-1, named=True),
        "moves": (result.moves if visit.party else result.moves.filter(day=last)).to_dicts(),
        "new_calls": new_calls.sort("day", "counter_party").to_dicts(),
        "chart": charts.over_time(result.totals, _BESIDE) if last > first else None,
    }


@router.get("/what-if")
def what_if(visit: Member) -> Response:
    return _answer(visit, "what_if", bool(visit.text("rules") or _settings(visit)), _what_if)


def _scenario(visit: Visit) -> str:
    """The form's choices, written as `what-if --prices` takes them."""
    kind = visit.text("prices")
    if kind == "replay":
        first, last = visit.day("replay_from"), visit.day("replay_to")
        if not first or not last:
            raise InputError("Give the first and the last day of the period to replay.")
        return f"{first}..{last}"
    if kind in ("multiple", "flat") and not visit.text(kind):
        raise InputError("Give the multiple." if kind == "multiple" else "Give the price.")
    words = {"multiple": visit.text("multiple").rstrip("x×") + "x", "flat": visit.text("flat")}
    days = visit.number("lasting")
    return words.get(kind, kind) + ("" if days is None else f":{days}")


def _project(visit: Visit, day: date) -> Result:
    ahead = visit.number("ahead")
    result = visit.desk.impatient.project(
        day,
        7 if ahead is None else ahead,
        _scenario(visit),
        party=visit.party,
        call_prices=bool(visit.text("search")),
        waivers=_waivers(visit, day, day),
    )
    return {"result": result, "chart": charts.over_time(result.totals, _AHEAD)}


@router.get("/projection")
def projection(visit: Member) -> Response:
    return _answer(visit, "projection", bool(visit.text("prices")), _project)
