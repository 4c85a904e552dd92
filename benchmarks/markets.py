"""The generated CSV files that the benchmarks read. They are made once, and kept."""

import shutil
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from datetime import date
from functools import cache
from multiprocessing import get_context
from pathlib import Path

import polars as pl

from ercot_credit.demo import Market, Size
from ercot_credit.feeds import FEEDS
from ercot_credit.market.clock import DAY

FIRST_DAY = date(2024, 3, 1)


@dataclass(frozen=True)
class Files:
    folder: Path
    run_day: date
    """The day after the last one with real-time data."""

    @property
    def size(self) -> int:
        return sum(file.stat().st_size for file in self.folder.rglob("*.csv"))


class Deliveries:
    """One market's files. Folders of several days are hard links to the daily ones."""

    def __init__(self, folder: Path, size: Size) -> None:
        self.folder, self.size = folder, size

    def day(self, number: int) -> Files:
        """One morning's files. The first morning's include the reference data."""
        day = FIRST_DAY + (number - 1) * DAY

        def write(folder: Path) -> None:
            _generator().submit(_write, self.size, folder, day).result()

        return Files(_made_once(self.folder / f"day-{number}", write), day + DAY)

    def first(self, count: int) -> Files:
        def link(folder: Path) -> None:
            for number in range(1, count + 1):
                source = self.day(number).folder
                for file in source.rglob("*.csv"):
                    target = folder / file.relative_to(source)
                    target.parent.mkdir(parents=True, exist_ok=True)
                    target.hardlink_to(file)

        return Files(_made_once(self.folder / f"first-{count}", link), FIRST_DAY + count * DAY)

    def with_ids(self, count: int) -> Files:
        """The first days again, with an id on each trade and award."""
        plain = self.first(count)

        def write(folder: Path) -> None:
            _generator().submit(_add_ids, plain.folder, folder).result()

        return Files(_made_once(self.folder / f"with-ids-{count}", write), plain.run_day)


@cache
def _generator() -> ProcessPoolExecutor:
    """A process of its own, since Linux starts a child's peak memory from its parent's."""
    return ProcessPoolExecutor(1, get_context("spawn"))


def _write(size: Size, folder: Path, day: date) -> None:
    if day == FIRST_DAY:
        Market(size).write(folder, day, day)
    else:
        Market(size).write_day(folder, day)


def _add_ids(source: Path, folder: Path) -> None:
    """A deal keeps its id through the day. Two deals on the same terms have one each."""
    shutil.copytree(source, folder)
    for feed in FEEDS.values():
        for file in (folder / feed.name).glob("*.csv") if feed.id_column else ():
            rows = pl.read_csv(file, infer_schema=False)
            deal, twin = pl.struct(feed.series).rank("dense"), pl.int_range(pl.len()).over(feed.key)
            ids = pl.format("{}-{}-{}", "day", deal, twin)
            rows.with_columns(**{str(feed.id_column): ids}).write_csv(file)


def _made_once(folder: Path, make: Callable[[Path], None]) -> Path:
    if not folder.exists():
        draft = folder.with_suffix(".draft")
        shutil.rmtree(draft, ignore_errors=True)
        make(draft)
        draft.rename(folder)
    return folder
