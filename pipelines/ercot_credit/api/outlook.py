"""What if, what comes next, and does ERCOT agree. None of these stores anything."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from ercot_credit.api.reports import Reports
from ercot_credit.api.runs import Runs, Waivers, with_fixed
from ercot_credit.api.status import Standing
from ercot_credit.arguments import Day, Progress, as_day, day_range, match_party
from ercot_credit.errors import BlockedError, CreditError, InputError
from ercot_credit.market.clock import DAY, days_between, describe_days, today
from ercot_credit.rulebook import RULE_SETS, Rulebooks

if TYPE_CHECKING:
    from ercot_credit.outlook.results import ProjectedRows, Projection, Reconciliation, WhatIf
    from ercot_credit.publication.calculating import Draft
    from ercot_credit.reading.layouts.ercot_figures import TheirRow

Settings = Mapping[str, str] | None

MOST_DAYS_AHEAD = 120


def _of(figures: pl.DataFrame, party: str | None) -> pl.DataFrame:
    if party is None:
        return figures
    known = figures["counter_party"].unique().to_list()
    return figures.filter(counter_party=match_party(party, known))


def _shown(rulebooks: Rulebooks, fixed: Settings) -> dict[str, str]:
    shown: dict[str, str] = {}
    for name, text in (fixed or {}).items():
        parameter = rulebooks.parameter(name)
        if parameter.group != "exposure":
            raise InputError(
                f"{parameter.name} is a settlement parameter, and changes no exposure."
            )
        if parameter.name in shown:
            raise InputError(f"{parameter.name} is set twice. Give it one value.")
        shown[parameter.name] = parameter.format(parameter.parse(text))
    return shown


def _tolerance(given: Decimal | int | str) -> Decimal:
    try:
        tolerance = Decimal(str(given).strip().removeprefix("$"))
        if 0 <= tolerance < 10**12:
            return tolerance
    except InvalidOperation:
        pass
    raise InputError(f"The tolerance {given!r} is not an amount in dollars. Write it like 1000.")


class Outlook(Reports, Runs, Standing):
    def what_if(
        self,
        first: Day | None = None,
        last: Day | None = None,
        *,
        fixed: Settings = None,
        rules: str | None = None,
        party: str | None = None,
        waivers: Waivers = None,
        progress: Progress | None = None,
    ) -> "WhatIf":
        """A day (by default the latest published) or a range, beside what is published.

        `fixed` sets parameters on every day, such as `{"btcf": "50%"}`.
        """
        from ercot_credit.outlook.comparison import compare

        say = progress or (lambda _: None)
        days = day_range(first or last or self._latest(), last)
        changes = _shown(self.store.state().rulebooks(days, rules), fixed)
        say(f"Computing {describe_days(days)}")
        draft = self._passed(self._compute(days, rules, fixed), waivers)
        index, notes = self.publications.index(), list(draft.notes)
        revisions = [revision for day in days if (revision := index.current(day))]
        before = [self.publications.figures(revisions).drop("revision")] if revisions else []
        if unpublished := [day for day in days if not index.current(day)]:
            before.append(self._passed(self._compute(unpublished), waivers).figures)
            notes.append(
                f"Not published, so compared with a fresh run: {describe_days(unpublished)}."
            )
        if stale := sorted(self.stale_days().keys() & set(days)):
            notes.append(
                f"Stale, so some of the change is from newer inputs: {describe_days(stale)}."
            )
        if outdated := sorted(self.outdated_days().keys() & set(days)):
            notes.append(
                "Published before the rules were corrected, so some of the change may be from "
                f"that: {describe_days(outdated)}."
            )
        figures, stood = _of(draft.figures, party), pl.concat(before)
        if party is not None:
            stood = stood.filter(counter_party=figures["counter_party"][0])
        return compare(stood, figures, rules, changes, notes)

    def project(
        self,
        day: Day | None = None,
        days_ahead: int = 7,
        prices: str = "recent",
        *,
        fixed: Settings = None,
        rules: str | None = None,
        party: str | None = None,
        call_prices: bool = True,
        waivers: Waivers = None,
        progress: Progress | None = None,
    ) -> "Projection":
        """The runs after `day`, with its latest week's volumes repeated at some prices.

        `prices` is `recent`, `3x`, `9000`, `cap` or `2021-02-13..2021-02-19`; a final `:3` holds
        it for three days only. Without `call_prices`, that search is skipped and is left empty.
        """
        from ercot_credit.outlook import projection
        from ercot_credit.outlook.forecast import Forecast
        from ercot_credit.publication.writing import tpe_before

        say = progress or (lambda _: None)
        days, index = self._ahead(day, days_ahead), self.publications.index()
        say(f"Projecting {describe_days(days[1:])}")
        with self.store.reading() as reader:
            rulebooks = reader.state.rulebooks(days, rules)
            changes = _shown(rulebooks, fixed)
            forecast = Forecast(reader, days, with_fixed(rulebooks, fixed), prices, call_prices)
        say("Checking")
        draft = forecast.draft(index.in_force(), tpe_before(self.publications, index, days))
        try:
            draft = self._passed(draft, waivers)
            for unpriced in forecast.doubtful_search():
                self._passed(unpriced, waivers)
        except BlockedError as blocked:
            # If the day itself is blocked, the message is that of its real run.
            self._passed(self._compute(days[:1], rules, fixed), waivers)
            preface = "The projected days would be blocked, if their rows were real."
            raise BlockedError(f"{preface}\n{blocked}", blocked.verdict) from None
        say("Looking for calls")
        figures = _of(draft.figures, party)
        return projection.summarise(forecast, replace(draft, figures=figures), rules, changes)

    def projected_rows(
        self, day: Day | None = None, days_ahead: int = 7, prices: str = "recent"
    ) -> "ProjectedRows":
        """The rows that `project` assumes. Ingested after those that `day` sees, they give it."""
        from ercot_credit.outlook.forecast import Forecast

        days = self._ahead(day, days_ahead)
        with self.store.reading() as reader:
            return Forecast(reader, days, reader.state.rulebooks(days), prices, False).rows()

    def reconcile(
        self, file: Path | str, tolerance: Decimal | int | str = 1, party: str | None = None
    ) -> "Reconciliation":
        """ERCOT's figures in a file, beside the published ones. `tolerance` is in dollars.

        Where they differ, the Readings are tried too, which opens the store.
        """
        from ercot_credit.exposure.engine.trial import Trial
        from ercot_credit.outlook import reconciling
        from ercot_credit.reading.layouts.ercot_figures import read_their_figures

        tolerance, index = _tolerance(tolerance), self.publications.index()
        theirs, notes = read_their_figures(Path(file))
        days = sorted({row.day for row in theirs} & {*index.days})
        published = self.publications.figures(
            [index.revision(d) for d in days] or [index.revision()]
        )
        if party is not None:
            party = match_party(party, published["counter_party"].unique().to_list())
        theirs = reconciling.identified(theirs, published, party)
        if stale := sorted(self.stale_days().keys() & set(days)):
            notes.append(f"Our figures are stale on {describe_days(stale)}.")
        if outdated := sorted(self.outdated_days().keys() & set(days)):
            notes.append(
                f"Our figures of {describe_days(outdated)} were published before the rules were "
                "corrected. `status` says how."
            )

        # The days of one publication and rule set share a sheet.
        keys = {
            r.day: (r.source, r.publication, r.rules, r.switches) for r in map(index.revision, days)
        }
        alike = {key: index.revision(day) for day, key in keys.items()}
        load = lru_cache(2)(lambda key: Trial(self._published_sheet(alike[key], party)))
        found = reconciling.reconcile(theirs, published, lambda d: load(keys[d]), tolerance, notes)
        return self._with_readings(found, [row for row in theirs if row.day in keys])

    def _with_readings(self, found: "Reconciliation", theirs: list["TheirRow"]) -> "Reconciliation":
        from ercot_credit.outlook.readings import reaching_furthest, with_readings
        from ercot_credit.publication.calculating import draft, gather

        state = self.store.state()
        theirs = [row for row in theirs if RULE_SETS[state.rules_on(row.day)].readings]
        days = sorted({row.day for row in theirs})
        if set(found.differences["day"]).isdisjoint(days):
            return found
        rulebooks = state.rulebooks(days)
        try:
            with self.store.reading() as reader:
                inputs = gather(reader, days, reaching_furthest(rulebooks))
        except CreditError as error:
            # The comparison needs only the publications, so it stands while the store is busy.
            return replace(found, verdict=f"The Readings were not tried. {error}")
        basis = replace(draft(inputs).basis, rulebooks=rulebooks)
        return with_readings(found, basis, self.publications.index().in_force(), theirs)

    def estimates_against_statements(
        self, first: Day | None = None, last: Day | None = None, party: str | None = None
    ) -> pl.DataFrame:
        """Each DAM and Initial Statement of some Operating Days, beside our estimate of it.

        day, counter_party, account, statement, estimate, stated, difference (stated less
        estimate), note. The estimate is empty where data is missing, and the note says which.
        """
        from ercot_credit.outlook.estimates import against_statements

        start, end = as_day(first or "2000-01-01"), as_day(last or "2099-12-31")
        if end < start:
            raise InputError(f"The last day, {end}, is before the first, {start}.")
        with self.store.reading() as reader:
            rows = against_statements(reader, start, end)
            known = reader.rows("counter_parties")["counter_party"].to_list()
        return rows if party is None else rows.filter(counter_party=match_party(party, known))

    def _latest(self) -> date:
        return max(self.published_days(), default=today())

    def _ahead(self, day: Day | None, days_ahead: int) -> list[date]:
        if not 1 <= days_ahead <= MOST_DAYS_AHEAD:
            raise InputError(
                f"A projection runs 1 to {MOST_DAYS_AHEAD} days ahead, not {days_ahead}."
            )
        start = as_day(day or self._latest())
        return days_between(start, start + days_ahead * DAY)

    def _passed(self, draft: "Draft", waivers: Waivers) -> "Draft":
        """The draft as a run would publish it, if the gate lets it through."""
        from ercot_credit.publication.writing import failed_checks, waived_checks

        verdict = self.check(draft, waivers, record=False)
        if draft.figures.is_empty():
            raise InputError(f"No counter-party has figures on {describe_days(draft.days)}.")
        waived = {f"The check {name} is waived.": on for name, on in waived_checks(verdict).items()}
        notes = draft.notes | waived
        return replace(
            draft.settled(failed_checks(verdict), draft.overrides, draft.published), notes=notes
        )
