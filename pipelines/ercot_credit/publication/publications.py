"""The folder of publications. Reading it needs no lock and no store."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

import polars as pl

from ercot_credit.arguments import Day, as_day, in_order, match_party
from ercot_credit.disk import discard, read_json, read_parquet
from ercot_credit.errors import CreditError, InputError
from ercot_credit.exposure.overrides import Override
from ercot_credit.lazy import deferred
from ercot_credit.market.clock import describe_days

with deferred():
    import filelock

FORMAT = 2


@dataclass(frozen=True)
class Revision:
    """One publication of one day."""

    day: date
    number: int
    publication: int
    at: datetime
    author: str
    reason: str
    source: int
    """The publication whose basis and checks it rests on.

    An earlier one if an override or the day before revised it; a later one once it is confirmed.
    """
    digest: str
    entry: int
    """The latest state of the store that is known to give these figures."""
    first: date
    history_first: date
    """How far back its windows, and FCE's prices, reach."""
    rules: str | None = None
    switches: tuple[str, ...] | None = None
    """The latest that are known to give these figures. Format 1 does not say."""

    @property
    def calculated_in(self) -> int:
        """The latest publication to give these figures. Its manifest has their overrides."""
        return max(self.publication, self.source)


@dataclass
class Index:
    """What all the publications together say."""

    latest: int = 0
    revisions: dict[date, list[Revision]] = field(default_factory=lambda: defaultdict(list))
    overrides: dict[str, Override] = field(default_factory=dict)
    revoked: set[str] = field(default_factory=set)
    passed_at: dict[date, datetime] = field(default_factory=dict)
    _rules: dict[int, list[dict[str, Any]]] = field(default_factory=dict, repr=False)

    @property
    def days(self) -> list[date]:
        return sorted(self.revisions)

    def current(self, day: date) -> Revision | None:
        return self.revisions[day][-1] if day in self.revisions else None

    def in_force(self) -> list[Override]:
        return [one for reference, one in self.overrides.items() if reference not in self.revoked]

    def revision(self, day: date | None = None, number: int | None = None) -> Revision:
        """By default the latest day, and its latest revision."""
        if not self.revisions:
            raise InputError("Nothing is published yet. Publish a day with `ercot-credit run DAY`.")
        day = day or max(self.revisions)
        if day not in self.revisions:
            raise InputError(f"{day} is not published. Published: {describe_days(self.days)}.")
        revisions = self.revisions[day]
        if number is not None and not 1 <= number <= len(revisions):
            raise InputError(f"{day} has no revision {number}; its latest is {len(revisions)}.")
        return revisions[-1 if number is None else number - 1]

    def add(self, number: int, saved: dict[str, Any]) -> None:
        self.latest, at = number, datetime.fromisoformat(saved["at"])
        self._rules[number] = saved.get("rules", [])
        for text, record in saved["days"].items():
            day = date.fromisoformat(text)
            facts: dict[str, Any] = {
                name: date.fromisoformat(record[name]) for name in ("first", "history_first")
            }
            for period in self._rules[record["source"]]:
                if period["from"] <= text:
                    facts |= {"rules": period["rules"], "switches": tuple(period["switches"])}
            revisions = self.revisions[day]
            if revisions and revisions[-1].digest == record["digest"]:
                # Earlier releases kept no basis when they confirmed a day.
                if text in saved.get("confirmed", ()):
                    facts["source"] = number
                revisions[-1] = replace(revisions[-1], entry=record["entry"], **facts)
            else:
                told = at, saved["author"], saved["reason"]
                revisions.append(Revision(day, len(revisions) + 1, number, *told, **record | facts))
            if record["source"] == number:
                self.passed_at[day] = at
        for override in map(Override.from_json, saved["overrides"]):
            self.overrides[override.reference] = override
        self.revoked.update(saved["revoked"])


class Publications:
    def __init__(self, workspace: Path, on_wait: Callable[[str], None] | None = None) -> None:
        self.folder, self._on_wait = workspace / "publications", on_wait
        # A publication never changes, so what was read of it stays true.
        self._index = lru_cache(maxsize=1)(self._read_index)
        self._figures = lru_cache(maxsize=16)(self._read_figures)

    def path(self, publication: int) -> Path:
        return self.folder / f"{publication:06}"

    def index(self) -> Index:
        if not self.folder.is_dir():
            return Index()
        with os.scandir(self.folder) as entries:
            found = [(int(e.name), e.inode()) for e in entries if e.name.isdecimal()]
        return self._index(tuple(sorted(found)))

    def revision(self, day: Day | None = None, number: int | None = None) -> Revision:
        return self.index().revision(as_day(day) if day else None, number)

    def revisions(self, first: Day | None, last: Day | None, number: int | None) -> list[Revision]:
        """Of one day, or of the published days of a range."""
        if last is None:
            return [self.revision(first, number)]
        index = self.index()
        start, end = in_order(as_day(first) if first else date.min, as_day(last))
        if days := [day for day in index.days if start <= day <= end]:
            return [index.revision(day, number) for day in days]
        published = describe_days(index.days) or "nothing yet"
        raise InputError(f"No day of that range is published. Published: {published}.")

    def _read_index(self, found: tuple[tuple[int, int], ...]) -> Index:
        index = Index()
        for number, _ in found:
            if number != index.latest + 1:
                missing = self.path(index.latest + 1)
                raise CreditError(f"{missing} is missing. Restore the workspace from a backup.")
            saved = read_json(self.path(number) / "index.json")
            if saved["format"] > FORMAT:
                raise CreditError(
                    f"{self.path(number)} has format {saved['format']}, from a newer ercot-credit "
                    f"than this one, which reads up to {FORMAT}. Upgrade ercot-credit."
                )
            index.add(number, saved)
        index.revisions = dict(index.revisions)
        return index

    def figures(self, revisions: list[Revision]) -> pl.DataFrame:
        """The rows of one or more revisions, each with its `revision` number."""
        return self._figures(tuple((r.publication, r.day, r.number, r.digest) for r in revisions))

    def row_of(self, party: str, revision: Revision) -> dict[str, Any]:
        figures = self.figures([revision])
        name = match_party(party, figures["counter_party"], f" on {revision.day}")
        return figures.row(by_predicate=pl.col("counter_party") == name, named=True)

    def _read_figures(self, wanted: tuple[tuple[int, date, int, str], ...]) -> pl.DataFrame:
        numbers: dict[int, dict[date, int]] = defaultdict(dict)
        for publication, day, number, _ in wanted:
            numbers[publication][day] = number
        frames = [
            read_parquet(
                self.path(publication) / "figures.parquet", pl.col("day").is_in(list(days))
            ).with_columns(revision=pl.col("day").replace_strict(days, return_dtype=pl.Int64))
            for publication, days in numbers.items()
        ]
        return pl.concat(frames, how="diagonal_relaxed").sort("day", "counter_party")

    def manifest(self, publication: int) -> dict[str, Any]:
        manifest: dict[str, Any] = read_json(self.path(publication) / "manifest.json")
        return manifest

    def overrides_of(self, publication: int) -> list[Override]:
        return list(map(Override.from_json, self.manifest(publication)["overrides"]))

    @contextmanager
    def locked(self) -> Iterator[Index]:
        """Publishers take turns. Gives the index as it stands once the turn has come."""
        self.folder.mkdir(exist_ok=True)
        lock = filelock.FileLock(self.folder / ".lock")
        try:
            lock.acquire(timeout=1)
        except filelock.Timeout:
            if self._on_wait:
                self._on_wait("Waiting for another publication to finish.")
            lock.acquire()
        try:
            for abandoned in self.folder.glob(".*.partial"):
                discard(abandoned)
            yield self.index()
        finally:
            lock.release()
