"""Acknowledgements, comments, assignments and sign-offs. None is ever changed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from ercot_credit.desk.records.database import DeskDatabase, Transaction, checked_text
from ercot_credit.desk.records.users import active_staff
from ercot_credit.errors import InputError

Row = Mapping[str, Any]
"""One counter-party's published figures on one day."""

_ACTIONS = {
    "acknowledge": "Acknowledged",
    "comment": "Commented",
    "assign": "Assigned",
    "sign_off": "Signed off",
}


@dataclass(frozen=True)
class Decision:
    at: datetime
    user: str
    kind: str
    day: date
    revision: int
    party: str | None
    text: str
    figures: str

    def stands_for(self, row: Row) -> bool:
        """An acknowledgement outlives a revision that leaves the counter-party's figures alone."""
        return self.figures == _essence(row)


def _essence(row: Row) -> str:
    return " ".join(str(row[name]) for name in ("tpea", "tpes", "security", "shortfall", "flags"))


def _record(change: Transaction, user: str, kind: str, row: Row, text: str, detail: str) -> None:
    party = row.get("counter_party")
    change.insert(
        "decisions",
        at=change.now,
        user=user,
        kind=kind,
        day=row["day"],
        revision=row["revision"],
        party=party,
        text=text,
        figures=_essence(row) if party else "",
    )
    change.audit(user, _ACTIONS[kind], detail, party, row["day"])


class Decisions:
    def __init__(self, database: DeskDatabase) -> None:
        self._database = database

    def acknowledge(self, user: str, rows: Sequence[Row], note: str = "") -> None:
        note = checked_text(note)
        with self._database.writing() as change:
            for row in rows:
                detail = f"TPE ${row['tpe']:,} in revision {row['revision']}. {note}".strip()
                _record(change, user, "acknowledge", row, note, detail)

    def comment(self, user: str, row: Row, text: str) -> None:
        text = checked_text(text, "Write the comment first.")
        with self._database.writing() as change:
            _record(change, user, "comment", row, text, text)

    def assign(self, user: str, row: Row, assignee: str) -> None:
        """A counter-party stays with its assignee from day to day. An empty name frees it."""
        with self._database.writing() as change:
            if assignee and assignee not in [member.name for member in active_staff(change)]:
                raise InputError(f"{assignee!r} is not an active analyst or approver.")
            _record(change, user, "assign", row, assignee, f"to {assignee or 'nobody'}")

    def sign_off(self, user: str, day: date, revision: int, note: str) -> None:
        note = checked_text(note)
        with self._database.writing() as change:
            row = {"day": day, "revision": revision}
            _record(change, user, "sign_off", row, note, f"Revision {revision}. {note}".strip())

    def _where(self, condition: str, *values: object) -> list[Decision]:
        sql = f"SELECT * FROM decisions WHERE {condition} ORDER BY id"
        return self._database.all(Decision, sql, *values)

    def acknowledgements(self, day: date) -> dict[str | None, Decision]:
        """The latest of each counter-party."""
        return {d.party: d for d in self._where("kind = 'acknowledge' AND day = ?", day)}

    def assignees(self) -> dict[str | None, str]:
        latest = "id IN (SELECT max(id) FROM decisions WHERE kind = 'assign' GROUP BY party)"
        return {d.party: d.text for d in self._where(latest) if d.text}

    def sign_offs(self, day: date) -> list[Decision]:
        return self._where("kind = 'sign_off' AND day = ?", day)
