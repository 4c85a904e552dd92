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
from ercot_credit.exposure.timeline import Timeline
from ercot_credit.market.clock import DAY, days_between, describe_days
from ercot_credit.outlook.backtest import marks
from ercot_credit.outlook.backtest.summary import FIGURES, Backtest, summarise, whose_days
from ercot_credit.outlook.backtest.windows import (
    KEY,
    first_mark,
    invoiced,
    oldest_day,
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
        inputs = _gather(reader, sides, tested, windows) if tested else None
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
    changed = _changed_days(publications, state, tested)
    in_force = FIGURES.to_frame().select(*KEY, "tpea")
    if tried:
        in_force = _in_force(publications, changed, judged, sides[1])
    notes = [
        *(note for note, on in judged.notes.items() if min(on, default=date.min) <= tested[-1]),
        *_rough_notes(windows),
        *(
            f"{why}, so TPEA here may differ from what is published: {describe_days(list(on))}."
            for why, on in changed.items()
            if on
        ),
        *doubt_notes(_doubts(judged, doubted, windows)),
    ]
    figures = _figures(judged, in_force, windows)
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
    source: RowSource, sides: list[Rulebooks], tested: list[date], windows: pl.DataFrame
) -> Inputs:
    """For runs that reach as far back as either side's TPEA or window does.

    They go on to the one that sees the last statement, so that the gate finds what that lacks.
    """
    last = max(windows.filter(_IS_KEPT)["until"].unique()) + DAY
    runs = days_between(tested[0], max(last, tested[-1]))
    inputs = gather(source, runs, sides[0])
    timeline = Timeline(inputs.calendar, sides[0].on(runs[0]))
    oldest = [oldest_day(timeline, min(run, tested[-1])) for run in runs]
    reaches = [
        pl.DataFrame({"day": runs, "first": oldest, "dam_first": oldest}),
        inputs.reach.filter(col("day") <= tested[-1]),
        *(
            Timeline(inputs.calendar, book).reach(some)
            for books in sides[1:]
            for book, some in books.stretches(tested)
        ),
    ]
    reach = pl.concat(one["day", "first", "dam_first"] for one in reaches).group_by("day").min()
    if (earliest := min(reach["first"])) < min(inputs.reach["first"]):
        # A run on that day makes the inputs start early enough.
        inputs = gather(source, [earliest, *runs], sides[0])
    return replace(inputs, reach=inputs.reach.tail(len(runs)).update(reach, on="day"))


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


def _in_force(
    publications: Publications,
    changed: Mapping[str, set[date]],
    judged: Draft,
    rulebooks: Rulebooks,
) -> pl.DataFrame:
    """TPEA under the rules in force: as published, unless a run would now give another."""
    index, days = publications.index(), set(judged.days)
    current = days.intersection(index.days).difference(*changed.values())
    frames = []
    if current:
        frames.append(publications.figures([index.revision(day) for day in sorted(current)]))
    if days - current:
        basis = replace(judged.basis, rulebooks=rulebooks).with_overrides(judged.overrides)
        frames.append(term_on(basis, "tpea", sorted(days - current)))
    return pl.concat(frame.select(*KEY, "tpea") for frame in frames)


def _figures(judged: Draft, in_force: pl.DataFrame, windows: pl.DataFrame) -> pl.DataFrame:
    kept = col("flags").str.extract_all("|".join(_FLAGS)).list.join(";")
    rows = windows.filter(side=0).join(judged.figures.select(*KEY, "tpea", kept), KEY)
    before = windows.filter(side=1).select(*KEY, "invoiced", "rough", "doubt").join(in_force, KEY)
    rows = rows.join(before, KEY, "left", suffix="_before").with_columns(
        rough=pl.coalesce("rough", "rough_before"), doubt=pl.coalesce("doubt", "doubt_before")
    )
    rows = with_flag(rows, "estimated", col("rough").is_not_null())
    rows = with_flag(rows, "doubtful", col("doubt").is_not_null())
    rows = rows.with_columns(
        gap=col("tpea") - col("invoiced"), gap_before=col("tpea_before") - col("invoiced_before")
    )
    return rows.select(FIGURES.names()).cast(FIGURES).sort(KEY)


def _rough_notes(windows: pl.DataFrame) -> Iterator[str]:
    for (why,), rows in (
        windows.drop_nulls("rough").sort(KEY).group_by("rough", maintain_order=True)
    ):
        yield f"estimated: {whose_days(rows)}. In the window, {why}."


def _changed_days(
    publications: Publications, state: State, days: list[date]
) -> dict[str, set[date]]:
    """By why, the published days on which a run might now give another TPEA."""
    index = publications.index()
    return {
        "Stale": stale_days(index, state.changes).keys() & days,
        "Published before the rules were corrected": outdated_days(index, state).keys() & days,
    }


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
