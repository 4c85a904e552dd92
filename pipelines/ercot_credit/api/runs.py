"""Computing, checking and publishing."""

from collections.abc import Mapping
from datetime import date
from typing import TYPE_CHECKING

import polars as pl

from ercot_credit.arguments import (
    Day,
    Progress,
    WorkspaceBase,
    as_day,
    current_user,
    day_range,
    required,
)
from ercot_credit.errors import BlockedError, InputError
from ercot_credit.market.clock import describe_days, today
from ercot_credit.rulebook import Rulebooks

if TYPE_CHECKING:
    from ercot_credit.publication.calculating import Draft
    from ercot_credit.publication.outcome import Outcome
    from ercot_credit.quality.verdict import Verdict

Waivers = Mapping[str, str] | None


def with_fixed(rulebooks: Rulebooks, fixed: Mapping[str, str] | None) -> Rulebooks:
    """Each value holds under those of the rule sets that have its parameter."""
    values = {
        (parameter := rulebooks.parameter(name)).name: parameter.parse(text)
        for name, text in (fixed or {}).items()
    }
    return rulebooks.fixed(values)


class Runs(WorkspaceBase):
    def run(
        self,
        day: Day | None = None,
        *,
        waivers: Waivers = None,
        reason: str | None = None,
        author: str | None = None,
        progress: Progress | None = None,
    ) -> "Outcome":
        """Compute, check and publish one day: by default, today in Texas.

        A day that an earlier release published keeps that release's rules.
        """
        days = [as_day(day or today())]
        return self._run(days, reason or "daily run", waivers, False, author, progress, False)

    def backfill(
        self,
        first: Day,
        last: Day,
        *,
        reason: str,
        waivers: Waivers = None,
        dry_run: bool = False,
        author: str | None = None,
        progress: Progress | None = None,
        corrections: bool = True,
    ) -> "Outcome":
        """The same for a range of days, all or nothing.

        With `corrections`, days that an earlier release published take this release's rules.
        """
        days = day_range(first, last)
        return self._run(days, reason, waivers, dry_run, author, progress, corrections)

    def restate(
        self,
        *,
        reason: str,
        waivers: Waivers = None,
        dry_run: bool = False,
        author: str | None = None,
        progress: Progress | None = None,
        corrections: bool = False,
    ) -> "Outcome":
        """Backfill every published day whose inputs or parameters have changed.

        With `corrections`, also the `outdated_days`, and all under this release's rules.
        """
        from ercot_credit.publication.corrections import outdated_days
        from ercot_credit.publication.outcome import Outcome
        from ercot_credit.publication.staleness import stale_days

        index, state = self.publications.index(), self.store.state()
        stale = stale_days(index, state.changes) | (
            outdated_days(index, state) if corrections else {}
        )
        if not stale:
            return Outcome.nothing()
        return self._run(sorted(stale), reason, waivers, dry_run, author, progress, corrections)

    def compute(
        self,
        first: Day,
        last: Day | None = None,
        *,
        rules: str | None = None,
        fixed: Mapping[str, str] | None = None,
        corrections: bool = True,
    ) -> "Draft":
        """Figures that are neither checked nor stored; `fixed` sets parameters on every day."""
        return self._compute(day_range(first, last), rules, fixed, corrections)

    def check(self, draft: "Draft", waivers: Waivers = None, *, record: bool = True) -> "Verdict":
        """Put a draft through the gate. `waivers` gives a reason for each check to be waived."""
        from ercot_credit.publication import blocked
        from ercot_credit.quality import judge

        waivers = {name: required(why, f"Waiving {name}") for name, why in (waivers or {}).items()}
        verdict = judge(draft.findings, waivers, self.path / "expectations")
        if verdict.passed:
            return verdict
        if record:
            blocked.record(self.path, draft.days, verdict)
        raise BlockedError(verdict.describe(), verdict)

    def publish(
        self,
        draft: "Draft",
        verdict: "Verdict",
        *,
        reason: str = "daily run",
        author: str | None = None,
        dry_run: bool = False,
    ) -> "Outcome":
        """Publish a draft that `check` has passed."""
        from ercot_credit.publication import blocked, writing
        from ercot_credit.publication.rule_records import parameter_values

        if not verdict.passed:
            raise BlockedError(verdict.describe(), verdict)
        state, publications = self.store.state(), self.publications
        then = state.rules_as_of(draft.entry)
        for rulebook, days in draft.basis.rulebooks.stretches(draft.days):
            name = rulebook.rules.name
            is_own = parameter_values(then.rulebook(name)) == parameter_values(rulebook)
            if not is_own or {*map(then.rules_on, days)} != {name}:
                raise InputError("A draft under other rules or parameters cannot be published.")
        signed = {"author": author or current_user(), "reason": required(reason, "A publication")}
        arguments = draft, verdict, state.changes, signed, dry_run
        if dry_run:
            return writing.publish(publications, publications.index(), *arguments)
        with publications.locked() as index:
            outcome = writing.publish(publications, index, *arguments)
            blocked.clear(self.path, draft.days)
        return outcome

    def dismiss(self, day: Day) -> None:
        """Stop showing a day as blocked, as after a run for a wrong day. No figure changes."""
        from ercot_credit.publication import blocked

        when = as_day(day)
        if when not in blocked.blocked_days(self.path, self.publications.index()):
            raise InputError(f"{when} is not blocked. `status` lists the days that are.")
        # Or the restating DAG would try the day again after the next load.
        (self.retry_marks / str(when)).unlink(missing_ok=True)
        blocked.clear(self.path, [when])

    def recompute(self, day: Day, revision: int | None = None) -> pl.DataFrame:
        """A publication's figures worked out afresh from the rows and parameters that it names.

        Gives every day that was calculated together with `day`.
        """
        from ercot_credit.disk import read_parquet
        from ercot_credit.exposure.overrides import Override
        from ercot_credit.publication.calculating import draft, gather
        from ercot_credit.publication.rule_records import rulebooks_of
        from ercot_credit.publication.writing import failed_checks
        from ercot_credit.quality.verdict import Verdict

        publications = self.publications
        chosen = publications.index().revision(as_day(day), revision)
        source, own = (
            publications.manifest(chosen.source),
            publications.manifest(chosen.publication),
        )
        days = sorted(map(date.fromisoformat, set(source["days"]) & set(own["days"])))
        rulebooks = rulebooks_of(source)
        with self.store.reading(as_of=source["entry"]) as reader:
            reader.meters_retire = rulebooks.on(chosen.day).rules.meters_retire
            inputs = gather(reader, days, rulebooks)
        before = read_parquet(publications.path(chosen.publication) / "before.parquet")
        overrides = list(map(Override.from_json, own["overrides"]))
        failed = failed_checks(Verdict.from_json(source["checks"]))
        return draft(inputs, overrides, before).settled(failed, overrides, before).figures

    def _compute(
        self,
        days: list[date],
        rules: str | None = None,
        fixed: Mapping[str, str] | None = None,
        corrections: bool = True,
    ) -> "Draft":
        from ercot_credit.publication.calculating import draft, gather
        from ercot_credit.publication.corrections import uncorrected
        from ercot_credit.publication.writing import tpe_before

        with self.store.reading() as reader:
            rulebooks = with_fixed(reader.state.rulebooks(days, rules), fixed)
            if not (corrections or rules):
                rulebooks = uncorrected(rulebooks, days, self.publications.index(), reader.state)
            inputs = gather(reader, days, rulebooks)
        index = self.publications.index()
        return draft(inputs, index.in_force(), tpe_before(self.publications, index, days))

    def _run(
        self,
        days: list[date],
        reason: str,
        waivers: Waivers,
        dry_run: bool,
        author: str | None,
        progress: Progress | None,
        corrections: bool,
    ) -> "Outcome":
        required(reason, "A backfill")
        say = progress or (lambda _: None)
        say(f"Computing {describe_days(days)}")
        draft = self._compute(days, corrections=corrections)
        say("Checking")
        verdict = self.check(draft, waivers, record=not dry_run)
        say("Comparing" if dry_run else "Publishing")
        return self.publish(draft, verdict, reason=reason, author=author, dry_run=dry_run)
