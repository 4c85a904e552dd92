"""An override's way from request to publication. §16.11.4.1(3).

    requested ─► approved ─► applied ─► revoking ─► revoked
        └─► declined

`approved` and `revoking` are promises, committed here before the workspace is touched. `finish`
keeps them, and may be repeated after a crash because the workspace knows each reference.
"""

import threading
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from ercot_credit import Override, Workspace
from ercot_credit.arguments import in_order
from ercot_credit.desk.records.database import (
    DeskDatabase,
    Transaction,
    checked_text,
    new_reference,
)
from ercot_credit.desk.records.users import User, active_staff, why_not_approve
from ercot_credit.errors import CreditError, InputError

_BY_REFERENCE = "SELECT * FROM overrides WHERE reference = ?"


@dataclass(frozen=True)
class OverrideRequest:
    reference: str
    party: str
    figure: str
    amount: Decimal
    first: date
    last: date
    basis: str
    state: str
    requested_by: str
    requested_at: datetime
    approved_by: str | None
    approved_at: datetime | None
    ended_by: str | None
    ended_at: datetime | None
    end_reason: str | None
    problem: str | None
    """Why the workspace did not take it at the last try."""

    @property
    def self_approved(self) -> bool:
        return self.approved_by == self.requested_by

    @property
    def unfinished(self) -> bool:
        return self.state in ("approved", "revoking")

    def why_not_approve(self, user: User, staff: list[User]) -> str | None:
        return why_not_approve(user, self.requested_by, staff, "override")

    def may_end(self, user: User, staff: list[User]) -> bool:
        own_request = self.state == "requested" and user.name == self.requested_by
        return user.is_approver or own_request or staff == [user]


def _current(records: Transaction, reference: str, *states: str) -> OverrideRequest:
    request = records.one(OverrideRequest, _BY_REFERENCE, reference)
    if not request or request.state not in states:
        raise InputError(f"{reference} is {request.state if request else 'unknown'} by now.")
    return request


def _advance(
    change: Transaction,
    request: OverrideRequest,
    user: str,
    action: str,
    detail: str = "",
    **columns: object,
) -> None:
    settings = ", ".join(f"{name} = ?" for name in columns)
    sql = f"UPDATE overrides SET {settings} WHERE reference = ?"
    change.run(sql, *columns.values(), request.reference)
    detail = f"{request.reference}. {detail}" if detail else request.reference
    change.audit(user, action, detail, request.party, request.first)


class Overrides:
    def __init__(self, database: DeskDatabase, workspace: Workspace) -> None:
        self._database, self._workspace = database, workspace
        self._finishing = threading.Lock()

    def all(self, party: str | None = None) -> list[OverrideRequest]:
        """Newest first."""
        sql = """SELECT * FROM overrides WHERE party = coalesce(?, party) COLLATE NOCASE
                 ORDER BY rowid DESC"""
        return self._database.all(OverrideRequest, sql, party)

    def waiting(self) -> list[OverrideRequest]:
        """Those that need an approver, or are not yet carried out."""
        sql = "SELECT * FROM overrides WHERE state IN ('requested', 'approved', 'revoking')"
        return self._database.all(OverrideRequest, sql)

    def find(self, reference: str) -> OverrideRequest | None:
        return self._database.one(OverrideRequest, _BY_REFERENCE, reference)

    def request(
        self,
        user: str,
        party: str,
        figure: str,
        amount: Decimal,
        span: tuple[date, date],
        basis: str,
    ) -> str:
        basis = checked_text(basis, "Give the basis. The counter-party's notice must state it.")
        if figure not in ("tpea", "tpes"):
            raise InputError("Choose TPEA or TPES.")
        first, last = in_order(*span)
        reference = new_reference("OV")
        with self._database.writing() as change:
            sql = """SELECT * FROM overrides WHERE party = ? COLLATE NOCASE AND figure = ?
                     AND first <= ? AND last >= ? AND state NOT IN ('declined', 'revoked')"""
            if other := change.one(OverrideRequest, sql, party, figure, last, first):
                raise InputError(
                    f"{other.reference} already sets {figure.upper()} from {other.first} to "
                    f"{other.last}. End that one first, or choose other days."
                )
            change.insert(
                "overrides",
                reference=reference,
                party=party,
                figure=figure,
                amount=amount,
                first=first,
                last=last,
                basis=basis,
                state="requested",
                requested_by=user,
                requested_at=change.now,
            )
            detail = f"{reference}. {figure.upper()} ${amount:,} from {first} to {last}. {basis}"
            change.audit(user, "Requested an override", detail, party, first)
        return reference

    def approve(self, user: User, reference: str) -> None:
        with self._database.writing() as change:
            request = _current(change, reference, "requested")
            if refusal := request.why_not_approve(user, active_staff(change)):
                raise InputError(refusal)
            alone = user.name == request.requested_by
            action = "Self-approved an override" if alone else "Approved an override"
            approval = {"state": "approved", "approved_by": user.name, "approved_at": change.now}
            _advance(change, request, user.name, action, "", **approval)
        self.finish(reference)

    def end(self, user: User, reference: str, reason: str) -> None:
        """Decline a request, or revoke an approved override."""
        reason = checked_text(reason, "Give the reason.")
        with self._finishing, self._database.writing() as change:
            request = _current(change, reference, "requested", "approved", "applied")
            pending = request.state == "requested"
            if not request.may_end(user, active_staff(change)):
                raise InputError("Only an approver can end this override.")
            _advance(
                change,
                request,
                user.name,
                "Declined an override" if pending else "Revoked an override",
                reason,
                state="declined" if pending else "revoking",
                ended_by=user.name,
                ended_at=change.now,
                end_reason=reason,
            )
        self.finish(reference)

    def finish_all(self) -> None:
        for request in self.waiting():
            self.finish(request.reference)

    def finish(self, reference: str) -> None:
        """Carry an approval or a revocation into the workspace. A refusal is kept as `problem`."""
        with self._finishing:
            request = self.find(reference)
            if not request or not request.unfinished:
                return
            try:
                (self._apply if request.state == "approved" else self._revoke)(request)
            except (CreditError, OSError) as error:
                with self._database.writing() as change:
                    action, problem = "Could not republish", str(error)
                    _advance(change, request, "(desk)", action, problem, problem=problem)

    def _apply(self, request: OverrideRequest) -> None:
        override = Override(
            reference=request.reference,
            counter_party=request.party,
            figure="tpea" if request.figure == "tpea" else "tpes",
            amount=request.amount,
            first=request.first,
            last=request.last,
            basis=request.basis,
            requested_by=request.requested_by,
            approved_by=request.approved_by or "",
        )
        self._workspace.override(override)
        pdf = self._workspace.override_notice(override, request.self_approved)
        with self._database.writing() as change:
            _current(change, request.reference, "approved")
            change.insert("notices", reference=request.reference, pdf=pdf)
            _advance(
                change, request, "(desk)", "Applied an override", state="applied", problem=None
            )

    def _revoke(self, request: OverrideRequest) -> None:
        if any(known.reference == request.reference for known in self._workspace.overrides()):
            self._workspace.revoke_override(
                request.reference, request.end_reason or "", request.ended_by or ""
            )
        with self._database.writing() as change:
            _advance(change, request, "(desk)", "Lifted an override", state="revoked", problem=None)
