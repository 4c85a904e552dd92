"""Who may use the desk, and in which role."""

import re
from dataclasses import dataclass

from ercot_credit.desk.records.database import DeskDatabase, Transaction
from ercot_credit.errors import InputError

ROLES = ("analyst", "approver", "viewer")
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._@+-]{0,63}")


@dataclass(frozen=True)
class User:
    name: str
    role: str
    party: str | None
    """The one counter-party that a viewer sees."""
    active: bool
    has_password: bool

    @property
    def is_staff(self) -> bool:
        return self.role != "viewer"

    @property
    def is_approver(self) -> bool:
        return self.role == "approver"

    def may_see(self, party: str) -> bool:
        return self.is_staff or party == self.party


SELECT_USERS = "SELECT users.*, password_hash IS NOT NULL AS has_password FROM users"


def find_user(records: Transaction, name: str) -> User:
    user = records.one(User, f"{SELECT_USERS} WHERE name = ?", name)
    if not user:
        raise InputError(f"There is no user {name!r}.")
    return user


def active_staff(records: Transaction) -> list[User]:
    return records.all(User, f"{SELECT_USERS} WHERE active AND role != 'viewer' ORDER BY name")


def why_not_approve(user: User, asker: str, staff: list[User], what: str) -> str | None:
    """A second person approves, unless there is nobody else on the staff."""
    if staff == [user]:
        return None
    if user.name == asker:
        return f"You asked for this {what}, so another approver must approve it."
    return None if user.is_approver else f"Only an approver can approve this {what}."


def _check_role(role: str, party: str | None) -> None:
    if role not in ROLES:
        raise InputError(f"{role!r} is not a role. Choose from {', '.join(ROLES)}.")
    if role == "viewer" and not party:
        raise InputError("A viewer sees one counter-party. Name it.")
    if role != "viewer" and party:
        raise InputError(f"An {role} sees every counter-party. Only a viewer is given one.")


def _post(role: str, party: str | None) -> str:
    return f"{role} of {party}" if party else role


def insert_user(change: Transaction, name: str, role: str, party: str | None, by: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{name!r} cannot be a user name. Use up to 64 letters, digits and . _ @ + -, "
            "starting with a letter or a digit."
        )
    _check_role(role, party)
    if change.run("SELECT 1 FROM users WHERE name = ?", name).fetchone():
        raise InputError(f"There is already a user {name!r}.")
    change.insert("users", name=name, role=role, party=party or None)
    change.run("DELETE FROM secrets WHERE user IS NULL")
    change.audit(by, "Added a user", f"{name}, {_post(role, party)}")


class Users:
    def __init__(self, database: DeskDatabase) -> None:
        self._database = database

    def all(self) -> list[User]:
        return self._database.all(User, f"{SELECT_USERS} ORDER BY name")

    def staff(self) -> list[User]:
        with self._database.reading() as records:
            return active_staff(records)

    def add(self, name: str, role: str, party: str | None, by: str) -> None:
        """The user has no password until a one-time link is followed."""
        with self._database.writing() as change:
            insert_user(change, name, role, party, by)

    def set_role(self, name: str, role: str, party: str | None, by: str) -> None:
        _check_role(role, party)
        with self._database.writing() as change:
            user = find_user(change, name)
            change.run(
                "UPDATE users SET role = ?, party = ? WHERE name = ?", role, party or None, name
            )
            change.audit(by, "Changed a role", f"{user.name} is now {_post(role, party)}")

    def set_active(self, name: str, active: bool, by: str) -> None:
        """A user is never deleted, since the record names them."""
        with self._database.writing() as change:
            user = find_user(change, name)
            change.run("UPDATE users SET active = ? WHERE name = ?", active, name)
            if not active:
                change.run("DELETE FROM secrets WHERE user = ?", user.name)
            change.audit(by, "Enabled a user" if active else "Disabled a user", user.name)
