"""How a figure is made, down to its interval rows, and why it moved."""

from datetime import date
from functools import partial

import polars as pl
from fastapi import APIRouter, Response

from ercot_credit.desk import charts
from ercot_credit.desk.downloading import as_csv
from ercot_credit.desk.page_request import Member, PageRequest
from ercot_credit.desk.subject import Subject, figures_of, subject
from ercot_credit.desk.tree import ACTIVITY_FEEDS, steps
from ercot_credit.errors import InputError

router = APIRouter()

ROWS_PER_PAGE = 96
# A viewer gets only these, since a file's name can name another counter-party.
_OWN_COLUMNS = (
    *("feed", "hour_ending", "repeated_hour", "interval", "account", "kind", "point", "other"),
    *("mwh", "price", "rtew_price", "dam_price", "dollars", "rtl_dollars", "dal_dollars"),
    "copied_from",
)


@router.get("/party/explain")
def explain(request: Member) -> Response:
    about = subject(request)
    # An override cuts the tree short, so the calculation that it replaces follows it.
    overridden = [
        name for name in ("tpea", "tpes") if about.row[name] != about.row[f"{name}_calculated"]
    ]
    tree_of = partial(request.desk.workspace.explain, about.party, about.day, about.revision)
    trees = [steps(tree_of())]
    trees += [steps(tree_of(figure=f"{name}_calculated"), depth=1) for name in overridden]
    return request.page("explain", about=about, trees=trees)


@router.get("/party/why")
def why(request: Member) -> Response:
    workspace, about = request.desk.workspace, subject(request)
    since = request.day("since") or max(
        (day for day in about.days if day < about.day), default=None
    )
    since_revision = request.number("since_revision")
    if since == about.day and not since_revision:
        since_revision = max(1, about.revision - 1)
    try:
        if not since:
            raise InputError(f"No day before {about.day} is published, to compare it with.")
        if not figures_of(request, about.party, since, since_revision):
            raise InputError(f"{about.party} has no figures on {since}, to compare with.")
        moved = workspace.why(about.party, about.day, since, about.revision, since_revision)
    except InputError as error:
        return request.page("why", about=about, since=since, moved=None, problem=str(error))
    names = (f"TPE on {since}", f"TPE on {about.day}")
    if since == about.day:
        names = (f"TPE in revision {since_revision}", f"TPE in revision {about.revision}")
    steps = [(part.title, part.amount) for part in moved.parts]
    chart = charts.waterfall((names[0], moved.before), steps, (names[1], moved.after))
    stale = workspace.stale_notes({since, about.day})
    return request.page(
        "why", about=about, since=since, moved=moved, names=names, chart=chart, stale=stale
    )


def _activity(
    request: PageRequest, about: Subject, feed: str | None = None
) -> tuple[date, pl.DataFrame]:
    operating_day = request.day("on")
    if not operating_day:
        raise InputError("Choose an Operating Day in the explanation.")
    as_of = None
    if about.stale or about.revision != about.latest:
        as_of = request.desk.workspace.revisions(about.day)[about.revision - 1].entry
    rows = request.desk.impatient.activity(about.party, operating_day, feed, as_of)
    if not request.user.is_staff:
        is_trade = pl.col("feed") == "trades"
        rows = rows.select(_OWN_COLUMNS).with_columns(other=pl.when(~is_trade).then("other"))
    return operating_day, rows


@router.get("/party/intervals")
def intervals(request: Member) -> Response:
    about = subject(request)
    feed = request.text("feed") or ACTIVITY_FEEDS[0]
    operating_day, rows = _activity(request, about, feed)
    pages = max(1, -(-rows.height // ROWS_PER_PAGE))
    page = min(request.number("page") or 1, pages)
    unneeded = ["feed", "load_id", *([] if rows["repeated_hour"].any() else ["repeated_hour"])]
    shown = rows.drop(unneeded, strict=False).with_columns(
        pl.selectors.ends_with("dollars").round(2, "half_away_from_zero")
    )
    return request.page(
        "intervals",
        about=about,
        on=operating_day,
        feeds=ACTIVITY_FEEDS,
        feed=feed,
        page=page,
        pages=pages,
        rows=shown.slice((page - 1) * ROWS_PER_PAGE, ROWS_PER_PAGE).to_dicts(),
    )


@router.get("/party/intervals.csv")
def intervals_csv(request: Member) -> Response:
    about = subject(request)
    operating_day, rows = _activity(request, about)
    return as_csv(rows, "intervals", about.party, operating_day, stale=about.stale)
