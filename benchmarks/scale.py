"""The whole market's benchmarks. Each gives its measurements, and its ratios against targets."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import click

from benchmarks.markets import FIRST_DAY, Deliveries, Files
from benchmarks.timing import Cost, baseline, fresh, in_turns, ours
from ercot_credit.demo import MARKET_DAY, TEN_MARKETS, THIN_MARKET
from ercot_credit.market.clock import DAY

MOST_MB = 2_000
# Time is taken as linear if a row costs no more than this, at ten times the rows.
LINEAR = 1.2


@dataclass(frozen=True)
class Ratio:
    what: str
    value: float
    most: float | None = None


Results = Iterator[tuple[str, Cost] | Ratio]


def print_results(results: list[tuple[str, Cost] | Ratio]) -> None:
    click.echo("| Work | Seconds | CPU seconds | Peak MB |\n|---|--:|--:|--:|")
    for name, cost in (result for result in results if not isinstance(result, Ratio)):
        click.echo(
            f"| {name} | {cost.seconds:.1f} | {cost.cpu_seconds:.1f} | {cost.peak_mb:,.0f} |"
        )
    click.echo("\n| Ratio | Measured | At most | |\n|---|--:|--:|---|")
    for ratio in (result for result in results if isinstance(result, Ratio)):
        verdict = "" if ratio.most is None else "met" if ratio.value <= ratio.most else "missed"
        click.echo(f"| {ratio.what} | {ratio.value:.2f} | {ratio.most or ''} | {verdict} |")


def _ingest_and_run(workspace: Path, files: Files) -> Cost:
    return ours(workspace, "ingest", files.folder) + ours(workspace, "run", files.run_day)


def _bare_load(folder: Path, files: Files) -> Cost:
    database = folder / "floor.duckdb"
    database.unlink(missing_ok=True)
    return baseline("load_only", files.folder, database)


def _mce(text: str) -> dict[str, float]:
    return {row["counter_party"]: float(row["mce"]) for row in csv.DictReader(text.splitlines())}


def two_weeks(folder: Path, rounds: int) -> Results:
    """Under nprr639-baseline, whose MCE takes in all of the 14 days."""
    files = Deliveries(folder / "market", MARKET_DAY).first(14)
    workspace = folder / "workspace"
    costs = in_turns(
        {
            "ingest and run, 14 days": lambda: _ingest_and_run(
                fresh(workspace, rules="nprr639-baseline"), files
            ),
            "(a) DuckDB, loading only": partial(_bare_load, folder, files),
            "(b) pandas, MCE only": lambda: baseline("pandas_mce", files.folder, files.run_day),
            "(c) DuckDB, MCE only": lambda: baseline("duckdb_mce", files.folder, files.run_day),
        },
        rounds,
    )
    own, loading, pandas, query = costs.values()
    published = _mce(ours(workspace, "show", "--format", "csv").output)
    for theirs in (_mce(pandas.output), _mce(query.output)):
        if theirs.keys() != published.keys() or not any(published.values()):
            raise SystemExit("A baseline gives other counter-parties than we publish.")
        if wrong := [
            party for party, mce in published.items() if abs(mce - theirs[party]) > 0.0051
        ]:
            raise SystemExit(f"A baseline's MCE is not ours to the cent for {wrong}.")
    yield from costs.items()
    yield Ratio("ingest and run ÷ (a)", own.seconds / loading.seconds, 1.7)
    yield Ratio("ingest and run ÷ (b)", own.seconds / pandas.seconds, 0.8)
    yield Ratio("ingest and run ÷ (c)", own.seconds / query.seconds)
    stored = (workspace / "store.duckdb").stat().st_size
    yield Ratio(f"store ÷ {files.size / 1e6:,.0f} MB of CSV", stored / files.size, 0.2)


def ten_days(folder: Path, rounds: int) -> Results:
    """Trades by the interval, without ids and with them. The figures must be the same."""
    market = Deliveries(folder / "market", MARKET_DAY)
    workspace, figures = folder / "workspace", set()
    for name, files in {"10 days": market.first(10), "with ids": market.with_ids(10)}.items():

        def work(files: Files = files) -> Cost:
            return _ingest_and_run(fresh(workspace), files)

        floor = partial(_bare_load, folder, files)
        costs = in_turns({f"ingest and run, {name}": work, f"(a), {name}": floor}, rounds)
        figures.add(ours(workspace, "show", "--format", "csv").output)
        yield from costs.items()
        own, loading = costs.values()
        yield Ratio(f"ingest and run ÷ (a), {name}", own.seconds / loading.seconds, 2.25)
    if len(figures) > 1:
        raise SystemExit("The rows give other figures with ids than without.")


def one_more_day(folder: Path, rounds: int) -> Results:
    market = Deliveries(folder / "market", MARKET_DAY)

    def add_day(held: int) -> Cost:
        workspace = fresh(folder / "workspace", like=folder / f"holding-{held}")
        return _ingest_and_run(workspace, market.day(held + 1))

    for held in (20, 70):
        _ingest_and_run(fresh(folder / f"holding-{held}"), market.first(held))
    costs = in_turns({f"one more day on {n}": partial(add_day, n) for n in (20, 70)}, rounds)
    yield from costs.items()
    short, long = costs.values()
    yield Ratio("one more day on 70 ÷ on 20", long.seconds / short.seconds, 1.2)


def backfill(folder: Path, rounds: int) -> Results:
    """The year is published already. The new value moves every day of it."""
    files = Deliveries(folder / "thin", THIN_MARKET).first(366)
    first, last = FIRST_DAY + DAY, files.run_day - DAY
    published, changed = fresh(folder / "published"), folder / "changed"
    ours(published, "ingest", files.folder)
    ours(published, "backfill", first, last, "--reason", "benchmark")
    change = ("params", "set", "rtlcu", "120%", "--from", FIRST_DAY, "--reason", "benchmark")
    ours(fresh(changed, like=published), *change)
    workspace, tried = folder / "workspace", ("--set", "rtlcu=120%")
    costs = in_turns(
        {
            "daily run": lambda: ours(fresh(workspace, published), "run", files.run_day),
            "parameter backfill, 365 days": lambda: ours(
                fresh(workspace, changed), "backfill", first, last, "--reason", "benchmark"
            ),
            "backtest, 365 days": lambda: ours(published, "backtest", first, last),
            "backtest of that change": lambda: ours(published, "backtest", first, last, *tried),
        },
        rounds,
    )
    yield from costs.items()
    daily, year, backtest, compared = costs.values()
    yield Ratio("backfill ÷ daily run", year.seconds / daily.seconds, 2)
    yield Ratio("backtest ÷ backfill", backtest.seconds / year.seconds, 1)
    yield Ratio("backtest of the change ÷ backfill", compared.seconds / year.seconds, 1)


def growth(folder: Path, rounds: int) -> Results:
    market = Deliveries(folder / "market", MARKET_DAY)
    cases = {
        "14 days": market.first(14),
        "140 days": market.first(140),
        "one day of 10 markets": Deliveries(folder / "tenfold", TEN_MARKETS).first(1),
    }

    def ingest(files: Files) -> Cost:
        return ours(fresh(folder / "workspace"), "ingest", files.folder)

    costs = in_turns({f"ingest, {name}": partial(ingest, cases[name]) for name in cases}, rounds)
    yield from costs.items()
    pace = {n: cost.seconds / cases[n].size for n, cost in zip(cases, costs.values(), strict=True)}
    for name in list(cases)[1:]:
        yield Ratio(f"time a byte, {name} ÷ 14 days", pace[name] / pace["14 days"], LINEAR)
    yield Ratio("peak memory ÷ 2 GB", max(cost.peak_mb for cost in costs.values()) / MOST_MB, 1)


BENCHMARKS = {
    "two-weeks": two_weeks,
    "ten-days": ten_days,
    "one-more-day": one_more_day,
    "backfill": backfill,
    "growth": growth,
}
