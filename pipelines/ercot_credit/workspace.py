"""The public API. Each method checks its arguments, and calls a function on a lower floor."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ercot_credit.arguments import (
    Day,
    Progress,
    Settings,
    as_day,
    current_user,
    day_range,
    existing,
    in_order,
    locate,
    required,
    silent,
)
from ercot_credit.errors import BlockedError, InputError, MovedError
from ercot_credit.lazy import deferred
from ercot_credit.market.clock import DAY, days_between, describe_days, today
from ercot_credit.rulebook import DEFAULT_RULES, Parameter, Rulebook

with deferred():
    from ercot_credit import store
    from ercot_credit.feeds import catalog
    from ercot_credit.operations import (
        backup,
        collateral,
        confirming,
        fetching,
        inbox,
        parameters,
        previewing,
        replaying,
        settling,
        status,
    )
    from ercot_credit.outlook import deal, estimates, projection, reconciling, what_if
    from ercot_credit.outlook import volumes as stresses
    from ercot_credit.outlook.backtest import running
    from ercot_credit.publication import (
        backfill,
        blocked,
        checking,
        corrections,
        overriding,
        publications,
        restating,
        showing,
        staleness,
        verifying,
        workings,
    )
    from ercot_credit.reading.layouts import described
    from ercot_credit.reading.values import conversion
    from ercot_credit.reports import backtest_workbook, issuing, notices
    from ercot_credit.store import activity, exporting, loading

if TYPE_CHECKING:
    import polars as pl

    from ercot_credit.exposure.explaining.movement import Movement
    from ercot_credit.exposure.explaining.tree import Node
    from ercot_credit.exposure.overrides import Override
    from ercot_credit.market.calendar import Calendar
    from ercot_credit.operations.backup import Backup
    from ercot_credit.operations.collateral import CollateralChange
    from ercot_credit.operations.inbox import Swept
    from ercot_credit.operations.parameters import ParameterSet, ParameterValue, RulesSet
    from ercot_credit.operations.previewing import Plan, Preview, Rehearsal
    from ercot_credit.operations.replaying import Replayed
    from ercot_credit.operations.settling import Settler
    from ercot_credit.operations.status import Status
    from ercot_credit.outlook.backtest.summary import Backtest
    from ercot_credit.outlook.results import ProjectedRows, Projection, Reconciliation, WhatIf
    from ercot_credit.publication.calculating import Draft
    from ercot_credit.publication.outcome import Outcome
    from ercot_credit.publication.publications import Publications, Revision
    from ercot_credit.publication.verifying import Verification
    from ercot_credit.quality.verdict import Verdict
    from ercot_credit.reading.fetch.credentials import Credentials
    from ercot_credit.reading.fetch.fetched import Fetched
    from ercot_credit.store import Ingested, ParameterChange, RuleChange, Store
    from ercot_credit.store.state import Duplicates

MOST_DAYS_AHEAD = 120


class Workspace:
    """A folder of loads, parameters and publications, and all that can be done with it."""

    def __init__(self, path: Path | str | None = None, on_wait: Progress | None = None) -> None:
        """Open a workspace. `on_wait` is told who holds a lock that a call is queueing for."""
        self.path = existing(locate(path))
        self.inbox = self.path / "inbox"
        self.retry_marks = self.path / "to-retry"
        self.on_wait = on_wait

    @cached_property
    def store(self) -> Store:
        return store.Store(self.path, self.on_wait)

    @cached_property
    def publications(self) -> Publications:
        return publications.Publications(self.path, self.on_wait)

    # Making, saving and restoring

    @classmethod
    def create(
        cls,
        path: Path | str | None = None,
        rules: str = DEFAULT_RULES,
        on_wait: Progress | None = None,
    ) -> Self:
        """Make a workspace, with an inbox and a header-only template of each feed."""
        folder = locate(path)
        Rulebook.shipped(rules)
        if (folder / "store.duckdb").exists():
            raise InputError(f"{folder} is already a workspace.")
        if any(place.is_file() for place in (folder, *folder.parents)):
            raise InputError(f"{folder} cannot be a folder, as a file is in the way.")
        (folder / "inbox").mkdir(parents=True, exist_ok=True)
        (folder / "layouts").mkdir(exist_ok=True)
        exporting.write_templates(folder / "templates")
        store.Store.create(folder, rules, on_wait)
        return cls(folder, on_wait)

    def backup(self, file: Path | str, progress: Progress | None = None) -> Backup:
        """Write a new zip. Runs and the desk go on; loads queue while the store is copied."""
        file = Path(file).expanduser().absolute()
        return backup.back_up(self.store, self.publications, file, progress or silent)

    @classmethod
    def restore(
        cls, file: Path | str, path: Path | str | None = None, progress: Progress | None = None
    ) -> Self:
        """Make a workspace from a backup, in a folder that is new or empty."""
        backup.restore(Path(file).expanduser(), locate(path), progress or silent)
        return cls(path)

    # Rows in and out

    def ingest(
        self,
        paths: Path | str | Iterable[Path | str],
        feed: str | None = None,
        replace_day: bool = False,
        duplicates: Duplicates | None = None,
        author: str | None = None,
        progress: Progress | None = None,
        again: bool = False,
        dry_run: bool = False,
        layout: Path | str | None = None,
        awarded: Day | None = None,
        add: bool = False,
    ) -> Ingested:
        """Store files, folders and archives, whole or not at all, and sum the days they touch.

        With `replace_day`, they take the place of all that their feeds held for their days.
        With `add`, their trades and awards add to the stored ones, and replace only their own ids.
        `duplicates` says which of two values for one key counts; without it they are refused.
        With `again`, a stored file's rows count again, even over a correction or a payment.
        A `dry_run` says what would change, and stores nothing. `layout` is a TOML file that
        describes a table of your own, and `awarded` the day of a CRR auction's results.
        """
        if feed is not None:
            catalog.feed_named(feed)
        if duplicates not in (None, "first", "last"):
            raise InputError(f"duplicates is first or last, not {duplicates!r}.")
        given = list(map(Path, [paths] if isinstance(paths, Path | str) else paths))
        own = None if layout is None else Path(layout).expanduser()
        done = loading.ingest_files(
            self.store,
            given,
            author or current_user(),
            loading.mode_of(add, replace_day),
            feed=feed,
            duplicates=duplicates,
            progress=progress,
            again=again,
            dry_run=dry_run,
            layouts=described.own_layouts(self.path, own),
            awarded=None if awarded is None else as_day(awarded),
        )
        done = loading.warned_of_replacing(self.store, done) if add else done
        return self._with_stale(replaying.warned_of_one_call(done, given))

    def layouts(self) -> list[Path]:
        """The layouts that the workspace keeps, which `ingest` tries on every table."""
        return described.kept_layouts(self.path)

    def ingest_frames(
        self,
        frames: Mapping[str, pl.DataFrame],
        name: str = "frames",
        replace_day: bool = False,
        author: str | None = None,
        progress: Progress | None = None,
        again: bool = False,
        dry_run: bool = False,
        add: bool = False,
    ) -> Ingested:
        """Store frames, by feed, as one load. It is skipped if it is stored and still current."""
        for feed in frames:
            catalog.feed_named(feed)
        asked = frames, name, author or current_user(), loading.mode_of(add, replace_day), progress
        done = loading.ingest_frames(self.store, *asked, again=again, dry_run=dry_run)
        return self._with_stale(loading.warned_of_replacing(self.store, done) if add else done)

    def declare_empty(
        self,
        feed: str,
        day: Day,
        replace_day: bool = False,
        author: str | None = None,
        *,
        last: Day | None = None,
        dry_run: bool = False,
    ) -> Ingested:
        """Record that a day, or each through `last`, truly has no trades or awards.

        Only `replace_day` ends any that a day has; without it, a range passes over such days.
        """
        asked = feed, day_range(day, last), last is not None, replace_day, author or current_user()
        return self._with_stale(loading.declare_empty(self.store, *asked, dry_run))

    def withdraw(
        self, load_id: int, reason: str, author: str | None = None, progress: Progress | None = None
    ) -> Ingested:
        """Stop counting a load. Its rows stay in the store, and what it replaced counts again."""
        if not reason.strip():
            raise InputError("A withdrawal needs a reason.")
        author = author or current_user()
        done = loading.withdraw(self.store, load_id, reason.strip(), author, progress)
        return self._with_stale(done)

    def sweep_inbox(
        self, quiet_seconds: float = 30, author: str | None = None, progress: Progress | None = None
    ) -> Swept:
        """Ingest each finished file on its own, and move it to processed/ or rejected/.

        A file is finished when it has no temporary name, nothing on this machine has it open for
        writing, and it has not changed for `quiet_seconds`. Older files go first, and ERCOT's
        price corrections last, so that what is newest stands. A file in the folder add/,
        replace-day/ or again/ is ingested with that option.
        """
        author = author or current_user()
        return inbox.sweep(self.store, self.inbox, quiet_seconds, author, progress or silent)

    def replay(
        self, folder: Path | str, author: str | None = None, progress: Progress | None = None
    ) -> Replayed:
        """After a restore, repeat the old workspace's loads and withdrawals, and name all else.

        `folder` is that workspace, or its processed/. A second call goes on where one stopped.
        """
        asked = Path(folder).expanduser(), author or current_user(), progress or silent
        return replaying.replay(self.store, self.inbox, *asked)

    def fetch(
        self,
        first: Day,
        last: Day | None = None,
        points: Iterable[str] | None = None,
        all_points: bool = False,
        credentials: Credentials | None = None,
        progress: Progress | None = None,
        again: bool = False,
    ) -> Fetched:
        """Store real-time, DAM and AS prices, with their corrections, for the points in use.

        Each feed's day is stored on its own, so a call that fails can be repeated and goes on
        from there. Of a day already fetched whole, only corrections are sought, unless `again`.
        Stored prices of other days get their corrections too. A report that fails stops no other:
        `PartlyFetchedError` is raised at the end.
        """
        days, say = (as_day(first), as_day(first if last is None else last)), progress or silent
        return fetching.fetch(self.store, *days, points, all_points, credentials, say, again)

    def loads(self) -> pl.DataFrame:
        """load_id, entry, file, sha256, at, author, rows, feeds and withdrawn, oldest first.

        Then how each came: mode, again, origin, layout, only_feed, duplicates, day_of_award.
        """
        return self.store.state().loads

    def rows(self, feed: str, first: Day | None = None, last: Day | None = None) -> pl.DataFrame:
        """A feed's current rows, in order of their key."""
        return self.store.rows(feed, *_days_of(feed, first, last))

    def delivered(
        self,
        feed: str,
        first: Day | None = None,
        last: Day | None = None,
        *,
        where: Mapping[str, object] | None = None,
        load: int | None = None,
    ) -> pl.DataFrame:
        """Every row that was delivered, with file, line, load_id and whether it `counts`.

        If not, `why` is a word, `by_load` the load that decided it and `explanation` a sentence.
        `where` picks rows by their values, as `{"invoice": "I1"}`.
        """
        days = _days_of(feed, first, last)
        if load is not None and load not in self.loads()["load_id"].to_list():
            raise InputError(f"There is no load {load}. `ercot-credit loads` lists them.")
        values = conversion.as_values(catalog.FEEDS[feed], where or {})
        with self.store.reading() as reader:
            return reader.explained(feed, days, values, load)

    def export(self, feed: str, first: Day | None = None, last: Day | None = None) -> Iterator[str]:
        """A feed's current rows as pieces of one CSV file, as they stood when it began."""
        days = _days_of(feed, first, last)
        yield from exporting.export(self.store, catalog.FEEDS[feed], *days)

    def points_in_use(self) -> list[str]:
        """The settlement points that any activity or CRR needs a price for."""
        return self.store.points_in_use()

    def activity(
        self, party: str, day: Day, feed: str | None = None, as_of: int | None = None
    ) -> pl.DataFrame:
        """A counter-party's rows of an Operating Day, by interval, with prices, file and line.

        `dollars` is mwh × price. `rtl_dollars` and `dal_dollars` add up to the day's estimates.
        """
        feeds = catalog.ACTIVITY_FEEDS
        if feed is not None and feed not in feeds:
            raise InputError(f"Activity is in {', '.join(feeds)}, not in {feed!r}.")
        with self.store.reading(as_of) as reader:
            return activity.activity(reader, party, as_day(day), [feed] if feed else feeds)

    # Rules and parameters

    @property
    def rules(self) -> str:
        """The rule set in force today."""
        return self.rules_on(today())

    def rules_on(self, day: Day) -> str:
        return self.store.state().rules_on(as_day(day))

    def rule_history(self) -> list[RuleChange]:
        return self.store.state().rule_changes

    def set_rules(
        self, rules: str, valid_from: Day, reason: str, author: str | None = None
    ) -> RulesSet:
        """Run the days from `valid_from` under a rule set, until the next change of it."""
        signed = required(reason, "A change of rule set"), author or current_user()
        return parameters.set_rules(
            self.store, self.publications, rules, as_day(valid_from), *signed
        )

    def rulebook(self, on: Day | None = None) -> Rulebook:
        """The rule set in force on a day, by default today, with its dated parameters."""
        return parameters.rulebook_on(self.store, as_day(on or today()))

    def calendar(self) -> Calendar:
        return self.store.state().calendar()

    def parameter(self, name: str, valid_from: Day | None = None) -> Parameter:
        """The one that a person means, among the workspace's rule sets from a day on."""
        return parameters.find(self.store, name, valid_from)

    def parameters(self, on: Day | None = None) -> list[ParameterValue]:
        """The values in force on a day: by default, today."""
        return parameters.values_on(self.store, as_day(on or today()))

    def parameter_history(self) -> list[ParameterChange]:
        return self.store.state().parameter_changes

    def set_parameter(
        self,
        name: str,
        text: str,
        valid_from: Day,
        reason: str,
        author: str | None = None,
        *,
        valid_to: Day | None = None,
    ) -> ParameterSet:
        """Give a parameter a value from a day through `valid_to`, or until its next dated value."""
        day, author = as_day(valid_from), author or current_user()
        last = in_order(day, as_day(valid_to))[1] if valid_to else None
        return parameters.set_parameter(
            self.store, self.publications, name, text, day, last, reason, author
        )

    def reset_parameter(
        self, name: str, valid_from: Day, reason: str, author: str | None = None
    ) -> ParameterSet:
        """Return a parameter to the rule set's own dated values, on every day from one on."""
        day, author = as_day(valid_from), author or current_user()
        return parameters.reset_parameter(self.store, self.publications, name, day, reason, author)

    # Collateral

    def instruments(self, on: Day | None = None) -> pl.DataFrame:
        """Each one's row of `security` on a day, by default today, and its later rows.

        `state` is `in force`, `to come`, `expired` or `released`.
        """
        return collateral.instruments(self.rows("security"), as_day(on or today()))

    def expiries(self, first: Day, last: Day) -> pl.DataFrame:
        """The instruments whose last day is in a range, and that nothing renews.

        `shortfall` is that of the latest published figures, with the collateral of the day after.
        """
        days = in_order(as_day(first), as_day(last))
        return collateral.expiries(self.publications, self.rows("security"), *days)

    def shortfall_with(
        self,
        party: str,
        held_on: Day,
        day: Day | None = None,
        revision: int | None = None,
        *,
        security: pl.DataFrame | None = None,
    ) -> Decimal | None:
        """What published figures leave uncovered by the collateral of the day `held_on`.

        `security` takes the place of the stored rows. None if the counter-party has no figures.
        """
        chosen = self.publications.revision(day, revision)
        rows = self.rows("security") if security is None else security
        return collateral.shortfalls(self.publications, chosen, rows, [(party, as_day(held_on))])[0]

    def change_collateral(
        self, change: CollateralChange, name: str = "collateral", author: str | None = None
    ) -> Ingested:
        """Post, amend or release an instrument: one row of `security`, as a load of that name."""
        return self._with_stale(
            collateral.change(self.store, change, name, author or current_user())
        )

    # Looking before writing

    def preview(self, write: Callable[[Self], Ingested], feeds: Iterable[str] = ()) -> Preview:
        """What one load or withdrawal would do, as in `ws.preview(lambda ws: ws.withdraw(…))`.

        Nothing is stored. The result also has the rows of `feeds`, before and after.
        """
        names = [catalog.feed_named(feed).name for feed in feeds]
        _, tried, done = self._rehearsed(write, names)
        effect = replace(done, entry=None, dry_run=True)
        return previewing.Preview(tried.entry, effect, tried.versions)

    def plan(
        self, change: Callable[[Self], ParameterSet | RulesSet], progress: Progress | None = None
    ) -> Plan:
        """What `restate` would publish after one change of a parameter or the rule set.

        As in `ws.plan(lambda ws: ws.set_parameter(…))`. Nothing is stored.
        """
        changed, tried, done = self._rehearsed(change, [])
        stale, stopped = sorted(changed.stale_days()), []
        try:
            outcome = changed.restate(reason="a plan", dry_run=True, progress=progress)
        except BlockedError as error:
            outcome, stopped = error.outcome, error.verdict.stops(stale)
        already = sorted(self.stale_days())
        return previewing.Plan(tried.entry, done.warnings, outcome, stopped, already)

    def pinned(self, entry: int, on_commit: Callable[[datetime], None] | None = None) -> Self:
        """This workspace, in which a write raises `MovedError` unless `entry` is still the latest.

        `on_commit` is told the time that the write will bear, just before it is committed.
        """
        twin = type(self)(self.path, self.on_wait)
        twin.store = previewing.PinnedStore(self.store, entry, on_commit)
        return twin

    def latest_entry(self) -> int:
        """The number of the store's latest write. This does not wait for one under way."""
        return self.store.state().entry

    # Publishing

    def run(
        self,
        day: Day | None = None,
        *,
        waivers: Settings = None,
        reason: str | None = None,
        author: str | None = None,
        progress: Progress | None = None,
    ) -> Outcome:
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
        waivers: Settings = None,
        dry_run: bool = False,
        author: str | None = None,
        progress: Progress | None = None,
        corrections: bool = True,
    ) -> Outcome:
        """The same for a range of days, all or nothing.

        With `corrections`, days that an earlier release published take this release's rules.
        """
        days = day_range(first, last)
        return self._run(days, reason, waivers, dry_run, author, progress, corrections)

    def restate(
        self,
        *,
        reason: str,
        waivers: Settings = None,
        dry_run: bool = False,
        author: str | None = None,
        progress: Progress | None = None,
        corrections: bool = False,
    ) -> Outcome:
        """Backfill every published day whose inputs or parameters have changed.

        With `corrections`, also the `outdated_days`, and all under this release's rules.
        A day that is blocked holds up no other: the error comes last, and has their `outcome`.
        """
        days = sorted(self.stale_days() | (self.outdated_days() if corrections else {}))
        asked = reason, waivers, dry_run, author, progress, corrections
        return restating.restate(days, lambda some: self._run(some, *asked))

    def compute(
        self,
        first: Day,
        last: Day | None = None,
        *,
        rules: str | None = None,
        fixed: Settings = None,
        corrections: bool = True,
    ) -> Draft:
        """Figures that are neither checked nor stored; `fixed` sets parameters on every day."""
        days = day_range(first, last)
        return backfill.compute(self.store, self.publications, days, rules, fixed, corrections)

    def check(self, draft: Draft, waivers: Settings = None, *, record: bool = True) -> Verdict:
        """Put a draft through the gate. `waivers` gives a reason for each check to be waived."""
        return checking.check(self.path, draft, waivers, record)

    def publish(
        self,
        draft: Draft,
        verdict: Verdict,
        *,
        reason: str = "daily run",
        author: str | None = None,
        dry_run: bool = False,
    ) -> Outcome:
        """Publish a draft that `check` has passed."""
        signed = reason, author or current_user()
        return backfill.publish(self.store, self.publications, draft, verdict, *signed, dry_run)

    def dismiss(self, day: Day) -> None:
        """Stop showing a day as blocked, as after a run for a wrong day. No figure changes."""
        blocked.dismiss(self.path, self.publications.index(), as_day(day), self.retry_marks)

    def overrides(self) -> list[Override]:
        """Those in force, in the order of their approval."""
        return self.publications.index().in_force()

    def override_warnings(self) -> dict[str, str]:
        """By reference, for each one in force that matches nobody on some published day of its."""
        return showing.override_warnings(self.publications)

    def override(self, override: Override) -> Outcome:
        """Record an approved override and republish its days. A second call changes nothing."""
        return overriding.record(self.publications, override)

    def revoke_override(self, reference: str, reason: str, author: str | None = None) -> Outcome:
        """Republish its days with the calculated figure."""
        why = required(reason, "Revoking an override")
        return overriding.revoke(self.publications, reference, why, author or current_user())

    # What is published. None of this waits for a load.

    def published_days(self) -> list[date]:
        return self.publications.index().days

    def revisions(self, day: Day) -> list[Revision]:
        """Oldest first; none for a day that is not published."""
        return list(self.publications.index().revisions.get(as_day(day), []))

    def current_revisions(self) -> list[Revision]:
        """The latest revision of each published day, in order of day."""
        index = self.publications.index()
        return [index.revision(day) for day in index.days]

    def show(
        self,
        first: Day | None = None,
        last: Day | None = None,
        *,
        party: str | None = None,
        flagged: bool = False,
        revision: int | None = None,
    ) -> pl.DataFrame:
        """The figures of a day (by default the latest) or a range, by day and counter-party.

        `flagged` keeps calls, doubts, warnings, jumps and counter-parties without security.
        """
        revisions = self.publications.revisions(first, last, revision)
        return showing.show(self.publications, revisions, party, flagged)

    def notes(
        self,
        first: Day | None = None,
        last: Day | None = None,
        *,
        revision: int | None = None,
        party: str | None = None,
    ) -> list[str]:
        """What stands under those figures: short history, warnings, waivers, doubts, staleness.

        `party` leaves out the doubts of other counter-parties.
        """
        revisions = self.publications.revisions(first, last, revision)
        stale = self.stale_notes(chosen.day for chosen in revisions)
        return [*showing.notes(self.publications, revisions, party), *stale]

    def doubts(
        self,
        first: Day | None = None,
        last: Day | None = None,
        *,
        party: str | None = None,
        revision: int | None = None,
    ) -> pl.DataFrame:
        """Why those figures are `doubtful`: a row for each day, counter-party and doubt.

        day, counter_party, doubt, check, subject, cause, first, last, dollars, mend and words.
        The rows in doubt are of `first` to `last`, and worth roughly `dollars`, if that is known.
        """
        revisions = self.publications.revisions(first, last, revision)
        return showing.doubts(self.publications, revisions, party)

    def confirm(
        self,
        party: str,
        day: Day | None = None,
        *,
        reason: str,
        doubts: Iterable[str] = (),
        author: str | None = None,
    ) -> Ingested:
        """Record that the rows behind a counter-party's doubts, or some of them, are right.

        That holds until those rows change. It makes the days stale; restating them ends the flag.
        """
        only = [doubts] if isinstance(doubts, str) else list(doubts)
        signed = required(reason, "A confirmation"), author or current_user()
        chosen = self.publications.revision(day)
        return confirming.confirm(self.store, self.publications, chosen, party, only, *signed)

    def manifest(self, day: Day | None = None, revision: int | None = None) -> dict[str, Any]:
        """Who published a day and why, from which loads and parameters, and with which checks."""
        return showing.manifest(self.publications, self.publications.revision(day, revision))

    def waivers(self, first: Day, last: Day) -> dict[str, str]:
        """Each check that was waived to publish some of a range's days, with its reason."""
        first, last = as_day(first), as_day(last)
        sources = {r.source: r.day for r in self.current_revisions() if first <= r.day <= last}
        waived = (self.manifest(day)["waivers"] for day in sources.values())
        return {check: reason for some in waived for check, reason in some.items()}

    def fce_parts(
        self, day: Day | None = None, party: str | None = None, revision: int | None = None
    ) -> pl.DataFrame:
        """A row for each month of obligations and each option; amounts are exact fractions."""
        chosen = self.publications.revision(day, revision)
        return showing.fce_parts(self.publications, chosen, party)

    def explain(
        self,
        party: str,
        day: Day | None = None,
        revision: int | None = None,
        *,
        figure: str = "tpe",
    ) -> Node:
        """The tree under a published figure, down to each day's sums."""
        return self._workings.explain(party, self.publications.revision(day, revision), figure)

    def why(
        self,
        party: str,
        day: Day | None = None,
        since: Day | None = None,
        revision: int | None = None,
        since_revision: int | None = None,
    ) -> Movement:
        """The change in TPE, split by cause.

        By default since the published day before; with `since_revision` alone, since that
        revision of the same day.
        """
        after = self.publications.revision(day, revision)
        return self._workings.why(party, after, since, since_revision)

    def stale_days(self) -> dict[date, list[str]]:
        """The published days whose inputs or parameters have changed, each with what changed."""
        return staleness.stale_days(self.publications.index(), self.store.state().changes)

    def stale_notes(self, days: Iterable[Day]) -> list[str]:
        """Which of some days are stale, why, and how to restate them. Empty if none is."""
        return staleness.stale_notes(self.store, self.publications.index(), map(as_day, days))

    def outdated_days(self) -> dict[date, list[str]]:
        """The days published before a release corrected the rules, each with what may change it.

        They are not stale: only a backfill that a person starts takes the corrections.
        """
        return corrections.outdated_days(self.publications.index(), self.store.state())

    def status(self) -> Status:
        return status.status(self.store, self.publications)

    def report(
        self,
        day: Day | None = None,
        format: str = "xlsx",
        party: str | None = None,
        revision: int | None = None,
    ) -> bytes:
        """A day's reports as one workbook or PDF. With `party`, it holds nothing of any other."""
        return issuing.report(self.publications, day, format, party, revision, self.stale_notes)

    def write_report(
        self,
        file: Path | str,
        day: Day | None = None,
        format: str | None = None,
        party: str | None = None,
        revision: int | None = None,
    ) -> Path:
        """Write a report whole or not at all. The format defaults to the file's ending."""
        make = partial(self.report, day, party=party, revision=revision)
        return issuing.write_report(Path(file).expanduser(), format, make)

    def override_notice(self, override: Override, self_approved: bool = False) -> bytes:
        """The written notice of an override, with its basis and the figures used, as a PDF."""
        return issuing.override_notice(self.publications, override, self_approved)

    def call_notice(
        self,
        party: str,
        day: Day,
        revision: int | None,
        amount: Decimal,
        sent: datetime,
        deadline: datetime,
        sent_by: str,
        reference: str,
    ) -> bytes:
        """The written notice of a collateral call, as a PDF. Both times need a time zone."""
        if sent.tzinfo is None or deadline.tzinfo is None:
            raise InputError("The times of a call need a time zone, or its deadline is ambiguous.")
        row = self.publications.row_of(party, self.publications.revision(day, revision))
        return notices.call_notice(row, Decimal(amount), sent, deadline, sent_by, str(reference))

    # Questions. None of these stores anything.

    def verify(
        self,
        first: Day | None = None,
        last: Day | None = None,
        *,
        revision: int | None = None,
        everything: bool = False,
        recompute: bool = True,
        progress: Progress | None = None,
    ) -> Verification:
        """Check every publication's hashes, then work some out again from the stored rows.

        Those are the latest day, or the days given, or with `everything` each day's every revision.
        """
        asked = first, last, revision, everything, not recompute
        return verifying.verify(self.store, self.publications, *asked, progress or silent)

    def recompute(self, day: Day, revision: int | None = None) -> pl.DataFrame:
        """A publication's figures worked out afresh from the rows and parameters that it names.

        Gives every day that was calculated together with `day`.
        """
        chosen = self.publications.revision(as_day(day), revision)
        return verifying.recompute(self.store, self.publications, chosen)

    def what_if(
        self,
        first: Day | None = None,
        last: Day | None = None,
        *,
        fixed: Settings = None,
        rules: str | None = None,
        party: str | None = None,
        waivers: Settings = None,
        progress: Progress | None = None,
        with_files: Path | str | Iterable[Path | str] = (),
        own_rows_only: bool = False,
        layout: Path | str | None = None,
        awarded: Day | None = None,
    ) -> WhatIf:
        """A day (by default the latest published) or a range, beside what is published.

        `fixed` sets parameters on every day, such as `{"btcf": "50%"}`. With `with_files`, the
        figures are as if those were stored too, beside the same without them. `own_rows_only`
        refuses any of their rows that is not the `party`'s, and says nothing of any other.
        `layout` and `awarded` are as in `ingest`.
        """
        asked = day_range(first or last or self._latest(), last), fixed, rules, party, waivers
        say = progress or silent
        if files := _tried(with_files, party, own_rows_only, layout, awarded):
            return what_if.with_files(self.store, self.publications, *asked, files, say)
        return what_if.what_if(self.store, self.publications, *asked, say)

    def backtest(
        self,
        first: Day,
        last: Day,
        *,
        fixed: Settings = None,
        rules: str | None = None,
        party: str | None = None,
        waivers: Settings = None,
        progress: Progress | None = None,
    ) -> Backtest:
        """Each day's TPEA beside the invoices that followed. The days need not be published.

        With `fixed` or `rules`, as in `what_if`, the rules in force stand beside those.
        """
        asked = day_range(first, last), fixed, rules, party, waivers
        return running.backtest(self.store, self.publications, *asked, progress or silent)

    def backtest_report(self, backtest: Backtest) -> bytes:
        """A backtest as a workbook, with its chart."""
        return backtest_workbook.to_workbook(backtest)

    def write_backtest(self, file: Path | str, backtest: Backtest) -> Path:
        """Write that workbook whole or not at all."""
        return issuing.write_report(
            Path(file).expanduser(), "xlsx", lambda _: self.backtest_report(backtest)
        )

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
        waivers: Settings = None,
        progress: Progress | None = None,
        volumes: Settings = None,
        with_files: Path | str | Iterable[Path | str] = (),
        own_rows_only: bool = False,
        layout: Path | str | None = None,
        awarded: Day | None = None,
    ) -> Projection:
        """The runs after `day`, with its latest week's volumes repeated at some prices.

        `prices` is `recent`, `3x`, `9000`, `cap` or `2021-02-13..2021-02-19`; a final `:3` holds
        it for three days only. Without `call_prices`, that search is skipped and is left empty.
        `volumes` multiplies meters, as `{"generation": "0.25x:3"}`. The files are as in `what_if`,
        and their later trades and awards add to the projected ones.
        """
        ahead = self._ahead(day, days_ahead), prices, stresses.parse_volumes(volumes)
        asked = projection.Question(*ahead, fixed, rules, party, call_prices, waivers)
        files = _tried(with_files, party, own_rows_only, layout, awarded)
        return projection.project(self.store, self.publications, asked, files, progress or silent)

    def projected_rows(
        self,
        day: Day | None = None,
        days_ahead: int = 7,
        prices: str = "recent",
        *,
        volumes: Settings = None,
    ) -> ProjectedRows:
        """The rows that `project` assumes. Ingested after those that `day` sees, they give it."""
        ahead = self._ahead(day, days_ahead), prices, stresses.parse_volumes(volumes)
        return projection.projected_rows(self.store, *ahead)

    def reconcile(
        self, file: Path | str, tolerance: Decimal | int | str = 1, party: str | None = None
    ) -> Reconciliation:
        """ERCOT's figures in a file, beside the published ones. `tolerance` is in dollars.

        Where they differ, the Readings are tried too, which opens the store.
        """
        return reconciling.reconcile(self.store, self.publications, Path(file), tolerance, party)

    def estimates_against_statements(
        self, first: Day | None = None, last: Day | None = None, party: str | None = None
    ) -> pl.DataFrame:
        """Each DAM and Initial Statement of some Operating Days, beside our estimate of it.

        day, counter_party, account, statement, estimate, stated, difference (stated less
        estimate), note. The estimate is empty where data is missing, and the note says which.
        """
        days = in_order(as_day(first or "2000-01-01"), as_day(last or "2099-12-31"))
        with self.store.reading() as reader:
            return estimates.against_statements(reader, *days, party)

    @property
    def settle(self) -> Settler:
        """The settlement rules, as in `ws.settle.blt("transfers.csv", post=True)`."""
        return settling.Settler(self)

    @cached_property
    def _workings(self) -> workings.Workings:
        return workings.Workings(self.publications)

    def _run(
        self,
        days: list[date],
        reason: str,
        waivers: Settings,
        dry_run: bool,
        author: str | None,
        progress: Progress | None,
        corrections: bool,
    ) -> Outcome:
        required(reason, "A backfill")
        say = progress or silent
        say(f"Computing {describe_days(days)}")
        draft = backfill.compute(self.store, self.publications, days, corrections=corrections)
        say("Checking")
        verdict = self.check(draft, waivers, record=not dry_run)
        say("Comparing" if dry_run else "Publishing")
        return self.publish(draft, verdict, reason=reason, author=author, dry_run=dry_run)

    def _rehearsed[Done](
        self, write: Callable[[Self], Done], feeds: list[str]
    ) -> tuple[Self, Rehearsal, Done]:
        while True:
            twin = type(self)(self.path, self.on_wait)
            twin.store = tried = previewing.Rehearsal(self.store, feeds)
            twin.publications = previewing.Unpublishing(self.path)
            # What `write` read before its turn came may be out of date by then.
            with suppress(MovedError):
                return twin, tried, write(twin)

    def _with_stale(self, done: Ingested) -> Ingested:
        if not done.changes:
            return done
        stale = staleness.stale_days(self.publications.index(), done.changes)
        return replace(done, stale=list(stale))

    def _latest(self) -> date:
        return max(self.published_days(), default=today())

    def _ahead(self, day: Day | None, days_ahead: int) -> list[date]:
        if not 1 <= days_ahead <= MOST_DAYS_AHEAD:
            raise InputError(
                f"A projection runs 1 to {MOST_DAYS_AHEAD} days ahead, not {days_ahead}."
            )
        start = as_day(day or self._latest())
        return days_between(start, start + days_ahead * DAY)


def _tried(
    paths: Path | str | Iterable[Path | str],
    party: str | None,
    own_rows_only: bool,
    layout: Path | str | None,
    awarded: Day | None,
) -> deal.Files | None:
    if own_rows_only and party is None:
        raise InputError("own_rows_only needs the party whose rows they are.")
    given = list(map(Path, [paths] if isinstance(paths, Path | str) else paths))
    if not given and (layout or awarded):
        raise InputError("A layout or a day of award is for a file to try, and none is given.")
    how = Path(layout).expanduser() if layout else None, as_day(awarded) if awarded else None
    return deal.Files(given, party if own_rows_only else None, *how) if given else None


def _days_of(name: str, first: Day | None, last: Day | None) -> tuple[date, date]:
    if "day" not in catalog.feed_named(name).schema and (first or last):
        raise InputError(f"{name} has no day column, so it takes no range of days.")
    start, end = as_day(first) if first else date.min, as_day(last) if last else date.max
    if end < start:
        raise InputError(f"The range ends on {end}, before it starts on {start}.")
    return start, end
