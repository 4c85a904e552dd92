"""Would these rules have covered what was then billed? It stores nothing."""

from datetime import date

from fastapi import APIRouter, Response

from ercot_credit.desk.downloading import as_file
from ercot_credit.desk.page_request import Member, PageRequest
from ercot_credit.desk.pages.outlook import Result, answer, fixed_values
from ercot_credit.desk.work.previews import usual_days
from ercot_credit.errors import InputError

router = APIRouter()


def _backtest(request: PageRequest, _: date) -> Result:
    first, last, workspace = request.day("from"), request.day("to"), request.desk.impatient
    if not first or not last:
        raise InputError("Give the first and the last day to test.")
    result = workspace.backtest(
        first,
        last,
        fixed=fixed_values(request),
        rules=request.text("rules") or None,
        party=request.party,
        waivers=workspace.waivers(first, last),
    )
    if request.text("format") != "xlsx":
        return {"result": result}
    name = "backtest", request.party, first, last
    return {"download": as_file(workspace.backtest_report(result), "xlsx", *name)}


@router.get("/backtest")
def backtest(request: Member) -> Response:
    since = next(iter(usual_days(request.desk.workspace)), None)
    is_asked = bool(request.text("from") or request.text("to"))
    return answer(request, "backtest", is_asked, _backtest, since=since)
