"""The second stage: figures that are neither checked nor stored."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any

import polars as pl

from ercot_credit import disk
from ercot_credit.errors import InputError
from ercot_credit.exposure.basis import Basis, lay_out
from ercot_credit.exposure.daily.sums import Sums
from ercot_credit.exposure.doubts import is_doubted
from ercot_credit.exposure.fce import crr_liabilities, future_exposure
from ercot_credit.exposure.figures import TPE_SCHEMA, calculate
from ercot_credit.exposure.flags import with_flag
from ercot_credit.exposure.forward import futures_notes
from ercot_credit.exposure.items import items
from ercot_credit.exposure.overrides import Override, spelt
from ercot_credit.exposure.timeline import RECENT_DAYS
from ercot_credit.feeds.catalog import ACTIVITY_FEEDS
from ercot_credit.market.clock import days_between, describe_days, interval_count
from ercot_credit.market.spans import latest_in_force
from ercot_credit.publication.basis_files import load_basis, save_basis
from ercot_credit.publication.gathering import Inputs
from ercot_credit.quality import Findings, gather_findings
from ercot_credit.quality.evidence import Evidence
from ercot_credit.rulebook import Rulebooks

_SAVED_FRAMES = ("reach", "published", "figures")


@dataclass(frozen=True, eq=False)
class Draft:
    """Figures that have not passed the gate. `save` and `load` carry one between processes."""

    basis: Basis
    reach: pl.DataFrame
    published: pl.DataFrame
    """The published TPE of the days before, against which jumps were told."""
    figures: pl.DataFrame
    overrides: list[Override]
    entry: int
    loads: list[int]
    notes: dict[str, list[date]]
    """Each with the days that it concerns."""
    grounds: Evidence | Findings = field(repr=False)
    held: list[date] = field(default_factory=list)
    """Published days that it may not revise, since that would take a release's corrections."""

    @property
    def days(self) -> list[date]:
        return self.reach["day"].to_list()

    @property
    def fingerprint(self) -> str:
        """Tells it from a draft of other days, data or parameters."""
        told = f"{self.entry} {self.loads} {self.days} {self.figures.write_csv()}"
        return sha256(told.encode()).hexdigest()

    @cached_property
    def findings(self) -> Findings:
        grounds = self.grounds
        return grounds if isinstance(grounds, Findings) else gather_findings(grounds)

    def settled(
        self,
        failed: Sequence[str],
        overrides: list[Override],
        published: pl.DataFrame,
        waived: pl.DataFrame | None = None,
        doubts: pl.DataFrame | None = None,
    ) -> Draft:
        """With the gate's flags, and this moment's overrides and jumps.

        `waived` has the (check, day, counter_party) that are estimated if the check has `failed`:
        by default, those that rest on missing data.
        """
        basis, figures = self.basis, self.figures
        overrides = spelt(overrides, basis.parties["counter_party"])
        # Only if an override or the day before was published meanwhile.
        if overrides != self.overrides or not published.equals(self.published):
            figures = calculate(basis, self.days, overrides, published)
        waived = self.findings.doubtful if waived is None else waived
        if (waived := waived.filter(pl.col("check").is_in(list(failed)))).height:
            basis = basis.with_items(items(waived, "doubtful", source=pl.col("check")))
            figures = with_flag(figures, "estimated", is_doubted(waived))
        if doubts is not None and doubts.height:
            basis = replace(basis, doubts=doubts)
            figures = with_flag(figures, "doubtful", is_doubted(doubts))
        return replace(self, basis=basis, overrides=overrides, published=published, figures=figures)

    def save(self, folder: Path | str) -> None:
        folder = Path(folder)
        if (folder / "draft.json").exists():
            disk.discard(folder)
        with disk.staged(folder) as staging:
            save_basis(self.basis, staging / "basis")
            (staging / "findings").mkdir()
            self.findings.save(staging / "findings")
            for name in _SAVED_FRAMES:
                disk.write_parquet(staging / f"{name}.parquet", getattr(self, name))
            facts = {name: getattr(self, name) for name in ("entry", "loads", "notes", "held")}
            overrides = [override.to_json() for override in self.overrides]
            disk.write_json(staging / "draft.json", facts | {"overrides": overrides})

    @classmethod
    def load(cls, folder: Path | str) -> Draft:
        folder = Path(folder)
        if not (folder / "draft.json").is_file():
            raise InputError(f"{folder} holds no draft. Compute the day again.")
        facts: dict[str, Any] = disk.read_json(folder / "draft.json")
        facts["notes"] = {n: list(map(date.fromisoformat, d)) for n, d in facts["notes"].items()}
        facts["held"] = list(map(date.fromisoformat, facts.get("held", [])))
        facts["overrides"] = list(map(Override.from_json, facts["overrides"]))
        facts |= {name: disk.read_parquet(folder / f"{name}.parquet") for name in _SAVED_FRAMES}
        return cls(
            load_basis(folder / "basis"), grounds=Findings.load(folder / "findings"), **facts
        )


def basis_of(inputs: Inputs) -> tuple[Basis, pl.DataFrame, pl.DataFrame]:
    """With what the CRRs lack: of their price history, and of their days' own prices."""
    references, reach = inputs.references, inputs.reach
    days, positions = reach["day"].to_list(), references["crr_positions"]
    first_dam_day = min(inputs.dam_points["first_day"], default=None)
    liabilities, crr_unpriced = crr_liabilities(
        positions, inputs.dam_hours, min(reach["dam_first"]), days[-1], first_dam_day
    )
    future = [
        future_exposure(
            positions,
            references["accounts"],
            inputs.dam_hours,
            inputs.dam_points,
            some,
            rulebook,
            _supplied_fce(references["adjustments"], some),
            references["crr_prices"],
            references["proxies"],
        )
        for rulebook, some in inputs.rulebooks.stretches(days)
    ]
    grid = inputs.first, days[-1]
    parties, laid = lay_out(references, inputs.sums, liabilities, inputs.calendar, *grid)
    laid, fce_parts = pl.concat([laid, inputs.factors]), pl.concat(one.parts for one in future)
    basis = Basis(inputs.rulebooks, inputs.calendar, *grid, parties, laid, fce_parts)
    return basis, pl.concat(one.problems for one in future), crr_unpriced


def draft(
    inputs: Inputs, overrides: Sequence[Override] = (), published: pl.DataFrame | None = None
) -> Draft:
    references, reach, state = inputs.references, inputs.reach, inputs.state
    days = reach["day"].to_list()
    basis, fce_problems, crr_unpriced = basis_of(inputs)
    published = pl.DataFrame(schema=TPE_SCHEMA) if published is None else published
    overrides = spelt(overrides, basis.parties["counter_party"])
    figures = calculate(basis, days, overrides, published)
    evidence = Evidence(
        reach=reach.drop("history_first"),
        state=state,
        calendar=inputs.calendar,
        rulebooks=inputs.rulebooks,
        sums=inputs.sums,
        references=references,
        meter_starts=inputs.meter_starts,
        fce_problems=fce_problems,
        crr_unpriced=crr_unpriced,
        iel_unpriced=_iel_unpriced(figures, inputs.sums),
        figures=figures,
        basis=basis,
        series=inputs.series,
        is_projected=inputs.is_projected,
    )
    loads = state.loads.filter(~pl.col("withdrawn"))["load_id"].to_list()
    notes = run_notes(reach, state.coverage, inputs.rulebooks, inputs.factors)
    return Draft(
        basis, reach, published, figures, list(overrides), state.entry, loads, notes, evidence
    )


def _supplied_fce(adjustments: pl.DataFrame, days: list[date]) -> set[tuple[str, date]]:
    supplied = latest_in_force(adjustments.filter(adjustment="fce"), ["counter_party"])
    return {
        (party, day)
        for party, first, last in supplied.select("counter_party", "first", "last").iter_rows()
        for day in days_between(max(first, days[0]), min(last, days[-1]))
    }


def _iel_unpriced(figures: pl.DataFrame, sums: Sums) -> pl.DataFrame:
    """Newcomers' figures whose week lacks some of HB_HUBAVG's prices."""
    counts = sums.price_days.filter(feed="rt_prices").select("day", "hub_count")
    whole = [day for day, count in counts.iter_rows() if count == interval_count(day)]
    back = pl.DataFrame({"back": range(1, RECENT_DAYS + 1)})
    weeks = figures.drop_nulls("iel").select("day", "counter_party").join(back, how="cross")
    weeks = weeks.select(
        "day", "counter_party", missing_day=pl.col("day") - pl.duration(days="back")
    )
    return weeks.filter(~pl.col("missing_day").is_in(pl.Series(whole, dtype=pl.Date).implode()))


def run_notes(
    reach: pl.DataFrame, coverage: pl.DataFrame, rulebooks: Rulebooks, factors: pl.DataFrame
) -> dict[str, list[date]]:
    days = reach["day"].to_list()
    derived = [day for day in days if rulebooks.on(day).rules.derived_factors]
    notes = _short_history(reach, coverage) | _rule_notes(rulebooks, days)
    return notes | futures_notes(factors, derived)


def _rule_notes(rulebooks: Rulebooks, days: list[date]) -> dict[str, list[date]]:
    notes = defaultdict(list)
    for day in days:
        for note in rulebooks.on(day).rules.notes(day):
            notes[f"rules: {note}"].append(day)
    return dict(notes)


def _short_history(reach: pl.DataFrame, coverage: pl.DataFrame) -> dict[str, list[date]]:
    """Days before a feed's first count as having no activity, which a reader should know."""
    activity = coverage.filter(pl.col("feed").is_in(ACTIVITY_FEEDS))
    starts = activity.group_by("feed").agg(pl.min("day")).group_by("day").agg(pl.col("feed").sort())
    notes = {}
    for start, feeds in starts.sort("day").iter_rows():
        if runs := reach.filter(pl.col("first") < start, pl.col("day") >= start)["day"].to_list():
            notes[
                f"short_history: the windows of {describe_days(runs)} reach back before {start}, "
                f"the first day of {', '.join(feeds)}. Earlier days count as having no activity."
            ] = runs
    return notes
