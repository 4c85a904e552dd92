"""The steps of an unattended run. Each can run in a process of its own, and can be repeated."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime
from functools import partial
from hashlib import sha256
from typing import TYPE_CHECKING

from ercot_credit.arguments import Progress, as_day, day_range
from ercot_credit.disk import discard, read_json, write_whole
from ercot_credit.errors import BlockedError, InputError
from ercot_credit.market.clock import DAY, today
from ercot_credit.orchestration import notices
from ercot_credit.orchestration.announcing import Announcer
from ercot_credit.orchestration.notices import Notice, Published
from ercot_credit.orchestration.order import Order
from ercot_credit.orchestration.outbox import Outbox, discard_old
from ercot_credit.orchestration.settings import DagSettings
from ercot_credit.orchestration.timing import Wait, late_feeds
from ercot_credit.publication.calculating import Draft
from ercot_credit.publication.corrections import recounted_days
from ercot_credit.publication.staleness import causes
from ercot_credit.quality.verdict import Verdict
from ercot_credit.reading.fetch.fetched import PartlyFetchedError

if TYPE_CHECKING:
    from ercot_credit.operations.inbox import Swept
    from ercot_credit.publication.outcome import Outcome
    from ercot_credit.reading.fetch.credentials import Credentials
    from ercot_credit.workspace import Workspace

# For days that were missed. A day that is already whole costs no download.
_FETCH_BACK = 60 * DAY


class Steps:
    """`key` names the run, so that runs that overlap keep their drafts apart."""

    def __init__(
        self,
        workspace: Workspace,
        settings: DagSettings,
        key: str,
        author: str,
        say: Progress,
        notify: Callable[[Notice], None],
    ) -> None:
        self.workspace, self.settings, self.author = workspace, settings, author
        self.say, self.notify = say, notify
        self._drafts = workspace.path / "drafts"
        self._draft = self._drafts / sha256(key.encode()).hexdigest()[:16]
        # A file for each day that a DAG found blocked, holding the store's entry at the time.
        self._blocked = workspace.retry_marks
        self._outbox = Outbox(workspace.path, key)
        self._others = Announcer(workspace.path, workspace.publications, author)

    def ingest(self) -> None:
        if self._sweep().arriving:
            time.sleep(min(self.settings.quiet_seconds, 60))
            self._sweep()

    def _sweep(self) -> Swept:
        swept = self.workspace.sweep_inbox(self.settings.quiet_seconds, self.author, self.say)
        for notice in notices.inbox_notices(swept):
            self._outbox.post(notice)
        for what in swept.skipped:
            self.say(f"Skipped {what}")
        for name in [*swept.arriving, *swept.stalled]:
            self.say(f"{name} is not finished, and stays in the inbox.")
        self._outbox.send(self.notify)
        return swept

    def wait(self, order: Order, run_type: str, started: datetime, minutes: float | None) -> bool:
        """Look once for the day's feeds. True when the run should go on."""
        day, _ = order.span
        swept = self._sweep()
        coverage = self.workspace.store.state().coverage.select("feed", "day").iter_rows()
        late = late_feeds(coverage, day, self.settings.fetch)
        awaited = late + [f"{name}, which is still being written" for name in swept.arriving]
        scheduled = run_type == "scheduled"
        span = Wait.of(day, self.settings, started, scheduled=scheduled, minutes=minutes)
        if not span.is_over(datetime.now(UTC), late, swept.arriving):
            self.say(f"The run for {day} waits for {'; '.join(awaited) or span.earliest}.")
            return False
        awaited += [f"{name}, which was left unfinished" for name in swept.stalled]
        if awaited and run_type != "backfill":
            self._outbox.post(notices.late_notice(day, span.deadline, awaited), once=True)
            self._outbox.send(self.notify)
        return True

    def fetch(self, order: Order, credentials: Credentials) -> None:
        """Earlier days too, if they were missed. Corrections come for stored days of any age."""
        day, _ = order.span
        # ERCOT's limit on requests makes each day slow, so none is sought from before our data.
        first_held = min(self.workspace.store.state().coverage["day"], default=day)
        first = max(day - _FETCH_BACK, min(first_held, day - DAY))
        try:
            self.say(self.workspace.fetch(first, day, credentials=credentials).describe())
        except PartlyFetchedError as error:
            self.say(error.outcome.describe())
            raise

    def change_parameter(
        self, order: Order, name: str | None, value: object, valid_from: str | None
    ) -> None:
        name, text = (name or "").strip(), "" if value is None else str(value).strip()
        if not (name or text or valid_from):
            return
        if not (name and text):
            raise InputError("A parameter change needs both a parameter and a value.")
        if order.dry_run:
            raise InputError(
                "A dry run records nothing, so it cannot change a parameter. To preview one, use "
                f"`ercot-credit what-if --set {name}={text}`."
            )
        day_range(*order.span)
        start, history = as_day(valid_from or order.first), self.workspace.parameter_history()
        parameter = self.workspace.parameter(name, start)
        wanted = parameter.name, parameter.parse(text), start, order.reason
        if [(c.name, c.value, c.valid_from, c.reason) for c in history[-1:]] == [wanted]:
            return  # An earlier try recorded it.
        done = self.workspace.set_parameter(name, text, start, order.reason, self.author)
        self.say(f"{name} is {text} from {start}.")
        for warning in done.warnings:
            self.say(warning)

    def compute(self, order: Order) -> None:
        self._drafts.mkdir(exist_ok=True)
        discard_old(self._drafts.iterdir())
        self.workspace.compute(*order.span, corrections=not order.daily).save(self._draft)

    def check(self, order: Order) -> None:
        self._outbox.start_over()
        self._checked(order)

    def publish(self, order: Order) -> Published | None:
        draft, saved = self._current_draft(order), self._draft / "verdict.json"
        verdict = Verdict.from_json(read_json(saved)) if saved.exists() else None
        if verdict is None:
            draft, verdict = self._checked(order)
        outcome = self.workspace.publish(
            draft,
            verdict,
            reason=order.reason or "daily run",
            author=self.author,
            dry_run=order.dry_run,
        )
        self._keep("publish", outcome)
        discard(self._draft)
        return self._told("publish")

    def _current_draft(self, order: Order) -> Draft:
        """A task can be cleared days later, and must then use the data and parameters of then."""
        if (self._draft / "draft.json").exists():
            draft = Draft.load(self._draft)
            is_ours = (draft.days[0], draft.days[-1]) == order.span
            if is_ours and draft.entry == self._entry():
                return draft
        self.say("There is no draft of the store as it now stands. Computing one.")
        self.compute(order)
        return Draft.load(self._draft)

    def _checked(self, order: Order) -> tuple[Draft, Verdict]:
        draft, saved = self._current_draft(order), self._draft / "verdict.json"
        saved.unlink(missing_ok=True)
        try:
            verdict = self.workspace.check(draft, order.waivers, record=not order.dry_run)
        except BlockedError:
            discard(self._draft)
            if order.daily and draft.days[0] <= today():
                self._mark(draft.days, draft.entry)
            raise
        write_whole(saved, verdict.to_json())
        self.say(verdict.describe())
        return draft, verdict

    def has_work(self, again: bool) -> bool:
        """Whether a stale or blocked day is untried on this data, or a publication is untold."""
        self._outbox.start_over()
        marks, stale = self._marks(), self.workspace.stale_days()
        for day in marks.keys() & set(self.workspace.published_days()):
            if again or day not in stale:
                (self._blocked / str(day)).unlink(missing_ok=True)
        if again:
            self._mark(self._marks(), None)
        return bool(self._untried([*stale, *self._marks()])) or self._others.is_due()

    def restate(self) -> Published | None:
        """The stale days as one publication. A block that was told before is only logged."""
        entry, stale = self._entry(), self.workspace.stale_days()
        is_retry = bool(self._outbox.kept("block"))
        if not (is_retry or self._untried(stale)):
            self._keep_others("restate")
            return self._told("restate")
        outcome, error = self._restated(stale)
        days = error.verdict.stops(list(stale)) if error else []
        is_news = bool(error) and (is_retry or not self._marks().keys() >= set(days))
        # A task that fails has no result, so the next one tells of the calls.
        step = "catch_up" if is_news else "restate"
        self._keep(step, outcome)
        self._keep_others(step)
        if is_news:
            self._outbox.keep("block", days)
        self._mark(days, entry)
        if error and is_news:
            raise error
        return self._told("restate")

    def catch_up(self) -> Published | None:
        """Any day gone stale meanwhile, and the blocked days that were never out."""
        entry, stale = self._entry(), self.workspace.stale_days()
        if self._untried(stale):
            # Stale days that were blocked unawares are left for `restate` to report.
            self._keep("catch_up", self._restated(stale)[0])
        reason = "daily run, after its data was repaired"
        for day in self._untried(self._marks().keys() - set(self.workspace.published_days())):
            try:
                outcome = self.workspace.backfill(
                    day, day, reason=reason, author=self.author, corrections=False
                )
                self._keep("catch_up", outcome, repaired=True)
            except BlockedError as error:
                self.say(str(error))
                self._mark([day], entry)
        self._keep_others("catch_up")
        return self._told("catch_up")

    def _restated(self, stale: dict[date, list[str]]) -> tuple[Outcome, BlockedError | None]:
        reason = f"restated after {causes(stale, 3)}"
        try:
            return self.workspace.restate(reason=reason, author=self.author), None
        except BlockedError as error:
            self.say(str(error))
            return error.outcome, error

    def _keep(self, step: str, outcome: Outcome, repaired: bool = False) -> None:
        if news := notices.news_of(outcome, repaired):
            self._outbox.keep(step, news)
        self.say(notices.describe_outcome(outcome))

    def _keep_others(self, step: str) -> None:
        self._others.hand_over(partial(self._outbox.keep, step))

    def _told(self, step: str) -> Published | None:
        """With what earlier tries published, as a retry finds nothing new."""
        made = {news["publication"]: news for news in self._outbox.kept(step)}
        return notices.summarise([made[number] for number in sorted(made)])

    def _entry(self) -> int:
        return self.workspace.store.state().entry

    def _marks(self) -> dict[date, str]:
        marks = {}
        for file in self._blocked.glob("????-??-??"):
            with suppress(FileNotFoundError):
                marks[as_day(file.name)] = file.read_text()
        return marks

    def _mark(self, days: Iterable[date], entry: int | None) -> None:
        for day in days:
            self._blocked.mkdir(exist_ok=True)
            (self._blocked / str(day)).write_text("" if entry is None else str(entry))

    def _untried(self, days: Iterable[date]) -> list[date]:
        marks, entry = self._marks(), str(self._entry())
        held = recounted_days(self.workspace.publications.index(), self.workspace.store.state())
        return sorted(day for day in days if marks.get(day) != entry and day not in held)
