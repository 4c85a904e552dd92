"""What a run has to tell, kept on disk: Airflow may repeat a step at any point, even its end."""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import asdict
from hashlib import sha256
from pathlib import Path
from typing import Any

from filelock import FileLock

from ercot_credit.disk import discard, read_json, write_whole
from ercot_credit.orchestration.notices import Notice

_KEEP_SECONDS = 7 * 86_400


class Outbox:
    def __init__(self, workspace: Path, run: str) -> None:
        self._folder, self._run = workspace / ".outbox", run

    def post(self, notice: Notice, *, once: bool = False) -> None:
        """With `once`, a later notice of this run with the same subject is dropped."""
        name = self._name(notice.subject if once else f"{notice.subject} {time.time_ns()}")
        write_whole(self._folder / f"{name}.due", asdict(notice))

    def send(self, notify: Callable[[Notice], None]) -> None:
        """Every notice that is due, of any run."""
        self._folder.mkdir(exist_ok=True)
        # A try that Airflow has given up on can still be running beside the next.
        with FileLock(self._folder / ".lock"):
            for due in sorted(self._folder.glob("*.due")):
                sent = due.with_suffix(".sent")
                if not sent.exists():
                    notify(Notice(**read_json(due)))
                due.replace(sent)
            discard_old(self._folder.glob("[!.]*"))

    def keep(self, topic: str, news: object) -> None:
        """For what a step tells by its result, which a retry could not work out again."""
        write_whole(self._folder / f"{self._name('')}.{topic}.{time.time_ns()}", news)

    def kept(self, topic: str) -> list[Any]:
        files = self._folder.glob(f"{self._name('')}.{topic}.*")
        return [read_json(file) for file in sorted(files)]

    def start_over(self) -> None:
        """A run that was cleared does not repeat the results of its earlier pass."""
        for file in self._folder.glob(f"{self._name('')}.*"):
            file.unlink(missing_ok=True)

    def _name(self, what: str) -> str:
        return sha256(f"{self._run} {what}".encode()).hexdigest()[:16]


def discard_old(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(FileNotFoundError):
            if time.time() - path.stat().st_mtime > _KEEP_SECONDS:
                discard(path)
