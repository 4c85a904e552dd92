"""ERCOT's figures beside ours, and our estimates beside the statements that came later."""

import re
import shutil
import tempfile
from datetime import timedelta
from pathlib import Path
from typing import Any

import polars as pl
from fastapi import APIRouter, Response
from starlette.datastructures import UploadFile

from ercot_credit.desk.downloading import as_csv
from ercot_credit.desk.page_request import PageRequest, Staff, refused_to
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
    upload = request.form.get("file")
    if not isinstance(upload, UploadFile) or not upload.filename:
        raise InputError("Choose the file with ERCOT's figures.")
    tolerance = read_amount(request.text("tolerance") or "1")
    name = re.sub(r"[^\w .()-]", "_", upload.filename)[-60:].lstrip(". ") or "upload"
    with tempfile.TemporaryDirectory() as folder:
        with (Path(folder) / name).open("wb") as file:
            shutil.copyfileobj(upload.file, file)
        try:
            result = request.desk.impatient.reconcile(file.name, tolerance, request.party)
        except InputError as error:
            raise InputError(str(error).replace(f"{folder}/", "")) from None
    if request.text("format") == "csv":
        return as_csv(result.differences, "differences", request.party)
    return _page(request, result=result, file=name)
