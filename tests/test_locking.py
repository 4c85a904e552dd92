"""A writer gets its turn, and a reader never waits for itself."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from queue import Queue

import pytest

from ercot_credit.locking import LockHeldError, locked


def test_a_writer_that_waits_goes_before_every_later_reader(tmp_path):
    lock, said, order = tmp_path / "store.lock", Queue(), []

    def take(writer, wait=True):
        with locked(lock, writer, said.put, wait):
            order.append(writer or "reader")

    with ThreadPoolExecutor(3) as pool, locked(lock):
        pool.submit(take, "ann's ingest")
        assert said.get(timeout=30).endswith("held by a reader.")
        with pytest.raises(LockHeldError):
            pool.submit(take, None, wait=False).result()
        pool.submit(take, None)
        assert "by a reader, and wanted next by ann's ingest, process" in said.get(timeout=30)
        with locked(lock, wait=False):
            order.append("the first reader again")
    assert order == ["the first reader again", "ann's ingest", "reader"] and said.empty()


def test_a_writer_that_gives_up_keeps_nobody_out(tmp_path):
    lock = tmp_path / "store.lock"
    with locked(lock), pytest.raises(LockHeldError), locked(lock, "ann's ingest", wait=False):
        pass
    with locked(lock, wait=False):
        assert (tmp_path / ".store.lock.door").read_text() == ""


def test_a_writer_that_is_killed_while_it_waits_keeps_nobody_out(tmp_path):
    lock = tmp_path / "store.lock"
    script = (
        "import pathlib, sys; from ercot_credit.locking import locked\n"
        "with locked(pathlib.Path(sys.argv[1]), 'an ingest', print): pass"
    )
    command = [sys.executable, "-uc", script, lock]
    with locked(lock), subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as writer:
        said = writer.stdout.readline()
        writer.kill()
    assert "held by a reader" in said
    for name in (None, "the next ingest"):
        with locked(lock, name, wait=False):
            assert lock.read_text().startswith(name or "")
