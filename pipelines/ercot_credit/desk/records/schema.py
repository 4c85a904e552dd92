"""The tables. A file's `user_version` is the number of migrations that it has had."""


def _append_only(table: str) -> list[str]:
    return [
        f"""CREATE TRIGGER {table}_no_{verb} BEFORE {verb} ON {table}
            BEGIN SELECT RAISE(ABORT, 'rows of {table} are never changed or removed'); END"""
        for verb in ("update", "delete")
    ] + [
        # REPLACE deletes without firing a delete trigger.
        f"""CREATE TRIGGER {table}_no_replace BEFORE INSERT ON {table}
            WHEN EXISTS (SELECT 1 FROM {table} WHERE id = NEW.id)
            BEGIN SELECT RAISE(ABORT, 'rows of {table} are never changed or removed'); END"""
    ]


_FIRST = [
    """CREATE TABLE users (
        name TEXT PRIMARY KEY COLLATE NOCASE,
        role TEXT NOT NULL CHECK (role IN ('analyst', 'approver', 'viewer')),
        party TEXT CHECK ((role = 'viewer') = (party IS NOT NULL)),
        active INTEGER NOT NULL DEFAULT 1,
        password_hash TEXT)""",
    # Only the hash of a secret is kept. A link without a user makes the first user.
    """CREATE TABLE secrets (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        hash TEXT NOT NULL UNIQUE,
        kind TEXT NOT NULL CHECK (kind IN ('session', 'token', 'link')),
        user TEXT REFERENCES users,
        label TEXT NOT NULL,
        made TEXT NOT NULL,
        expires TEXT NOT NULL)""",
    "CREATE TABLE attempts (at TEXT NOT NULL, name TEXT NOT NULL, address TEXT NOT NULL)",
    """CREATE TABLE decisions (
        id INTEGER PRIMARY KEY,
        at TEXT NOT NULL,
        user TEXT NOT NULL,
        kind TEXT NOT NULL CHECK (kind IN ('acknowledge', 'comment', 'assign', 'sign_off')),
        day TEXT NOT NULL,
        revision INTEGER NOT NULL,
        party TEXT,
        text TEXT NOT NULL,
        figures TEXT NOT NULL)""",
    "CREATE INDEX decisions_by_day ON decisions (kind, day)",
    "CREATE INDEX decisions_by_party ON decisions (party)",
    """CREATE TABLE overrides (
        reference TEXT PRIMARY KEY,
        party TEXT NOT NULL,
        figure TEXT NOT NULL,
        amount TEXT NOT NULL,
        first TEXT NOT NULL,
        last TEXT NOT NULL,
        basis TEXT NOT NULL,
        state TEXT NOT NULL,
        requested_by TEXT NOT NULL,
        requested_at TEXT NOT NULL,
        approved_by TEXT,
        approved_at TEXT,
        ended_by TEXT,
        ended_at TEXT,
        end_reason TEXT,
        problem TEXT)""",
    "CREATE TABLE notices (reference TEXT PRIMARY KEY, pdf BLOB NOT NULL)",
    """CREATE TABLE calls (
        reference TEXT PRIMARY KEY,
        party TEXT NOT NULL,
        day TEXT NOT NULL,
        revision INTEGER NOT NULL,
        amount TEXT NOT NULL,
        sent_by TEXT NOT NULL,
        sent_at TEXT NOT NULL,
        deadline TEXT NOT NULL,
        outcome TEXT CHECK (outcome IN ('met', 'withdrawn')),
        closed_by TEXT,
        closed_at TEXT,
        note TEXT)""",
    """CREATE TABLE audit (
        id INTEGER PRIMARY KEY,
        at TEXT NOT NULL,
        user TEXT NOT NULL,
        action TEXT NOT NULL,
        party TEXT,
        day TEXT,
        detail TEXT NOT NULL)""",
    "CREATE INDEX audit_by_party ON audit (party)",
    *_append_only("audit"),
    *_append_only("decisions"),
]

_JOBS = [
    """CREATE TABLE jobs (
        reference TEXT PRIMARY KEY,
        kind TEXT NOT NULL,
        title TEXT NOT NULL,
        terms TEXT NOT NULL,
        reason TEXT NOT NULL,
        party TEXT,
        day TEXT,
        state TEXT NOT NULL,
        requested_by TEXT NOT NULL,
        requested_at TEXT NOT NULL,
        confirmed_at TEXT,
        approved_by TEXT,
        approved_at TEXT,
        ended_by TEXT,
        ended_at TEXT,
        end_reason TEXT,
        preview TEXT,
        entry INTEGER,
        publication INTEGER,
        has_moved INTEGER NOT NULL DEFAULT 0,
        queued_at TEXT NOT NULL,
        tries INTEGER NOT NULL DEFAULT 0,
        written_at TEXT,
        result TEXT,
        problem TEXT)""",
    "CREATE INDEX jobs_by_state ON jobs (state)",
]

MIGRATIONS = [_FIRST, _JOBS]
