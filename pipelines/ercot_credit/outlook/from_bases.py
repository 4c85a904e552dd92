"""Published days under other parameters or rules, from their own bases and without the store.

A basis holds no parameter, but FCE is laid out in it and the gate's findings are not. So it serves
only where the store would give the same basis, and the gate the same flags.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby

import polars as pl
from polars import col

from ercot_credit.arguments import Settings
from ercot_credit.exposure.basis import Basis
from ercot_credit.exposure.engine.sheet import figure_days
from ercot_credit.exposure.figures import TPE_SCHEMA, calculate
from ercot_credit.exposure.overrides import spelt
from ercot_credit.exposure.timeline import RESETTLEMENT_DAYS, Timeline
from ercot_credit.market.clock import DAY
from ercot_credit.outlook.supposing import waiver_note
from ercot_credit.publication.basis_files import load_basis
from ercot_credit.publication.calculating import run_notes
from ercot_credit.publication.publications import Index, Publications, Revision
from ercot_credit.publication.staleness import touches
from ercot_credit.publication.writing import tpe_before
from ercot_credit.quality import CheckResult, Verdict, check_waivers
from ercot_credit.quality.doubts.factors import of_factors_in
from ercot_credit.quality.doubts.history import DAYS_NEEDED
from ercot_credit.quality.screening import plainly_add_up
from ercot_credit.quality.suites import Suite, load_suites
from ercot_credit.quality.verdict import IDENTITIES
from ercot_credit.rulebook import RULE_SETS, Rulebook, Rulebooks
from ercot_credit.store import State, Store

READ_BY_FCE = ("fce_years", "fce_days_5x16", "fce_days_2x16", "fce_days_7x8")
READ_BY_THE_GATE = ("materiality",)
"""Besides those that set a run's reach, and the offer caps, of which the gate only warns."""
_FCE_SWITCHES = ("calendar_years", "latest_clearing_price")
# Each basis is calculated apart, so past this many a store that is free answers sooner.
_MOST_BASES = 8


@dataclass(frozen=True, eq=False)
class Recalculated:
    figures: pl.DataFrame
    doubts: pl.DataFrame
    notes: list[str]


def from_bases(
    store: Store,
    publications: Publications,
    days: list[date],
    rulebooks: Rulebooks,
    party: str | None,
    waivers: Settings,
) -> Recalculated | None:
    """None if the store is needed."""
    index, state = publications.index(), store.state()
    revisions = [revision for day in days if (revision := index.current(day))]
    stretches = [list(some) for _, some in groupby(revisions, lambda revision: revision.source)]
    if len(revisions) < len(days) or any((store.folder / "expectations").glob("*.json")):
        return None
    if len(stretches) > _MOST_BASES and not store.is_busy():
        return None
    check_waivers(waivers := waivers or {})
    names = set(publications.figures(revisions)["counter_party"])
    if party is not None and party not in names:
        # All are calculated if the spelling leaves any doubt, and the caller then chooses.
        alike = [name for name in names if name.casefold() == party.casefold()]
        party = alike[0] if len(alike) == 1 else None
    published = [_Published(publications, state, some, rulebooks, party) for some in stretches]
    suites = {suite.name: suite for suite in load_suites()}
    if not all(one.serves(suites, waivers, days) for one in published):
        return None

    figures = pl.concat(_figures(publications, index, published))
    due = pl.concat(figure_days(one.basis, one.days) for one in published)
    if not plainly_add_up(suites[IDENTITIES], figures, due):
        return None
    if any(one.doubts_factors(figures) for one in published):
        return None
    reach = pl.concat(one.reach for one in published)
    factors = pl.concat(one.factors() for one in published)
    failed = {check.name for one in published for check in one.failed}
    waived = [name for name in suites if name in failed and name in waivers]
    return Recalculated(
        figures,
        pl.concat(one.basis.doubts for one in published),
        [
            *run_notes(reach, state.coverage, rulebooks, factors),
            *map(waiver_note, waived),
        ],
    )


def _figures(
    publications: Publications, index: Index, published: list[_Published]
) -> Iterator[pl.DataFrame]:
    before = tpe_before(publications, index, published[0].days)
    for one in published:
        overrides = spelt(index.in_force(), one.basis.parties["counter_party"])
        figures = calculate(
            replace(one.basis, rulebooks=one.rulebooks), one.days, overrides, before
        )
        before = figures.select(*TPE_SCHEMA)
        yield figures


class _Published:
    """Days in a row that rest on one publication, and the rules to try on them."""

    def __init__(
        self,
        publications: Publications,
        state: State,
        revisions: list[Revision],
        rulebooks: Rulebooks,
        party: str | None,
    ) -> None:
        self.state, self.revisions, self.rulebooks = state, revisions, rulebooks
        self.days = days = [revision.day for revision in revisions]
        self.manifest = publications.manifest(revisions[0].source)
        self.checks = Verdict.from_json(self.manifest["checks"]).checks
        self.failed = [
            check for check in self.checks if check.severity != "warn" and {*check.days} & {*days}
        ]
        basis = load_basis(publications.path(revisions[0].source) / "basis", party)
        self.reach, self.reached = (self._reach(basis, b) for b in (rulebooks, basis.rulebooks))
        first = min(*self.reach["first"], days[0] - RESETTLEMENT_DAYS * DAY)
        doubts = basis.doubts.filter(col("day").is_in(days))
        self.basis = replace(basis.between(first, days[-1]), doubts=doubts)

    def _reach(self, basis: Basis, rulebooks: Rulebooks) -> pl.DataFrame:
        stretches = rulebooks.stretches(self.days)
        return pl.concat(Timeline(basis.calendar, book).reach(some) for book, some in stretches)

    def factors(self) -> pl.DataFrame:
        whole_market = self.basis.between(self.days[0], self.days[-1]).items
        return whole_market.filter(col("counter_party").is_null())

    def serves(
        self, suites: Mapping[str, Suite], waivers: Mapping[str, str], asked: list[date]
    ) -> bool:
        warnings = [check for check in self.checks if check.severity == "warn"]
        return (
            [(c.name, c.severity) for c in self.checks]
            == [(suite.name, suite.severity) for suite in suites.values()]
            and not self._has_newer_inputs()
            and all(map(self._has_the_same_grounds, self.days))
            # A warning counts only if it is waived, and may depend on the parameters.
            and not any(c.waiver or c.name in waivers for c in warnings)
            and self._is_within_reach()
            and all(_stands(check, waivers, asked) for check in self.failed)
        )

    def _has_newer_inputs(self) -> bool:
        """Staleness, but as far back as the gate looks, and without what is tried anew anyway."""
        state, entry, history = self.state, self.manifest["entry"], DAYS_NEEDED * DAY
        of_rules = {
            *state.tables["parameter_changes"]["entry"],
            *state.tables["rule_changes"]["entry"],
        }
        changes = *state.changes, *state.recounts
        later = [c for c in changes if c.entry > entry and c.entry not in of_rules]
        wider = [
            replace(
                revision,
                entry=entry,
                first=(first := min(revision.first, self.basis.first) - history),
                history_first=min(revision.history_first, first),
            )
            for revision in self.revisions
        ]
        return entry > state.entry or any(touches(c, one) for c in later for one in wider)

    def _has_the_same_grounds(self, day: date) -> bool:
        """Whether FCE and the gate read the same values under both rulebooks."""
        was, now = self.basis.rulebooks.on(day), self.rulebooks.on(day)
        has_crrs = bool(self.state.counts["crr_positions"])

        def read(book: Rulebook) -> list[object]:
            values = [book.value(name, day) for name in READ_BY_THE_GATE + READ_BY_FCE * has_crrs]
            return values + [getattr(book.rules, name) for name in _FCE_SWITCHES * has_crrs]

        # An earlier release laid out less.
        is_current = was.rules.switches == RULE_SETS[was.rules.name].on(day).switches
        return is_current and read(was) == read(now)

    def doubts_factors(self, figures: pl.DataFrame) -> bool:
        """Then or now. Such a doubt is weighed by the figures, and may have been confirmed."""
        now = of_factors_in(replace(self.basis, rulebooks=self.rulebooks), self.days, figures)
        return "forward_factors" in self.basis.doubts["subject"] or any(r.height for _, r in now)

    def _is_within_reach(self) -> bool:
        """The gate has seen no earlier day for these runs. With fewer days, it may find less."""
        ends = ["first", "dam_first"]
        if any((self.reach[end] < self.reached[end]).any() for end in ends):
            return False
        telling = self.failed
        if self.reach["first"].equals(self.reached["first"]):
            telling = [check for check in telling if not check.doubts]
        elif self.state.counts["confirmations"]:
            return False
        return not telling or self.reach[ends].equals(self.reached[ends])


def _stands(check: CheckResult, waivers: Mapping[str, str], asked: list[date]) -> bool:
    """Whether a failed check leaves the same flags now as when it was published."""
    return bool(check.doubts) or (check.name in waivers and set(check.days) <= set(asked))
