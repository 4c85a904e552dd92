"""ERCOT's figures beside ours, and our estimates beside the statements that came later."""

from datetime import timedelta
from typing import Any

import polars as pl
from fastapi import APIRouter, Response

from ercot_credit.desk.downloading import as_csv
from ercot_credit.desk.page_request import PageRequest, Staff, refused_to
from ercot_credit.desk.uploading import on_disk
from ercot_credit.desk.wording import read_amount
from ercot_credit.errors import InputError

router = APIRouter()

MOST_ROWS = 300


def _page(request: PageRequest, **found: Any) -> Response:
    workspace = request.desk.workspace
    if not workspace.published_days():
        return request.page("nothing")
    figures = workspace.show()
    parties, day = figures["counter_party"].to_list(), figures["day"][0]
    shown = {"result": None, "estimates": None} | found
    span = {"first": day - timedelta(30), "last": day}
    return request.page("reconcile", parties=parties, most=MOST_ROWS, **span, **shown)


@router.get("/reconcile")
@refused_to(_page)
def reconcile(request: Staff) -> Response:
    if not request.text("first"):
        return _page(request)
    rows = request.desk.impatient.estimates_against_statements(
        request.day("first"), request.day("last"), request.party
    )
    if request.text("format") == "csv":
        return as_csv(rows, "estimates", request.party)
    widest = rows.sort(pl.col("difference").abs(), descending=True, maintain_order=True)
    return _page(request, estimates=widest)


@router.post("/reconcile")
@refused_to(_page)
def compare_file(request: Staff) -> Response:
    with on_disk(request.files("file")[:1]) as files:
        if not files:
            raise InputError("Choose the file with ERCOT's figures.")
        tolerance = read_amount(request.text("tolerance") or "1")
        result = request.desk.impatient.reconcile(files[0], tolerance, request.party)
    if request.text("format") == "csv":
        return as_csv(result.differences, "differences", request.party)
    return _page(request, result=result, file=files[0].name)
