"""Passwords, throttling, sessions, one-time links and API tokens."""

import hashlib
import secrets
import unicodedata
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from math import ceil

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from ercot_credit.desk.records.database import DeskDatabase, Transaction, checked_text
from ercot_credit.desk.records.users import SELECT_USERS, User, find_user, insert_user
from ercot_credit.errors import InputError

LIFETIMES = {
    "session": timedelta(hours=12),
    "link": timedelta(days=3),
    "token": timedelta(days=365),
}
SHORTEST_PASSWORD = 12
THROTTLE_WINDOW = timedelta(minutes=15)
MOST_FAILURES = {"name": 5, "address": 50}

# OWASP's least recommended cost for Argon2id.
_HASHER = PasswordHasher(time_cost=2, memory_cost=19_456, parallelism=1)


class ThrottledError(InputError):
    """Too many wrong passwords, too quickly."""


@dataclass(frozen=True)
class Secret:
    id: int
    user: str | None
    label: str
    made: datetime
    expires: datetime


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _normal(password: str) -> str:
    """An accent is the same accent on every keyboard."""
    return unicodedata.normalize("NFKC", password)


def _hashed(password: str) -> str:
    if len(password) < SHORTEST_PASSWORD:
        raise InputError(f"Choose a password of at least {SHORTEST_PASSWORD} characters.")
    return _HASHER.hash(_normal(password))


def _issue(change: Transaction, kind: str, user: str | None, label: str = "") -> str:
    secret = secrets.token_urlsafe(32)
    change.run("DELETE FROM secrets WHERE expires <= ?", change.now)
    change.insert(
        "secrets",
        hash=digest(secret),
        kind=kind,
        user=user,
        label=label,
        made=change.now,
        expires=change.now + LIFETIMES[kind],
    )
    return secret


def _live_link(records: Transaction, secret: str) -> Secret | None:
    sql = "SELECT * FROM secrets WHERE kind = 'link' AND hash = ? AND expires > ?"
    return records.one(Secret, sql, digest(secret), records.now)


def _set_password(change: Transaction, name: str, password_hash: str) -> str:
    """Ends the user's sessions, and starts a new one."""
    change.run("UPDATE users SET password_hash = ? WHERE name = ?", password_hash, name)
    change.run("DELETE FROM secrets WHERE user = ? AND kind != 'token'", name)
    change.run("DELETE FROM attempts WHERE name = ?", digest(name.lower()))
    change.audit(name, "Set a password")
    return _issue(change, "session", name)


class Logins:
    def __init__(self, database: DeskDatabase) -> None:
        self._database = database

    def holder(self, kind: str, secret: str) -> User | None:
        """Whose `session` or `token` this is."""
        sql = f"""{SELECT_USERS} JOIN secrets ON secrets.user = users.name
                  WHERE active AND kind = ? AND hash = ? AND expires > ?"""
        return self._database.one(User, sql, kind, digest(secret), self._database.clock())

    def log_in(self, name: str, password: str, address: str) -> str:
        """A new session's secret."""
        name = self._verify(name, password, address)
        with self._database.writing() as change:
            change.audit(name, "Logged in", f"from {address}")
            return _issue(change, "session", name)

    def log_out(self, name: str, session: str) -> None:
        with self._database.writing() as change:
            change.run("DELETE FROM secrets WHERE hash = ?", digest(session))
            change.audit(name, "Logged out")

    def change_password(self, name: str, old: str, new: str, address: str) -> str:
        password_hash = _hashed(new)
        name = self._verify(name, old, address)
        with self._database.writing() as change:
            return _set_password(change, name, password_hash)

    @cached_property
    def _decoy(self) -> str:
        """Checked for an unknown name, which then takes as long as a known one."""
        return _HASHER.hash(secrets.token_hex())

    def _verify(self, name: str, password: str, address: str) -> str:
        # What was typed as a name may be a password, so it is kept only as a hash.
        key = digest(name.lower())
        with self._database.writing() as change:
            change.run("DELETE FROM attempts WHERE at <= ?", change.now - THROTTLE_WINDOW)
            for column, value in (("name", key), ("address", address)):
                sql = f"SELECT count(*), min(at) FROM attempts WHERE {column} = ?"
                count, earliest = change.run(sql, value).fetchone()
                if count >= MOST_FAILURES[column]:
                    wait = datetime.fromisoformat(earliest) + THROTTLE_WINDOW - change.now
                    minutes = ceil(wait / timedelta(minutes=1))
                    raise ThrottledError(f"Too many wrong passwords. Try again in {minutes} min.")
            # Counted before the slow check, so that parallel guesses count too.
            change.insert("attempts", at=change.now, name=key, address=address)
            row = change.run("SELECT * FROM users WHERE name = ? AND active", name).fetchone()
        try:
            _HASHER.verify((row and row["password_hash"]) or self._decoy, _normal(password))
        except VerificationError:
            who = row["name"] if row else "(unknown)"
            self._database.log(who, "Gave a wrong password", f"from {address}")
            raise InputError("That name and password do not match.") from None
        with self._database.writing() as change:
            change.run("DELETE FROM attempts WHERE name = ?", key)
        return str(row["name"])

    def first_link(self) -> str | None:
        """A one-time secret that makes the first user, while there is none."""
        with self._database.writing() as change:
            if change.run("SELECT 1 FROM users").fetchone():
                return None
            change.run("DELETE FROM secrets WHERE user IS NULL")
            return _issue(change, "link", None)

    def new_link(self, name: str, by: str) -> str:
        """A one-time secret with which a user chooses a password. It voids earlier ones."""
        with self._database.writing() as change:
            user = _active_user(change, name)
            change.run("DELETE FROM secrets WHERE user = ? AND kind = 'link'", user.name)
            change.audit(by, "Made a password link", user.name)
            return _issue(change, "link", user.name)

    def link(self, secret: str) -> Secret | None:
        with self._database.reading() as records:
            return _live_link(records, secret)

    def follow_link(self, secret: str, first_name: str, password: str) -> str:
        """Set the password, use up the link and start a session."""
        password_hash = _hashed(password)
        with self._database.writing() as change:
            link = _live_link(change, secret)
            if not link:
                raise InputError("This link has been used or has expired.")
            if link.user is None:
                insert_user(change, first_name, "approver", None, by=first_name)
            return _set_password(change, link.user or first_name, password_hash)

    def new_token(self, name: str, label: str, by: str) -> str:
        label = checked_text(label, "Say what the token is for.")
        with self._database.writing() as change:
            user = _active_user(change, name)
            change.audit(by, "Made an API token", f"{user.name}: {label}")
            return _issue(change, "token", user.name, label)

    def tokens(self, name: str) -> list[Secret]:
        with self._database.reading() as records:
            sql = "SELECT * FROM secrets WHERE kind = 'token' AND user = ? AND expires > ?"
            return records.all(Secret, sql, find_user(records, name).name, records.now)

    def revoke_token(self, name: str, number: int, by: str) -> None:
        with self._database.writing() as change:
            sql = "SELECT * FROM secrets WHERE kind = 'token' AND user = ? AND id = ?"
            token = change.one(Secret, sql, find_user(change, name).name, number)
            if not token:
                raise InputError(f"{name} has no token {number}.")
            change.run("DELETE FROM secrets WHERE id = ?", number)
            change.audit(by, "Revoked an API token", f"{token.user}: {token.label}")


def _active_user(records: Transaction, name: str) -> User:
    user = find_user(records, name)
    if not user.active:
        raise InputError(f"{user.name} is disabled. Enable the user first.")
    return user
