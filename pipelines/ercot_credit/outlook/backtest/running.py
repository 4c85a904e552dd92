"""One draft for the days tested, and the later ones whose statements they are set beside."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date

import polars as pl
from polars import col

from ercot_credit.arguments import Progress, Settings, match_party
from ercot_credit.errors import InputError
from ercot_credit.exposure.figures import MONEY
from ercot_credit.exposure.flags import with_flag
from ercot_credit.exposure.forward import futures_notes
from ercot_credit.exposure.timeline import Timeline
from ercot_credit.market.clock import DAY, days_between, describe_days
from ercot_credit.outlook.backtest import marks
from ercot_credit.outlook.backtest.summary import FIGURES, Backtest, summarise, whose_days
from ercot_credit.outlook.backtest.windows import (
    DAYS_BACK,
    KEY,
    first_mark,
    invoiced,
    registration,
    schedule_of,
    term_on,
    windows_of,
)
from ercot_credit.outlook.supposing import describe_changes, passed, shown_settings
from ercot_credit.publication.backfill import with_fixed
from ercot_credit.publication.calculating import Draft, draft
from ercot_credit.publication.corrections import outdated_days
from ercot_credit.publication.doubts import doubt_notes
from ercot_credit.publication.gathering import Inputs, RowSource, gather
from ercot_credit.publication.publications import Publications
from ercot_credit.publication.staleness import stale_days
from ercot_credit.quality.doubts.raising import DOUBT_CHECKS
from ercot_credit.quality.scope import in_reach
from ercot_credit.rulebook import Rulebooks
from ercot_credit.store import State, Store

_IS_KEPT = col("why").is_null()
_FLAGS = ["doubtful", "estimated", "override"]


def backtest(
    store: Store,
    publications: Publications,
    days: list[date],
    fixed: Settings,
    rules: str | None,
    party: str | None,
    waivers: Settings,
    say: Progress,
) -> Backtest:
    say(f"Computing {describe_days(days)}")
    with store.reading() as reader:
        state = reader.state
        changes = shown_settings(state.rulebooks(days, rules), fixed)
        tried = describe_changes(rules, changes)
        # What is asked for, and then the rules in force if those are another side.
        sides = [with_fixed(state.rulebooks(days, rules), fixed)]
        sides += [state.rulebooks(days)] if tried else []
        windows, schedule = _windows(reader, sides, days, party)
        tested = windows.filter(_IS_KEPT, side=0)["day"].unique().sort().to_list()
        inputs = _gather(reader, sides, tested, windows, schedule) if tested else None
    if inputs is None:
        left_out = windows.filter(side=0).select(*KEY, "why")
        return summarise(days, tried, changes, FIGURES.to_frame(), left_out, [])

    index = publications.index()
    whole = draft(inputs, index.in_force())
    say("Checking")
    judged = passed(store, _only(whole, tested), waivers)
    faults = marks.faults(whole.findings, inputs.references, schedule)
    windows, left_out = _kept(windows, faults, list(waivers or {}))
    doubted = marks.doubted(judged.basis.doubts, schedule)
    windows = windows.with_columns(
        doubt=first_mark(windows, doubted),
        invoiced=invoiced(whole.basis, windows) if windows.height else pl.lit(None, MONEY),
    )
    figures = _figures(judged, sides, windows)
    notes = [
        *_run_notes(judged, inputs, sides[0], tested),
        *_rough_notes(windows),
        *_differ_from_published(publications, state, tested),
        *doubt_notes(_doubts(judged, doubted, windows)),
    ]
    return summarise(days, tried, changes, figures, left_out, notes)


def _windows(
    source: RowSource, sides: list[Rulebooks], days: list[date], party: str | None
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Those of each `side`, with `why` if they end past the prices; and their statements."""
    basis = registration(source, sides[0], days)
    windows = pl.concat(
        windows_of(replace(basis, rulebooks=books), days).with_columns(side=side)
        for side, books in enumerate(sides)
    )
    if party is not None:
        # Among all that are registered, so that a known name is never offered another.
        party = match_party(party, source.rows("counter_parties")["counter_party"])
        windows = windows.filter(counter_party=party)
    if windows.is_empty():
        who = f"{party} has no" if party else "No counter-party has"
        raise InputError(f"{who} figures on {describe_days(days)}.")
    schedule = schedule_of(Timeline(basis.calendar, sides[0].on(days[0])), windows)
    late = marks.past_the_prices(source.state.coverage, schedule, windows["counter_party"])
    return windows.with_columns(why=first_mark(windows, late)), schedule


def _gather(
    source: RowSource,
    sides: list[Rulebooks],
    tested: list[date],
    windows: pl.DataFrame,
    schedule: pl.DataFrame,
) -> Inputs:
    """Under the rules in force, for runs that reach as far as either side's TPEA or window does.

    They go on to the one that sees the last statement, so that the gate finds what that lacks.
    """
    last = max(windows.filter(_IS_KEPT)["until"].unique()) + DAY
    runs, calendar = days_between(tested[0], max(last, tested[-1])), source.state.calendar()
    oldest = {
        run: min(schedule.filter(col("issued") >= since)["day"], default=since)
        for run in runs
        for since in [min(run, tested[-1]) - DAYS_BACK * DAY]
    }
    reaches = [
        Timeline(calendar, book).reach(some).drop("settled_through")
        for books in sides
        for book, some in books.stretches(tested)
    ]
    billed = pl.DataFrame({"day": runs, "first": oldest.values(), "dam_first": oldest.values()})
    reach = pl.concat([*reaches, billed]).group_by("day").min()
    # A run on an earlier day makes the inputs start early enough.
    earliest, own = min(reach["first"]), min(reaches[-1]["first"])
    lead = [earliest] if earliest < own else []
    inputs = gather(source, [*lead, *runs], sides[-1])
    return replace(inputs, reach=inputs.reach[len(lead) :].update(reach, on="day"))


def _only(whole: Draft, tested: list[date]) -> Draft:
    """Only the days tested can be blocked. The later runs keep their doubts."""
    findings, is_tested = whole.findings, col("day").is_in(tested)
    reach = findings.reach.filter(is_tested)
    frames = {
        name: rows if name in DOUBT_CHECKS else in_reach(rows, reach)
        for name, rows in findings.frames.items()
    }
    return replace(
        whole,
        reach=whole.reach.filter(is_tested),
        figures=whole.figures.filter(is_tested),
        grounds=replace(findings, frames=frames, reach=reach),
    )


def _kept(
    windows: pl.DataFrame, faults: pl.DataFrame, waived: list[str]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The windows that can be told, with why if that is `rough`; and the rows that are left out."""
    is_waived = col("check").is_in(waived) & ~col("is_tolerated")
    goes_on = is_waived | col("is_tolerated")
    lacking = faults.remove(goes_on).with_columns(
        why=pl.format("in the window, {} (the check {})", "why", "check")
    )
    as_zero = pl.format("{}: that counts as 0, as {} is waived", "why", "check")
    rough = faults.filter(goes_on).with_columns(
        why=pl.when(is_waived).then(as_zero).otherwise("why")
    )
    windows = windows.with_columns(
        why=col("why").fill_null(first_mark(windows, lacking)), rough=first_mark(windows, rough)
    )
    left_out = windows.filter(~_IS_KEPT, side=0).select(*KEY, "why")
    return windows.filter(_IS_KEPT).join(left_out, KEY, "anti"), left_out


def _figures(judged: Draft, sides: list[Rulebooks], windows: pl.DataFrame) -> pl.DataFrame:
    kept = col("flags").str.split(";").list.filter(pl.element().is_in(_FLAGS)).list.join(";")
    rows = windows.filter(side=0).join(judged.figures.select(*KEY, "tpea", kept), KEY)
    if len(sides) > 1:
        basis = replace(judged.basis, rulebooks=sides[0]).with_overrides(judged.overrides)
        tpea = term_on(basis, "tpea", judged.days).drop("name")
        before = windows.filter(side=1).select(*KEY, "invoiced", "rough", "doubt")
        rows = rows.join(tpea, KEY, suffix="_tried").join(before, KEY, "left", suffix="_before")
        rows = rows.with_columns(
            tpea="tpea_tried",
            tpea_before=pl.when(col("invoiced_before").is_not_null()).then("tpea"),
            rough=pl.coalesce("rough", "rough_before"),
            doubt=pl.coalesce("doubt", "doubt_before"),
        )
    else:
        rows = rows.with_columns(tpea_before=None, invoiced_before=None)
    rows = with_flag(rows, "estimated", col("rough").is_not_null())
    rows = with_flag(rows, "doubtful", col("doubt").is_not_null())
    rows = rows.cast({"tpea_before": MONEY, "invoiced_before": MONEY}).with_columns(
        gap=col("tpea") - col("invoiced"), gap_before=col("tpea_before") - col("invoiced_before")
    )
    return rows.select(FIGURES.names()).cast(FIGURES).sort(KEY)


def _run_notes(judged: Draft, inputs: Inputs, tried: Rulebooks, tested: list[date]) -> list[str]:
    derived = [day for day in tested if tried.on(day).rules.derived_factors]
    told: Mapping[str, list[date]] = judged.notes | futures_notes(inputs.factors, derived)
    notes = [note for note, days in told.items() if not days or days[0] <= tested[-1]]
    notes += [f"rules: {note}" for day in tested for note in tried.on(day).rules.notes(day)]
    return list(dict.fromkeys(notes))


def _rough_notes(windows: pl.DataFrame) -> Iterator[str]:
    for (why,), rows in (
        windows.drop_nulls("rough").sort(KEY).group_by("rough", maintain_order=True)
    ):
        yield f"estimated: {whose_days(rows)}. In the window, {why}."


def _differ_from_published(
    publications: Publications, state: State, tested: list[date]
) -> Iterator[str]:
    index = publications.index()
    for why, days in (
        ("Stale", stale_days(index, state.changes)),
        ("Published before the rules were corrected", outdated_days(index, state)),
    ):
        if some := sorted(days.keys() & set(tested)):
            yield f"{why}, so TPEA here may differ from what is published: {describe_days(some)}."


def _doubts(judged: Draft, doubted: pl.DataFrame, windows: pl.DataFrame) -> pl.DataFrame:
    """Those on the TPEA of the rows that are kept, and those on their statements."""
    doubts = judged.basis.doubts
    spans = windows.group_by("counter_party").agg(pl.min("since"), pl.max("until"))
    touching = doubted.join(spans, "counter_party").filter(
        col("issued").is_between("since", "until")
    )
    named = touching.select("counter_party", doubt="why")
    parts = doubts.join(windows, KEY, "semi"), doubts.join(named, named.columns, "semi")
    return pl.concat(parts).unique([*KEY, "doubt"])
