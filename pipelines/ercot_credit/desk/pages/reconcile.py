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

from ercot_credit import InputError
from ercot_credit.desk.downloading import as_csv
from ercot_credit.desk.visit import Staff, Visit
from ercot_credit.desk.wording import read_amount

router = APIRouter()

MOST_ROWS = 300


def _page(visit: Visit, **found: Any) -> Response:
    workspace = visit.desk.workspace
    if not workspace.published_days():
        return visit.page("nothing")
    figures = workspace.show()
    parties, day = figures["counter_party"].to_list(), figures["day"][0]
    shown = {"result": None, "estimates": None} | found
    span = {"first": day - timedelta(30), "last": day}
    return visit.page("reconcile", parties=parties, most=MOST_ROWS, **span, **shown)


@router.get("/reconcile")
def reconcile(visit: Staff) -> Response:
    def compare_estimates() -> Response:
        rows = visit.desk.impatient.estimates_against_statements(
            visit.day("first"), visit.day("last"), visit.party
        )
        if visit.text("format") == "csv":
            return as_csv(rows, "estimates", visit.party)
        widest = rows.sort(pl.col("difference").abs(), descending=True, maintain_order=True)
        return _page(visit, estimates=widest)

    return visit.submit(compare_estimates, _page) if visit.text("first") else _page(visit)


@router.post("/reconcile")
def compare_file(visit: Staff) -> Response:
    def action() -> Response:
        upload = visit.form.get("file")
        if not isinstance(upload, UploadFile) or not upload.filename:
            raise InputError("Choose the file with ERCOT's figures.")
        tolerance = read_amount(visit.text("tolerance") or "1")
        name = re.sub(r"[^\w .()-]", "_", upload.filename)[-60:].lstrip(". ") or "upload"
        with tempfile.TemporaryDirectory() as folder:
            with (Path(folder) / name).open("wb") as file:
                shutil.copyfileobj(upload.file, file)
            try:
                result = visit.desk.impatient.reconcile(file.name, tolerance, visit.party)
            except InputError as error:
                raise InputError(str(error).replace(f"{folder}/", "")) from None
        if visit.text("format") == "csv":
            return as_csv(result.differences, "differences", visit.party)
        return _page(visit, result=result, file=name)

    return visit.submit(action, _page)
