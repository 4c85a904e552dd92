"""Takes the jobs one at a time, on a thread of its own. After a restart it goes on with them."""

import logging
import threading
from datetime import date, datetime
from functools import partial
from pathlib import Path

from polars.exceptions import PanicException

from ercot_credit import BlockedError, CreditError, MovedError, Outcome, Workspace
from ercot_credit.desk.records.database import Facts, checked_text
from ercot_credit.desk.records.jobs import AT_WORK, WAITING, Job, Jobs, fingerprint
from ercot_credit.desk.work.kinds import KINDS, is_stored
from ercot_credit.desk.work.previews import calls_of, layouts_of
from ercot_credit.desk.work.uploads import Uploads
from ercot_credit.locking import locked
from ercot_credit.market.clock import describe_days

log = logging.getLogger(__name__)

_MOST_TRIES = 2
"""A job may be what brought the desk down, so it is not taken up for ever."""


class Worker:
    def __init__(self, jobs: Jobs, folder: Path) -> None:
        self._jobs, self.uploads = jobs, Uploads(folder)
        self._workspace = Workspace(folder, on_wait=self._say)
        self._turn = threading.Lock()
        self._doing = "", ""

    def ask(
        self,
        user: str,
        kind: str,
        title: str,
        terms: Facts,
        reason: str,
        party: str | None = None,
        day: date | None = None,
        reference: str = "",
    ) -> str:
        reference, is_previewed = reference or Jobs.new_reference(), bool(KINDS[kind].preview)
        about = {"kind": kind, "title": checked_text(title), "party": party, "day": day}
        self._jobs.add(reference, user, is_previewed, terms=terms, reason=reason, **about)
        self.wake()
        return reference

    def start(self) -> None:
        """Before the first request, which may be an upload that has no job yet."""
        self.uploads.drop_all_but({j.reference for j in self._jobs.in_state(*AT_WORK, *WAITING)})
        self.wake()

    def wake(self) -> None:
        threading.Thread(target=self.work_off, name="desk-work", daemon=True).start()

    def work_off(self) -> None:
        """Returns when no job is left in line. Two desks on one workspace take turns."""
        with self._turn, locked(self._workspace.path / "work.lock", "a desk"):
            while line := self._jobs.in_state(*AT_WORK):
                self._doing = line[0].reference, "Starting"
                self._take(line[0])
            self._doing = "", ""

    def progress(self, job: Job) -> str:
        reference, words = self._doing
        if reference == job.reference:
            return words
        return f"Waiting for {reference} to finish." if reference else "Waiting for its turn."

    def has_moved(self, job: Job) -> bool:
        """Whether anything was stored or published since its preview, or a layout has changed."""
        layouts = job.preview and job.preview["aside"].get("layouts")
        if layouts is not None and layouts != layouts_of(self._workspace):
            return True
        return (job.entry, job.publication) != (self._workspace.latest_entry(), self._published())

    def _say(self, words: str) -> None:
        self._doing = self._doing[0], words

    def _published(self) -> int:
        return max((r.publication for r in self._workspace.current_revisions()), default=0)

    def _take(self, job: Job) -> None:
        try:
            if job.tries >= _MOST_TRIES:
                raise CreditError("The desk stopped twice while it was at this work.")
            if job.state == "previewing":
                job = self._jobs.note(job, tries=job.tries + 1)
                self._jobs.offer(job, *self._preview(job))
            else:
                self._carry_out(self._jobs.note(job, tries=job.tries + 1, state="running"))
        except BlockedError as error:
            self._end(job, error.outcome, blocked=error)
        except CreditError as error:
            self._end(job, problem=str(error))
        except Exception, PanicException:
            log.exception("%s failed", job.reference)
            self._end(job, problem="The desk met a fault. Its cause is in the server's log.")

    def _preview(self, job: Job) -> tuple[Facts, int, int]:
        """With the entry and the publication that it was made on."""
        write, preview = KINDS[job.kind].write, KINDS[job.kind].preview
        assert write and preview
        self._say("Working out what would change")
        publication = self._published()
        entry, facts = preview(
            self._workspace, job, lambda ws: write(ws, job, self._say), self._say
        )
        return facts, entry, publication

    def _carry_out(self, job: Job) -> None:
        kind = KINDS[job.kind]
        if job.publication is None:
            job = self._jobs.note(job, publication=self._published())
        if kind.write and not is_stored(self._workspace, job) and not self._write(job):
            return
        self._end(job, kind.publish(self._workspace, job, self._say) if kind.publish else None)

    def _write(self, job: Job) -> bool:
        """False if it has gone back to people, because what it would do has changed."""
        kind = KINDS[job.kind]
        assert kind.write
        while True:
            if kind.preview and self.has_moved(job):
                facts, entry, publication = self._preview(job)
                if fingerprint(facts) != job.seen:
                    self._jobs.offer(job, facts, entry, publication)
                    return False
                job = self._jobs.note(job, entry=entry, publication=publication)
            entry = self._workspace.latest_entry() if job.entry is None else job.entry
            note_time = partial(self._note_time, job)
            try:
                self._say("Storing")
                kind.write(self._workspace.pinned(entry, note_time), job, self._say)
            except MovedError:
                continue
            return True

    def _note_time(self, job: Job, at: datetime) -> None:
        self._jobs.note(job, written_at=at)

    def _end(
        self,
        job: Job,
        outcome: Outcome | None = None,
        problem: str | None = None,
        blocked: BlockedError | None = None,
    ) -> None:
        """It is done if any of it stands in the workspace, whatever went wrong after that."""
        job = self._jobs.find(job.reference) or job
        try:
            result = self._standing(job) | (calls_of(outcome) if outcome else {})
        except CreditError as error:
            unknown = f"The workspace cannot say whether any of this was stored. {error}"
            return self._jobs.end(job, "failed", None, unknown)
        if blocked:
            days = sorted({day for check in blocked.verdict.blocking for day in check.days})
            result["blocked"] = days or [job.day or self._workspace.published_days()[-1]]
            problem = f"The quality gate blocks {describe_days(result['blocked'])}."
        is_done = not problem or result["is_stored"] or result["published"]
        state = "done" if is_done else "blocked" if blocked else "failed"
        self._jobs.end(job, state, result, problem)
        return self.uploads.drop(job.reference)

    def _standing(self, job: Job) -> Facts:
        workspace, days = self._workspace, []
        if KINDS[job.kind].publish and job.state == "running" and job.publication is not None:
            days = [
                day
                for day in workspace.published_days()
                for revision in workspace.revisions(day)
                if revision.publication > job.publication
                and (revision.author, revision.reason) == (job.requested_by, job.reason)
            ]
        loads = workspace.loads().select("load_id", "at").iter_rows()
        return {
            "is_stored": is_stored(workspace, job),
            "loads": [load_id for load_id, at in loads if at == job.written_at],
            "published": describe_days(sorted(set(days))),
            "latest": max(days, default=None),
        }
