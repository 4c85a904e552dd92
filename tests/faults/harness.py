"""Runs one piece of work in a process of its own, and kills that process or fills its disk.

A step is a statement sent to DuckDB, the closing of the store, or a change to a file or folder in
the workspace. A rehearsal times the steps. A kill then falls at a seeded point within one.
"""

import multiprocessing
import os
import resource
import signal
import sys
import threading
import time
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from pathlib import Path
from unittest.mock import patch

FIRST, LAST = date(2024, 4, 15), date(2024, 4, 17)
LATER_FORMAT = Path(__file__).with_name("later_format.sql")

# Children are forked from a server that has already paid for the slowest import.
_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload(["great_expectations"])
os.environ["GX_ANALYTICS_ENABLED"] = "false"


def _command(folder, *arguments):
    from click.testing import CliRunner

    from ercot_credit.cli.main import main

    arguments = ["--workspace", *map(str, (folder, *arguments))]
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    return result.exit_code, result.stderr


@contextmanager
def next_release():
    """As if this release had one more migration."""
    from ercot_credit.store import database

    later = [*database.migrations(), LATER_FORMAT]
    with patch.object(database, "migrations", lambda: later):
        yield


def ingest(folder):
    return _command(folder, "ingest", folder / "inbox")


def backfill(folder):
    return _command(folder, "backfill", FIRST, LAST, "--reason", "a new parameter")


def migration(folder):
    with next_release():
        return upgrade(folder)


def upgrade(folder):
    return _command(folder, "status")


def override(folder):
    from ercot_credit import CreditError, Override, Workspace

    approved = Override("O-1", "RETAIL", "tpea", Decimal(5), FIRST, LAST, "a basis", "ann", "bob")
    try:
        Workspace(folder).override(approved)
    except CreditError as error:
        return error.exit_code, str(error)
    return 0, ""


def _watch(folder, on_step):
    from ercot_credit.store.database import Database

    def audit(event, arguments):
        if event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
            return
        if event in ("open", "os.mkdir", "os.rename") and str(folder) in str(arguments[0]):
            on_step(f"{event} {Path(arguments[0]).relative_to(folder)}")

    def run(db, sql, *values, original=Database.run):
        on_step(sql)
        rows = original(db, sql, *values)
        if sql == "COMMIT":
            on_step("what follows the commit")
        return rows

    sys.addaudithook(audit)
    Database.run = run


def _child(work, folder, pipe, kill, most_bytes):
    steps = []

    def die():
        os.kill(os.getpid(), signal.SIGKILL)

    def on_step(name):
        if kill and len(steps) == kill[0]:
            threading.Timer(kill[1], die).start() if kill[1] else die()
        steps.append((name, time.perf_counter()))

    _watch(folder, on_step)
    if most_bytes is not None:
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))
    result = work(folder)
    ends = [began for _, began in steps[1:]] + [time.perf_counter()]
    pipe.send(
        (*result, [(name, end - began) for (name, began), end in zip(steps, ends, strict=True)])
    )


def in_a_process(work, folder, kill=None, most_bytes=None):
    """(exit code, message, timed steps), or None if the kill came before the work was done.

    `kill` is a step's number and the seconds after its start. No file may pass `most_bytes`.
    """
    receiver, sender = _PROCESSES.Pipe(duplex=False)
    process = _PROCESSES.Process(target=_child, args=(work, folder, sender, kill, most_bytes))
    process.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        process.join()
        assert kill and process.exitcode == -signal.SIGKILL, "the work ended in a traceback"
        return None
    finally:
        process.join()
        receiver.close()
