"""Today: the market, the state of the run, the queue and the sign-off."""

from datetime import date, timedelta

from fastapi import APIRouter, Response

from ercot_credit import Verdict
from ercot_credit.desk import charts, queue
from ercot_credit.desk.charts import Series
from ercot_credit.desk.page_request import Member, PageRequest, Staff, redirect, refused_to
from ercot_credit.errors import InputError
from ercot_credit.market.clock import TEXAS
from ercot_credit.text.words import count

router = APIRouter()

_MARKET = (
    Series("tpe", "TPE", "blue", "area"),
    Series("security", "Collateral", "teal", "dashed"),
    Series("shortfall", "Shortfall", "rise"),
)


@router.get("/")
def today(request: Member) -> Response:
    if not request.user.is_staff:
        return redirect("/party", party=request.party, day=request.day())
    desk = request.desk
    status = desk.workspace.status()
    days = sorted({*status.published, *status.blocked})
    if not days:
        return request.page("nothing")
    now = desk.database.clock().astimezone(TEXAS).date()
    # A blocked run for a mistyped, far day must not hide the real ones for ever.
    due = [day for day in status.blocked if day <= now + timedelta(1)]
    latest = max([*status.published, *due], default=days[-1])
    day = request.day() or latest
    state = {
        "day": day,
        "days": days,
        "status": status,
        "latest": latest,
        "behind": (now - latest).days,
        "awaited": now if latest < now == desk.working_day() else None,
        "jobs": desk.jobs.in_state("requested"),
    }
    if day not in status.published:
        return request.page("today", 200 if day in days else 404, revision=None, **state)

    history = queue.recent(desk, day)
    everyone = queue.entries(desk, day, history)
    found = queue.matching(everyone, request.text("q"))
    views = {
        name: [entry for entry in found if belongs(entry, request.user.name)]
        for name, (_, belongs) in queue.VIEWS.items()
    }
    view = request.text("view")
    if view not in views:
        view = "all" if request.text("q") or not views["attention"] else "attention"
    market = queue.totals(history)
    by_day = {row["day"]: row for row in market.iter_rows(named=True)}
    revision = desk.workspace.revisions(day)[everyone[0].row["revision"] - 1]
    manifest = desk.workspace.manifest(day, revision.number)
    checks = Verdict.from_json(manifest["checks"]).checks
    return request.page(
        "today",
        revision=revision,
        manifest=manifest,
        checks=checks,
        # A backfill is checked as a whole, and a finding may concern only some of its days.
        failed=[check for check in checks if not check.passed and day in (check.days or [day])],
        market=by_day[day],
        before=by_day.get(day - timedelta(1)),
        chart=charts.over_time(market, _MARKET),
        everyone=everyone,
        views=[(name, title, len(views[name])) for name, (title, _) in queue.VIEWS.items()],
        view=view,
        entries=queue.ordered(views[view], request.text("sort")),
        sign_offs=desk.decisions.sign_offs(day),
        overdue=[c for c in desk.calls.unmet() if c.state(desk.database.clock()) == "overdue"],
        waiting=desk.overrides.waiting(),
        **state,
    )


def reviewed(request: PageRequest) -> tuple[date, int]:
    """The day and revision that a form was made for, if that is still the latest."""
    day, number = request.day(), request.number("revision")
    if not day or not number:
        raise InputError("The form does not say which day and revision it is for. Reload it.")
    if number != len(request.desk.workspace.revisions(day)):
        raise InputError(
            f"The figures of {day} changed while you were looking. "
            "Nothing was recorded. Review the latest revision, below, and try again."
        )
    return day, number


def _back(request: PageRequest, done: str) -> Response:
    kept = {name: request.text(name) for name in ("day", "view", "q", "sort")}
    return redirect("/", **kept, done=done)


@router.post("/queue")
@refused_to(today)
def act_on_queue(request: Staff) -> Response:
    day, revision = reviewed(request)
    picked = set(request.texts("picked"))
    figures = request.desk.workspace.show(day, revision=revision)
    rows = [row for row in figures.iter_rows(named=True) if row["counter_party"] in picked]
    if not rows:
        raise InputError("Tick at least one counter-party first.")
    if request.text("do") != "assign":
        request.desk.decisions.acknowledge(request.user.name, rows)
        return _back(request, "acknowledge")
    for row in rows:
        request.desk.decisions.assign(request.user.name, row, request.user.name)
    return _back(request, "assign")


@router.post("/sign-off")
@refused_to(today)
def sign_off(request: Staff) -> Response:
    desk, (day, revision) = request.desk, reviewed(request)
    status = desk.workspace.status()
    if day in status.stale or day in status.blocked:
        raise InputError(f"The figures of {day} are out of date. Publish them again first.")
    entries = queue.entries(desk, day, queue.recent(desk, day))
    unreviewed = sum(entry.unreviewed for entry in entries)
    note = request.text("note")
    if unreviewed:
        left = count(unreviewed, "flagged counter-party")
        if not note:
            raise InputError(f"Acknowledge the {left}, or say why you sign off without.")
        note += f" ({left} not acknowledged)"
    desk.decisions.sign_off(request.user.name, day, revision, note)
    return _back(request, "sign-off")
