"""A piece of work's way from being asked for to being done.

    previewing ─► previewed ─► requested ─► queued ─► running ─► done, blocked or failed
                      └─────── if it needs no second person ──┘

Work with nothing to preview starts at `queued`. Before it runs it can be `declined`. If the data
has moved so that its preview no longer holds, it goes back, with a new one, to whoever agreed last.
"""

from dataclasses import dataclass
from datetime import date, datetime

from ercot_credit.desk.records.database import (
    DeskDatabase,
    Facts,
    Transaction,
    checked_text,
    facts_text,
    new_reference,
)
from ercot_credit.desk.records.logins import digest
from ercot_credit.desk.records.users import User, active_staff, why_not_approve
from ercot_credit.errors import InputError

AT_WORK = ("previewing", "queued", "running")
WAITING = ("previewed", "requested")
NOUNS = {
    "upload": "an upload",
    "withdraw": "a withdrawal",
    "empty": "a declaration of empty days",
    "confirm": "a confirmation",
    "collateral": "a change of collateral",
    "parameter": "a parameter change",
    "rules": "a change of rule set",
    "run": "a run",
    "waive": "a run with a waiver",
    "restate": "a restatement",
}
_BY_REFERENCE = "SELECT * FROM jobs WHERE reference = ?"


def fingerprint(preview: Facts | None) -> str:
    """Of all that a person agrees to. What is under `aside` only informs them."""
    return digest(facts_text({k: v for k, v in (preview or {}).items() if k != "aside"}))


@dataclass(frozen=True)
class Job:
    reference: str
    kind: str
    title: str
    terms: Facts
    reason: str
    party: str | None
    day: date | None
    state: str
    requested_by: str
    requested_at: datetime
    confirmed_at: datetime | None
    approved_by: str | None
    approved_at: datetime | None
    ended_by: str | None
    ended_at: datetime | None
    end_reason: str | None
    preview: Facts | None
    entry: int | None
    publication: int | None
    """The store's latest write, and the latest publication, when it was previewed or began."""
    has_moved: bool
    """Its preview is another than the one that was last agreed to."""
    tries: int
    written_at: datetime | None
    """The time that its write bears, noted just before that is committed."""
    result: Facts | None
    problem: str | None

    @property
    def is_guarded(self) -> bool:
        return bool(self.preview and self.preview["guarded"])

    @property
    def is_at_work(self) -> bool:
        return self.state in AT_WORK

    @property
    def is_waiting(self) -> bool:
        return self.state in WAITING

    @property
    def seen(self) -> str:
        return fingerprint(self.preview)

    def why_not_approve(self, user: User, staff: list[User]) -> str | None:
        return why_not_approve(user, self.requested_by, staff, "change")

    def may_end(self, user: User, staff: list[User]) -> bool:
        return user.is_approver or user.name == self.requested_by or staff == [user]


def _current(records: Transaction, reference: str, *states: str, seen: str | None = None) -> Job:
    job = records.one(Job, _BY_REFERENCE, reference)
    if not job or job.state not in states:
        raise InputError(f"{reference} is {job.state if job else 'unknown'} by now.")
    if seen is not None and seen != job.seen:
        raise InputError("The preview changed while you were looking. Review the new one, below.")
    return job


def _set(change: Transaction, job: Job, **columns: object) -> None:
    settings = ", ".join(f"{name} = ?" for name in columns)
    change.run(f"UPDATE jobs SET {settings} WHERE reference = ?", *columns.values(), job.reference)


def _audit(change: Transaction, job: Job, user: str, verb: str, detail: str = "") -> None:
    words = f"{job.reference}. {job.title}. {detail}".strip()
    change.audit(user, f"{verb} {NOUNS[job.kind]}", words, job.party, job.day)


def _in_line(change: Transaction, state: str = "queued") -> dict[str, object]:
    return {"state": state, "queued_at": change.now, "tries": 0}


class Jobs:
    def __init__(self, database: DeskDatabase) -> None:
        self._database = database

    def find(self, reference: str) -> Job | None:
        return self._database.one(Job, _BY_REFERENCE, reference)

    def in_state(self, *states: str) -> list[Job]:
        """In the order of their turn: one that was begun, and then the longest in line."""
        sql = f"""SELECT * FROM jobs WHERE state IN ({", ".join("?" * len(states))})
                  ORDER BY tries = 0, queued_at, rowid"""
        return self._database.all(Job, sql, *states)

    def ended(self, most: int) -> list[Job]:
        """Newest first."""
        sql = "SELECT * FROM jobs WHERE ended_at IS NOT NULL ORDER BY ended_at DESC, rowid DESC"
        return self._database.all(Job, f"{sql} LIMIT ?", most)

    @staticmethod
    def new_reference() -> str:
        return new_reference("WK")

    def add(self, reference: str, user: str, is_previewed: bool, **facts: object) -> None:
        """`facts` are its kind, title, terms, reason, party and day."""
        with self._database.writing() as change:
            line = _in_line(change, "previewing" if is_previewed else "queued")
            asked = {"reference": reference, "requested_by": user, "requested_at": change.now}
            change.insert("jobs", **asked, **line, **facts)
            job = _current(change, reference, *AT_WORK)
            _audit(change, job, user, "Prepared" if is_previewed else "Started", job.reason)

    # What people decide. `seen` is the fingerprint of the preview on their page.

    def confirm(self, user: User, reference: str, seen: str) -> None:
        with self._database.writing() as change:
            job = _current(change, reference, "previewed", seen=seen)
            if user.name != job.requested_by:
                raise InputError(f"{job.requested_by} prepared this, and only they can confirm it.")
            line = _in_line(change, "requested" if job.is_guarded else "queued")
            _set(change, job, **line, confirmed_at=change.now, has_moved=False)
            _audit(change, job, user.name, "Requested" if job.is_guarded else "Confirmed")

    def approve(self, user: User, reference: str, seen: str) -> None:
        with self._database.writing() as change:
            job = _current(change, reference, "requested", seen=seen)
            if refusal := job.why_not_approve(user, active_staff(change)):
                raise InputError(refusal)
            approval = {"approved_by": user.name, "approved_at": change.now}
            _set(change, job, **_in_line(change), **approval, has_moved=False)
            alone = user.name == job.requested_by
            _audit(change, job, user.name, "Self-approved" if alone else "Approved")

    def preview_again(self, user: User, reference: str) -> None:
        with self._database.writing() as change:
            job = _current(change, reference, *WAITING)
            _set(change, job, **_in_line(change, "previewing"))
            _audit(change, job, user.name, "Asked for a new preview of")

    def decline(self, user: User, reference: str, reason: str) -> None:
        with self._database.writing() as change:
            job = _current(change, reference, *WAITING)
            if not job.may_end(user, active_staff(change)):
                raise InputError(f"Only {job.requested_by} or an approver can decline this.")
            is_own_draft = job.state == "previewed" and user.name == job.requested_by
            reason = checked_text(reason, "" if is_own_draft else "Give the reason.")
            ending = {"ended_by": user.name, "ended_at": change.now, "end_reason": reason}
            _set(change, job, state="declined", **ending)
            _audit(change, job, user.name, "Declined", reason)

    # What the worker notes

    def note(self, job: Job, **columns: object) -> Job:
        with self._database.writing() as change:
            _set(change, job, **columns)
            return _current(change, job.reference, *AT_WORK)

    def offer(self, job: Job, preview: Facts, entry: int, publication: int) -> None:
        """Put a preview before whoever must agree to it. No earlier approval covers it."""
        has_moved = job.preview is not None and fingerprint(preview) != job.seen
        is_requested = job.confirmed_at and job.is_guarded and preview["guarded"]
        with self._database.writing() as change:
            _set(
                change,
                job,
                state="requested" if is_requested else "previewed",
                confirmed_at=job.confirmed_at if is_requested else None,
                approved_by=None,
                approved_at=None,
                preview=preview,
                entry=entry,
                publication=publication,
                has_moved=has_moved or job.has_moved,
            )
            if job.state == "running":
                _audit(change, job, "(desk)", "Held back", "The data had moved since its preview.")

    def end(self, job: Job, state: str, result: Facts | None, problem: str | None) -> None:
        with self._database.writing() as change:
            _set(change, job, state=state, result=result, problem=problem, ended_at=change.now)
            verb = "Carried out" if state == "done" else "Could not carry out"
            _audit(change, job, job.requested_by, verb, (problem or "").partition("\n")[0])
