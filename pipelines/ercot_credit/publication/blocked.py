"""The latest failed verdict of each day that the gate has blocked."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

from ercot_credit import disk
from ercot_credit.errors import CreditError, InputError
from ercot_credit.publication.publications import Index
from ercot_credit.quality.verdict import Verdict


@dataclass(frozen=True)
class Blocked:
    at: datetime
    verdict: Verdict


def _path(workspace: Path, day: date) -> Path:
    return workspace / "blocked" / f"{day}.json"


def record(workspace: Path, days: list[date], verdict: Verdict) -> None:
    """Of a backfill's days, only those that a failed check touches are recorded."""
    content = {"at": datetime.now(UTC).isoformat(), "verdict": verdict.to_json()}
    for day in verdict.stops(days):
        disk.write_whole(_path(workspace, day), content)


def clear(workspace: Path, days: list[date]) -> None:
    for day in days:
        _path(workspace, day).unlink(missing_ok=True)


def blocked_days(workspace: Path, index: Index) -> dict[date, Blocked]:
    found = {}
    for path in sorted((workspace / "blocked").glob("????-??-??.json")):
        day = date.fromisoformat(path.stem)
        try:
            saved = disk.read_json(path)
        except CreditError:
            if path.exists():
                raise
            continue  # A run has just cleared it.
        at = datetime.fromisoformat(saved["at"])
        if day not in index.passed_at or index.passed_at[day] < at:
            found[day] = Blocked(at, Verdict.from_json(saved["verdict"]))
    return found


def dismiss(workspace: Path, index: Index, day: date, retry_marks: Path) -> None:
    if day not in blocked_days(workspace, index):
        raise InputError(f"{day} is not blocked. `status` lists the days that are.")
    # Or the restating DAG would try the day again after the next load.
    (retry_marks / str(day)).unlink(missing_ok=True)
    clear(workspace, [day])
