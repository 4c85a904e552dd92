"""One counter-party: its figures over time, its history, and the decisions about it."""

from datetime import timedelta

import polars as pl
from fastapi import APIRouter, Response

from ercot_credit.desk import charts, queue
from ercot_credit.desk.charts import Series
from ercot_credit.desk.page_request import Member, PageRequest, Staff, redirect, refused_to
from ercot_credit.desk.pages.overrides import visible_overrides
from ercot_credit.desk.pages.today import reviewed
from ercot_credit.desk.records.decisions import Row
from ercot_credit.desk.subject import figures_of, subject
from ercot_credit.desk.trends import LONGEST_SPAN

router = APIRouter()

SPANS = {30: "30 days", 90: "90 days", LONGEST_SPAN: "A year"}
EXPOSURE = (
    Series("tpes", "TPES", "plum", "area"),
    Series("tpea", "TPEA", "blue", "area"),
    Series("security", "Collateral", "teal", "dashed"),
    Series("calculated", "TPE as calculated", "slate", "dashed"),
)
_MCE = (
    Series("mce_net", "Net position", "blue"),
    Series("mce_load", "Load", "gold"),
    Series("mce_generation", "Generation", "teal"),
    Series("mce_dam", "Day-ahead", "plum"),
    Series("imce", "IMCE", "slate", "dashed"),
)
_EAL = (
    Series("rtle", "RTLE", "blue"),
    Series("rtlf", "RTLF", "total"),
    Series("urta", "URTA", "gold"),
    Series("rtlcns", "RTLCNS", "rise"),
    Series("dale", "DALE", "teal"),
    Series("out", "OUT", "plum"),
    Series("iel", "IEL", "sky"),
    Series("ile", "ILE", "fall", "dashed"),
    Series("eal_a", "CRR accounts", "slate"),
)


def _next_in_queue(request: PageRequest, row: Row) -> str | None:
    entries = queue.entries(request.desk, row["day"], queue.recent(request.desk, row["day"]))
    waiting = (e.row["counter_party"] for e in entries if e.unreviewed)
    return next((party for party in waiting if party != row["counter_party"]), None)


@router.get("/party")
def overview(request: Member) -> Response:
    desk, about = request.desk, subject(request)
    span = request.number("span")
    span = span if span in SPANS else 30
    earlier = desk.trends.through(about.day, span, about.party)
    shown = desk.workspace.show(about.day, party=about.party, revision=about.revision)
    history = pl.concat([earlier.remove(day=about.day), shown.select(earlier.columns)])
    calculated = pl.col("tpea_calculated") + pl.col("tpes_calculated")
    history = history.with_columns(
        calculated=pl.when((calculated != pl.col("tpe")).any()).then(calculated)
    )
    before = history.filter(day=about.day - timedelta(1))["tpe"]
    review = {}
    if request.user.is_staff:
        review = {
            "acknowledgement": desk.decisions.acknowledgements(about.day).get(about.party),
            "assignee": desk.decisions.assignees().get(about.party, ""),
            "staff": [member.name for member in desk.users.staff()],
            "trail": desk.database.trail(party=about.party, most=4),
            "following": _next_in_queue(request, about.row),
        }
    return request.page(
        "party",
        about=about,
        change=about.row["tpe"] - before[0] if len(before) else None,
        span=span,
        spans=SPANS,
        exposure=charts.over_time(history, EXPOSURE),
        mce=charts.over_time(history, _MCE),
        eal=charts.over_time(history, _EAL),
        calls=[call for call in desk.calls.all(about.party) if not call.outcome],
        overrides=[
            one
            for one in visible_overrides(request)
            if one.state not in ("declined", "revoked") and one.last >= about.day
        ],
        warnings=desk.workspace.override_warnings(),
        **review,
    )


@router.get("/party/history")
def history(request: Member) -> Response:
    desk, about = request.desk, subject(request)
    revisions = [
        (revision, row)
        for revision in desk.workspace.revisions(about.day)
        if (row := figures_of(request, about.party, about.day, revision.number))
    ]
    return request.page(
        "history",
        about=about,
        revisions=revisions,
        trail=desk.database.trail(party=about.party, most=200) if request.user.is_staff else None,
        calls=desk.calls.all(about.party),
        overrides=visible_overrides(request),
        warnings=desk.workspace.override_warnings(),
    )


@router.post("/party/acknowledge")
@refused_to(overview)
def acknowledge(request: Staff) -> Response:
    about = subject(request)
    reviewed(request)
    request.desk.decisions.acknowledge(request.user.name, [about.row], request.text("text"))
    return redirect("/party", party=about.party, day=about.day, done="acknowledge")


@router.post("/party/comment")
@refused_to(overview)
def comment(request: Staff) -> Response:
    about = subject(request)
    request.desk.decisions.comment(request.user.name, about.row, request.text("text"))
    return redirect("/party", party=about.party, day=about.day, done="comment")


@router.post("/party/assign")
@refused_to(overview)
def assign(request: Staff) -> Response:
    about = subject(request)
    request.desk.decisions.assign(request.user.name, about.row, request.text("assignee"))
    return redirect("/party", party=about.party, day=about.day, done="assign")
