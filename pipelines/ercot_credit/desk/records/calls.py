"""Collateral calls: what was asked, by when, and how each ended. §16.11.5."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from ercot_credit import Workspace
from ercot_credit.desk.records.database import DeskDatabase, checked_text, new_reference
from ercot_credit.desk.records.decisions import Row
from ercot_credit.errors import InputError


@dataclass(frozen=True)
class CollateralCall:
    reference: str
    party: str
    day: date
    revision: int
    amount: Decimal
    sent_by: str
    sent_at: datetime
    deadline: datetime
    outcome: str | None
    closed_by: str | None
    closed_at: datetime | None
    note: str | None

    def state(self, now: datetime) -> str:
        """`open`, `overdue`, `met` or `withdrawn`."""
        return self.outcome or ("overdue" if now > self.deadline else "open")


class Calls:
    def __init__(self, database: DeskDatabase, workspace: Workspace) -> None:
        self._database, self._workspace = database, workspace

    def all(self, party: str | None = None) -> list[CollateralCall]:
        """Newest first."""
        sql = "SELECT * FROM calls WHERE party = coalesce(?, party) ORDER BY rowid DESC"
        return self._database.all(CollateralCall, sql, party)

    def unmet(self) -> list[CollateralCall]:
        """The most urgent first."""
        sql = "SELECT * FROM calls WHERE outcome IS NULL ORDER BY deadline"
        return self._database.all(CollateralCall, sql)

    def find(self, reference: str) -> CollateralCall | None:
        sql = "SELECT * FROM calls WHERE reference = ?"
        return self._database.one(CollateralCall, sql, reference)

    def rest(self, row: Row, calls: Sequence[CollateralCall]) -> Decimal:
        """The part of a shortfall that its counter-party's open calls do not ask for.

        Collateral that has come since the first of them is taken as an answer to them.
        """
        if not calls or not row["shortfall"]:
            return row["shortfall"] or Decimal(0)
        first = min(calls, key=lambda call: call.sent_at)
        then = self._workspace.show(first.day, party=first.party, revision=first.revision)
        came = max(Decimal(0), row["security"] - then["security"].item())
        awaited = max(Decimal(0), sum(call.amount for call in calls) - came)
        return max(Decimal(0), Decimal(row["shortfall"] - awaited))

    def issue(self, user: str, row: Row, rest: Decimal | None = None) -> str:
        """Call for a published shortfall, or for the `rest` of it. The notice is kept as issued."""
        party, day, revision = row["counter_party"], row["day"], row["revision"]
        amount = row["shortfall"] if rest is None else rest
        if not amount:
            raise InputError(f"{party} has no shortfall on {day}, so there is nothing to call.")
        reference, sent = new_reference("CC"), self._database.clock()
        deadline = self._workspace.calendar().call_deadline(sent)
        pdf = self._workspace.call_notice(
            party, day, revision, amount, sent, deadline, user, reference
        )
        with self._database.writing() as change:
            sql = "SELECT * FROM calls WHERE party = ? AND outcome IS NULL"
            unmet = change.all(CollateralCall, sql, party)
            if rest is None and (earlier := next((c for c in unmet if c.day == day), None)):
                raise InputError(
                    f"{earlier.reference} already calls for {day}. Withdraw it to issue another."
                )
            if rest is not None and rest != self.rest(row, unmet):
                raise InputError("Its calls changed while you were looking. Nothing was recorded.")
            change.insert(
                "calls",
                reference=reference,
                party=party,
                day=day,
                revision=revision,
                amount=amount,
                sent_by=user,
                sent_at=sent,
                deadline=deadline,
            )
            change.insert("notices", reference=reference, pdf=pdf)
            detail = f"{reference} for ${amount:,}, due {deadline:%Y-%m-%d %H:%M %Z}"
            detail += ", the rest of the shortfall" * (rest is not None)
            detail += ", on a doubtful figure" * ("doubtful" in row["flags"])
            change.audit(user, "Issued a call", detail, party, day)
        return reference

    def close(self, user: str, call: CollateralCall, outcome: str, note: str) -> None:
        if outcome not in ("met", "withdrawn"):
            raise InputError("A call is closed as met or as withdrawn.")
        note = checked_text(note, "Say what was received, or why the call is withdrawn.")
        with self._database.writing() as change:
            closed = change.run(
                """UPDATE calls SET outcome = ?, closed_by = ?, closed_at = ?, note = ?
                   WHERE reference = ? AND outcome IS NULL""",
                outcome,
                user,
                change.now,
                note,
                call.reference,
            )
            if not closed.rowcount:
                raise InputError(f"{call.reference} is already closed.")
            action = "Marked a call met" if outcome == "met" else "Withdrew a call"
            change.audit(user, action, f"{call.reference}. {note}", call.party, call.day)
