"""What if, and what comes next. Neither stores anything."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any
from urllib.parse import urlencode

import polars as pl
from fastapi import APIRouter, HTTPException, Response

from ercot_credit import RULE_SETS
from ercot_credit.desk import charts
from ercot_credit.desk.charts import Series
from ercot_credit.desk.downloading import as_csv
from ercot_credit.desk.page_request import (
    LARGEST_FORM,
    LARGEST_UPLOAD,
    Member,
    PageRequest,
    redirect,
)
from ercot_credit.desk.subject import subject
from ercot_credit.desk.uploading import delivery_of, on_disk
from ercot_credit.errors import CreditError, InputError
from ercot_credit.feeds.catalog import METER_FEEDS

router = APIRouter()

SETTING_ROWS = 3
_OF_A_FILE = ("file", "layout", "kept_layout", "awarded")
PRICES = {
    "recent": "Recent prices",
    "multiple": "A multiple of them",
    "flat": "A flat price",
    "cap": "The offer cap",
    "replay": "A past period",
}
_BESIDE = (Series("tpe_before", "Published TPE", "slate"), Series("tpe", "What if", "plum"))
_WITH_A_FILE = (Series("tpe_before", "Without the file", "slate"), Series("tpe", "With it", "plum"))
_AHEAD = (
    Series("tpe", "Projected TPE", "plum", "area"),
    Series("security", "Collateral", "teal", "dashed"),
)
# Each takes seconds of every core, so they take turns and leave room for the other pages.
_CALCULATING = threading.Lock()

Result = dict[str, Any]


def _start(request: PageRequest) -> date:
    if request.party:
        return subject(request).day
    if days := request.desk.workspace.published_days():
        return request.day() or days[-1]
    raise HTTPException(404, "No figures are published yet.")


@contextmanager
def _deal(request: PageRequest) -> Iterator[dict[str, Any]]:
    """The form's file and how to read it, as the workspace takes them. Empty if there is none."""
    if not request.files("file"):
        yield {}
        return
    files, layout = delivery_of(request, "file")
    with on_disk([*files, *layout]) as paths:
        yield {
            "with_files": paths[: len(files)],
            "layout": paths[-1] if layout else None,
            "awarded": request.day("awarded"),
            "own_rows_only": not request.user.is_staff,
        }


def _settings(request: PageRequest) -> list[tuple[str, str]]:
    return list(zip(request.texts("name"), request.texts("value"), strict=False))


def fixed_values(request: PageRequest) -> dict[str, str]:
    fixed: dict[str, str] = {}
    for name, value in _settings(request):
        if bool(name) != bool(value):
            raise InputError(f"Give {name} a value." if name else f"Choose what {value} is for.")
        if name and fixed.setdefault(name, value) != value:
            raise InputError(f"{name} is set twice. Give it one value.")
    return fixed


def answer(
    request: PageRequest,
    template: str,
    is_asked: bool,
    calculate: Callable[[PageRequest, date], Result],
    **more: object,
) -> Response:
    workspace = request.desk.workspace
    if not workspace.published_days():
        return request.page("nothing")
    day, found = _start(request), None
    if is_asked:
        try:
            with _CALCULATING:
                found = calculate(request, day)
        except CreditError as error:
            request.error = request.words_for(error)
    if found and "download" in found:
        download: Response = found["download"]
        return download
    if found and request.text("format") == "csv":
        return as_csv(found["result"].figures, template, request.party, day)
    values = {one.name: one for one in workspace.parameters(day) if one.group == "exposure"}
    return request.page(
        template,
        day=day,
        has_file=bool(request.files("file")),
        largest=LARGEST_UPLOAD if request.user.is_staff else LARGEST_FORM,
        found=found,
        parties=workspace.show()["counter_party"].to_list() if request.user.is_staff else [],
        parameters=values,
        settings=(_settings(request) + [("", "")] * SETTING_ROWS)[:SETTING_ROWS],
        rule_sets=list(RULE_SETS),
        rules=workspace.rules_on(day),
        prices=PRICES,
        **more,
    )


def _what_if(request: PageRequest, first: date) -> Result:
    last, fixed, rules = request.day("to") or first, fixed_values(request), request.text("rules")
    rules = "" if rules == request.desk.workspace.rules_on(first) else rules
    if not (fixed or rules or request.files("file")):
        raise InputError(
            "Set a parameter, or choose another rule set or a file, to have something to compare."
        )
    with _deal(request) as deal:
        result = request.desk.impatient.what_if(
            first,
            last,
            fixed=fixed,
            rules=rules or None,
            party=request.party,
            waivers=request.desk.workspace.waivers(first, last),
            **deal,
        )
    falls_into_call = pl.col("call") & ~pl.col("call_before").fill_null(False)
    new_calls = result.moves.filter(falls_into_call).unique("counter_party", keep="first")
    moves = result.moves if request.party else result.moves.filter(day=last)
    if deal and not request.party:
        shortfall_differs = pl.col("shortfall").ne_missing(pl.col("shortfall_before"))
        moves = moves.filter((pl.col("change") != 0) | shortfall_differs)
    return {
        "result": result,
        "total": result.totals.row(-1, named=True),
        "moves": moves.to_dicts(),
        "new_calls": new_calls.sort("day", "counter_party").to_dicts(),
        "chart": charts.over_time(result.totals, _WITH_A_FILE if deal else _BESIDE)
        if last > first
        else None,
    }


@router.get("/what-if")
def what_if(request: Member) -> Response:
    return answer(request, "what_if", bool(request.text("rules") or _settings(request)), _what_if)


def _as_an_address(request: PageRequest) -> Response:
    """A question without a file is asked by its address, which can be kept and sent on."""
    names = [name for name in request.form if name not in ("csrf", *_OF_A_FILE)]
    query = urlencode({name: request.texts(name) for name in names}, doseq=True)
    return redirect(f"{request.http.url.path}?{query}")


@router.post("/what-if")
def what_if_with_a_file(request: Member) -> Response:
    if request.text("rules") and not request.files("file"):
        return _as_an_address(request)
    return answer(request, "what_if", True, _what_if)


def _volumes(request: PageRequest) -> dict[str, str]:
    """As `what-if --volumes` takes them."""
    days = request.number("volumes_lasting")
    shares = {feed: request.text(feed).rstrip(" %") for feed in METER_FEEDS}
    lasting = "" if days is None else f":{days}"
    return {
        feed: f"{share}%{lasting}" for feed, share in shares.items() if share not in ("", "100")
    }


def _scenario(request: PageRequest) -> str:
    """The form's choices, written as `what-if --prices` takes them."""
    kind = request.text("prices")
    if kind == "replay":
        first, last = request.day("replay_from"), request.day("replay_to")
        if not first or not last:
            raise InputError("Give the first and the last day of the period to replay.")
        return f"{first}..{last}"
    if kind in ("multiple", "flat") and not request.text(kind):
        raise InputError("Give the multiple." if kind == "multiple" else "Give the price.")
    words = {"multiple": request.text("multiple").rstrip("x×") + "x", "flat": request.text("flat")}
    days = request.number("lasting")
    return words.get(kind, kind) + ("" if days is None else f":{days}")


def _project(request: PageRequest, day: date) -> Result:
    ahead = request.number("ahead")
    with _deal(request) as deal:
        result = request.desk.impatient.project(
            day,
            7 if ahead is None else ahead,
            _scenario(request),
            party=request.party,
            call_prices=bool(request.text("search")),
            waivers=request.desk.workspace.waivers(day, day),
            volumes=_volumes(request),
            **deal,
        )
    totals, series = result.totals, list(_AHEAD)
    if result.without:
        totals = totals.join(result.without.totals.select("day", tpe_before="tpe"), "day", "left")
        series.append(_WITH_A_FILE[0])
    plants = [note for note in result.notes if "`--volumes generation" in note]
    return {
        "result": result,
        "chart": charts.over_time(totals.sort("day"), series),
        "warnings": plants,
        "notes": [note for note in result.notes if note not in plants],
    }


@router.get("/projection")
def projection(request: Member) -> Response:
    return answer(request, "projection", bool(request.text("prices")), _project)


@router.post("/projection")
def projection_with_a_file(request: Member) -> Response:
    if request.text("prices") and not request.files("file"):
        return _as_an_address(request)
    return answer(request, "projection", True, _project)
