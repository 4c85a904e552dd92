"""Changing the data: an upload, a withdrawal, an empty day, and the confirmation of a doubt."""

from fastapi import APIRouter, HTTPException, Response

from ercot_credit import FEEDS
from ercot_credit.desk.downloading import as_file
from ercot_credit.desk.page_request import (
    DATA_UPLOAD,
    LARGEST_DELIVERY,
    MOST_FILES,
    PageRequest,
    Staff,
    refused_to,
)
from ercot_credit.desk.pages.party import overview
from ercot_credit.desk.pages.today import reviewed
from ercot_credit.desk.pages.work import reason_of, span_of, to_job
from ercot_credit.desk.records.database import Facts
from ercot_credit.desk.records.decisions import Row
from ercot_credit.desk.subject import subject
from ercot_credit.desk.uploading import delivery_of
from ercot_credit.errors import InputError
from ercot_credit.market.clock import describe_days
from ercot_credit.text.words import listed

router = APIRouter()

_CAN_BE_EMPTY = [name for name, feed in FEEDS.items() if feed.additive]


@router.get(DATA_UPLOAD)
def upload_form(request: Staff) -> Response:
    return request.page("upload", feeds=FEEDS, largest=LARGEST_DELIVERY, most=MOST_FILES)


@router.post(DATA_UPLOAD)
@refused_to(upload_form)
def upload(request: Staff) -> Response:
    files, layout = delivery_of(request, "files")
    if not files:
        raise InputError("Choose at least one file of data.")
    options: Facts = {name: request.text(name) or None for name in ("feed", "duplicates")}
    options |= {name: bool(request.text(name)) for name in ("add", "replace_day", "again")}
    options |= {"awarded": request.day("awarded")}
    desk, reason = request.desk, reason_of(request)
    reference = desk.jobs.new_reference()
    kept = desk.worker.uploads.keep(reference, [*files, *layout])
    title = f"Upload {listed([one['name'] for one in kept[: len(files)]], 3)}"
    terms = {"files": kept[: len(files)], "layout": kept[len(files) :], "options": options}
    desk.worker.ask(request.user.name, "upload", title, terms, reason, reference=reference)
    return to_job(reference)


@router.get("/data/feed.csv")
def feed_csv(request: Staff) -> Response:
    """To mend in a spreadsheet. Of a feed that has days, one day's rows, or only the header."""
    name, day = request.text("feed") or "counter_parties", request.day()
    if name not in FEEDS:
        raise InputError(f"There is no feed {name!r}.")
    if "day" not in FEEDS[name].schema:
        day = None
    pieces = request.desk.impatient.export(name, day, day)
    text = next(pieces) if "day" in FEEDS[name].schema and not day else "".join(pieces)
    return as_file(text.encode("utf-8-sig"), "csv", name, day)


def _load(request: PageRequest) -> Row:
    found = request.desk.workspace.loads().filter(load_id=request.number("load") or 0)
    if found.is_empty():
        raise HTTPException(404, "There is no such load. The Data page lists them.")
    return found.row(0, named=True)


@router.get("/data/withdraw")
def withdraw_form(request: Staff) -> Response:
    return request.page("withdraw", load=_load(request))


@router.post("/data/withdraw")
@refused_to(withdraw_form)
def withdraw(request: Staff) -> Response:
    load = _load(request)
    title, terms = f"Withdraw load {load['load_id']}, {load['file']}", {"load": load["load_id"]}
    worker, reason = request.desk.worker, reason_of(request)
    return to_job(worker.ask(request.user.name, "withdraw", title, terms, reason))


@router.get("/data/empty")
def empty_form(request: Staff) -> Response:
    return request.page("empty", feeds=_CAN_BE_EMPTY)


@router.post("/data/empty")
@refused_to(empty_form)
def declare_empty(request: Staff) -> Response:
    (days, terms), feed = span_of(request), request.text("feed")
    if feed not in _CAN_BE_EMPTY:
        raise InputError(f"Choose one of {listed(_CAN_BE_EMPTY)}.")
    terms |= {"feed": feed, "replace_day": bool(request.text("replace_day"))}
    asked = f"Declare {feed} empty on {describe_days(days)}", terms, reason_of(request)
    return to_job(request.desk.worker.ask(request.user.name, "empty", *asked, day=days[0]))


@router.post("/party/confirm")
@refused_to(overview)
def confirm(request: Staff) -> Response:
    reviewed(request)
    about, picked = subject(request), request.texts("doubt")
    doubts = [doubt for doubt in about.doubts if doubt["doubt"] in picked]
    if not doubts:
        raise InputError("Tick the doubts whose data is right.")
    title = f"Confirm the data of {about.party} on {about.day}"
    terms = {"doubts": [d["doubt"] for d in doubts], "words": [d["words"] for d in doubts]}
    asked = title, terms, reason_of(request), about.party, about.day
    return to_job(request.desk.worker.ask(request.user.name, "confirm", *asked))
