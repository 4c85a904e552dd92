"""What a job would do, as the facts that its page shows and that people agree to."""

from collections.abc import Callable
from dataclasses import asdict
from datetime import date
from typing import Any

import polars as pl
from polars import col

from ercot_credit import FEEDS, BlockedError, InputError, Outcome, Preview, Workspace, as_day
from ercot_credit.arguments import Progress
from ercot_credit.desk.records.database import Facts
from ercot_credit.desk.records.jobs import Job
from ercot_credit.disk import sha256_of
from ercot_credit.market.clock import DAY, describe_days
from ercot_credit.text.words import listed

GUARDED_FEEDS = ("security", "adjustments", "counter_parties", "accounts")
"""A change to any of these needs a second person."""
_USUAL_SPAN = 90 * DAY

Write = Callable[[Workspace], Any]


def of_load(workspace: Workspace, _: Job, write: Write, __: Progress) -> tuple[int, Facts]:
    preview = workspace.preview(write, GUARDED_FEEDS)
    return preview.entry, _load_facts(preview)


def of_upload(workspace: Workspace, job: Job, write: Write, say: Progress) -> tuple[int, Facts]:
    """With the workspace's layouts, since another layout gives other rows from the same file."""
    layouts = layouts_of(workspace)
    entry, facts = of_load(workspace, job, write, say)
    facts["aside"]["layouts"] = layouts
    return entry, facts


def layouts_of(workspace: Workspace) -> dict[str, str]:
    return {path.name: sha256_of(path) for path in workspace.layouts()}


def _load_facts(preview: Preview) -> Facts:
    done = preview.effect
    # By what the rows are once read, so no file name, zip or workbook can hide a feed.
    touched = {tally.feed for tally in done.tallies} | {f for x in done.loads for f in x.feeds}
    rows = {feed: _changed_rows(feed, *sides) for feed, sides in preview.rows.items()}
    largest = sorted(done.moved, key=lambda moved: -abs(moved.after - moved.before))
    skipped = dict.fromkeys([*done.withdrawn, *done.skipped])
    return {
        "guarded": [feed for feed in GUARDED_FEEDS if feed in touched or rows.get(feed)],
        "is_idle": not (done.loads or done.tallies),
        "loads": [{"file": x.file, "feeds": x.feeds, "rows": x.rows} for x in done.loads],
        "tallies": list(map(asdict, done.tallies)),
        "moved": list(map(asdict, largest)),
        "rows": {feed: changed for feed, changed in rows.items() if changed},
        "notes": [f"Left standing in {kept.feed}: {kept.reason}." for kept in done.kept]
        + [f"Left out: {done.repeats:,} whose key was given again."] * bool(done.repeats),
        "warnings": done.warnings,
        "aside": {
            "stale": describe_days(done.stale),
            "skipped": [f"{part.part}: {part.reason}." for part in skipped],
        },
    }


def _changed_rows(feed: str, before: pl.DataFrame, after: pl.DataFrame) -> list[Facts]:
    sides = [
        one.join(other, one.columns, "anti", nulls_equal=True).select(
            pl.lit(word).alias("row"), pl.all()
        )
        for word, one, other in (("Goes", before, after), ("Comes", after, before))
    ]
    order = dict.fromkeys([*FEEDS[feed].key, "row", *before.columns])
    return pl.concat(sides).sort(*order, descending=[n == "row" for n in order]).to_dicts()


def of_collateral(workspace: Workspace, job: Job, write: Write, _: Progress) -> tuple[int, Facts]:
    """With the shortfall before and after: on the latest figures, and on those of a call."""
    preview = workspace.preview(write, GUARDED_FEEDS)
    facts, party, starts = _load_facts(preview), job.party or "", as_day(job.terms["valid_from"])
    before, after = preview.rows["security"]
    figures: list[Facts] = [
        {"day": day, "revision": None} for day in workspace.published_days()[-1:]
    ]
    facts["aside"]["cover"] = []
    for one in [*filter(None, [job.terms["call"]]), *figures]:
        asked = party, max(starts, as_day(one["day"])), one["day"], one["revision"]
        was, left = (workspace.shortfall_with(*asked, security=rows) for rows in (before, after))
        if left is not None:
            facts["aside"]["cover"].append(one | {"before": was, "after": left})
    return preview.entry, facts


def of_rule_change(
    workspace: Workspace, job: Job, write: Write, say: Progress
) -> tuple[int, Facts]:
    values: dict[str, str] = {}

    def change(rehearsal: Workspace) -> Any:
        done = write(rehearsal)
        # Only now is it known what a reset returns to.
        values.update({one.name: one.shown for one in rehearsal.parameters(job.terms["first"])})
        return done

    plan, name = workspace.plan(change, say), job.terms.get("name")
    fixed = {name: job.terms["value"] or values.get(name, "")} if name else {}
    return plan.entry, {
        "guarded": True,
        "is_idle": False,
        "warnings": plan.warnings,
        "restated": describe_days(plan.outcome.changed_days),
        "blocked": describe_days(plan.blocked),
        "stale_already": describe_days(plan.stale_already),
        "parties": _by_party(plan.outcome),
        **calls_of(plan.outcome),
        "aside": {"backtest": _backtest(workspace, fixed, job.terms.get("rules"), say)},
    }


def usual_days(workspace: Workspace) -> list[date]:
    """Those of a backtest for which nobody chose any."""
    days = workspace.published_days()
    return [day for day in days if day >= days[-1] - _USUAL_SPAN]


def _backtest(
    workspace: Workspace, fixed: dict[str, str], rules: str | None, say: Progress
) -> Facts:
    """As if the change had held on every day. A plan stands even if this cannot be made."""
    if not (days := usual_days(workspace)):
        return {"problem": "No day is published yet."}
    first, last = days[0], days[-1]
    asked: Facts = {"first": first, "last": last, "fixed": fixed, "rules": rules}
    try:
        result = workspace.backtest(**asked, waivers=workspace.waivers(first, last), progress=say)
    except BlockedError as error:
        checks = listed([check.name for check in error.verdict.blocking])
        return asked | {"problem": f"The quality gate blocks some of these days ({checks})."}
    except InputError as error:
        return asked | {"problem": str(error)}
    told = {"sentence": result.sentence, "tried": result.tried, "notes": list(result.notes)}
    return asked | told | {"market": dict(result.market)}


def _by_party(outcome: Outcome) -> list[Facts]:
    """Each one's latest day that changes, and its largest change. The greatest rise is first."""
    differs = (col("change") != 0) | col("shortfall").ne_missing(col("shortfall_before"))
    moves = outcome.moves.filter(differs).sort("day")
    parties = moves.group_by("counter_party").agg(
        col("day", "tpe_before", "tpe", "change", "shortfall_before", "shortfall").last(),
        days=pl.len(),
        largest=col("change").sort_by(col("change").abs(), maintain_order=True).last(),
    )
    return parties.sort("largest", "counter_party", descending=[True, False]).to_dicts()


def calls_of(outcome: Outcome) -> Facts:
    """The calls that appear and end, by counter-party."""

    def by_party(moves: pl.DataFrame, shortfall: str) -> list[Facts]:
        calls = moves.group_by("counter_party").agg("day", largest=pl.max(shortfall))
        rows = calls.sort("largest", "counter_party", descending=[True, False]).to_dicts()
        return [row | {"day": describe_days(sorted(row["day"]))} for row in rows]

    return {
        "new_calls": by_party(outcome.new_calls, "shortfall"),
        "ended_calls": by_party(outcome.ended_calls, "shortfall_before"),
    }
