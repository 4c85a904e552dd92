"""Proposing a change of a parameter or of the rule set."""

from fastapi import APIRouter, Response

from ercot_credit import RULE_SETS
from ercot_credit.arguments import in_order
from ercot_credit.desk.page_request import Staff, refused_to
from ercot_credit.desk.pages.work import reason_of, to_job
from ercot_credit.desk.records.database import Facts
from ercot_credit.errors import InputError

router = APIRouter()


@router.get("/parameters/new")
def form(request: Staff) -> Response:
    day, workspace = request.desk.working_day(), request.desk.workspace
    return request.page(
        "proposal",
        day=day,
        values=workspace.parameters(day),
        rules=workspace.rules_on(day),
        rule_sets=list(RULE_SETS),
    )


@router.post("/parameters/new")
@refused_to(form)
def propose(request: Staff) -> Response:
    what, first = request.text("what", "set"), request.day("first")
    if not first:
        raise InputError("Give the day from which the change holds.")
    terms: Facts
    if what == "rules":
        if (rules := request.text("rules")) not in RULE_SETS:
            raise InputError("Choose a rule set.")
        kind, title, terms = "rules", f"Use the rules {rules} from {first}", {"rules": rules}
    elif what == "reset":
        name = request.desk.workspace.parameter(request.text("name"), first).name
        kind, title, terms = (
            "parameter",
            f"Reset {name} from {first}",
            {"name": name, "value": None},
        )
    else:
        parameter, last = (
            request.desk.workspace.parameter(request.text("name"), first),
            request.day("to"),
        )
        value = request.text("value")
        span = "from {} through {}".format(*in_order(first, last)) if last else f"from {first}"
        title = f"Set {parameter.name} to {parameter.format(parameter.parse(value))} {span}"
        kind, terms = "parameter", {"name": parameter.name, "value": value, "to": last}
    asked = title, terms | {"first": first}, reason_of(request)
    return to_job(request.desk.worker.ask(request.user.name, kind, *asked, day=first))
