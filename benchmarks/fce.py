"""A whole CRR book on three years of prices, and ten times as many: `python -m benchmarks.fce`."""

import shutil
import tempfile
from datetime import date
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import click

from benchmarks.scale import LINEAR, MOST_MB, Ratio, Results
from benchmarks.timing import Cost, baseline, fresh, in_turns, ours

RUN = date(2026, 3, 18)
POSITIONS, POINTS, HOLDERS = 100_000, 1_000, 100
POSITIONS_A_PATH = 2
MOST_GROWTH_MB = 70


def _generate(folder: Path, point_count: int, sizes: list[int]) -> None:
    """Files of prices, a workspace that holds them, and a file for each size of book."""
    import numpy as np
    import polars as pl

    from ercot_credit import Workspace
    from ercot_credit.exposure.fce import history_start
    from ercot_credit.market.blocks import BLOCKS
    from ercot_credit.market.clock import days_between, hours_of

    chance = np.random.default_rng(1)
    workspace = Workspace.create(folder / "priced")
    names = [f"HOLDER_{number}" for number in range(HOLDERS)]
    pl.DataFrame({"counter_party": names, "name": names}).write_csv(folder / "parties.csv")
    accounts = pl.DataFrame({"account": names, "counter_party": names, "kind": "crr"})
    accounts.write_csv(folder / "accounts.csv")

    points = pl.Series("settlement_point", [f"NODE_{number}" for number in range(point_count)])
    congestion = chance.normal(0, 1, point_count)
    days = days_between(history_start(RUN, workspace.rulebook()), RUN)
    (priced := folder / "prices" / "dam_prices").mkdir(parents=True)
    for start in range(0, len(days), 30):
        times = [(day, *hour) for day in days[start : start + 30] for hour in hours_of(day)]
        hours = pl.DataFrame(times, ["day", "hour_ending", "repeated_hour"], orient="row")
        hours = hours.with_columns(
            pl.col("repeated_hour").replace_strict({True: "Y", False: "N"}, return_dtype=pl.String)
        )
        stress = chance.gamma(1, 4, (hours.height, 1))
        prices = 30 + stress * congestion + chance.normal(0, 3, (hours.height, point_count))
        rows = hours.join(points.to_frame(), how="cross", maintain_order="left_right")
        rows = rows.with_columns(price=pl.Series(prices.ravel()))
        rows.write_csv(priced / f"{days[start]}.csv", float_precision=2)
    workspace.ingest([folder / "parties.csv", folder / "accounts.csv", priced])

    for size in sizes:
        pairs = chance.choice(point_count * (point_count - 1), size // POSITIONS_A_PATH, False)
        sources, steps = np.divmod(np.resize(pairs, size), point_count - 1)
        month = np.datetime64(RUN, "M")
        starts = month + chance.integers(-2, 7, size)
        ends = np.maximum(starts + chance.choice([1, 3, 6, 12], size), month + 1)
        positions = {
            "account": chance.choice(names, size),
            "crr_id": np.arange(size),
            "hedge_type": chance.choice(["obligation", "option"], size, p=[0.6, 0.4]),
            "source": points.gather(sources),
            "sink": points.gather((sources + steps + 1) % point_count),
            "time_of_use": chance.choice(BLOCKS, size),
            "start": starts.astype("datetime64[D]"),
            "end": ends.astype("datetime64[D]") - 1,
            "mw": chance.integers(1, 500, size) / 10,
            "clearing_price": chance.normal(0, 3, size).round(2),
        }
        pl.DataFrame(positions).write_csv(folder / f"book-{size}.csv")
    (folder / "complete").touch()


def crr_book(folder: Path, rounds: int, scale: float = 1) -> Results:
    """`scale` multiplies the books, and its square root the points."""
    kept = folder / f"crrs-{scale:g}"
    workspace, database = folder / "workspace", folder / "floor.duckdb"
    sizes = [round(POSITIONS * scale) * times for times in (1, 10)]
    if not (kept / "complete").exists():
        shutil.rmtree(kept, ignore_errors=True)
        # In a process of its own, or the commands would inherit its peak memory.
        with get_context("spawn").Pool(1) as pool:
            pool.apply(_generate, (kept, round(POINTS * scale**0.5), sizes))
    grown_mb = {}

    def ingest_and_run(size: int) -> Cost:
        store = fresh(workspace, like=kept / "priced") / "store.duckdb"
        before = store.stat().st_size
        cost = ours(workspace, "ingest", kept / f"book-{size}.csv") + ours(workspace, "run", RUN)
        grown_mb[size] = (store.stat().st_size - before) / 1e6
        return cost

    def floor() -> Cost:
        database.unlink(missing_ok=True)
        return baseline("load_only", kept / "prices", database)

    work = {f"ingest and run, {size:,} CRRs": partial(ingest_and_run, size) for size in sizes}
    costs = in_turns({**work, "(a) DuckDB, loading their prices only": floor}, rounds)
    yield from costs.items()
    book, tenfold, loading = costs.values()
    one, ten = (f"{size:,} CRRs" for size in sizes)
    yield Ratio(f"{one} ÷ (a)", book.seconds / loading.seconds, 1.5)
    yield Ratio(f"peak memory, {one} ÷ 2 GB", book.peak_mb / MOST_MB, 1)
    yield Ratio(f"the store's growth, {one} ÷ 70 MB", grown_mb[sizes[0]] / MOST_GROWTH_MB, 1)
    yield Ratio(f"time a CRR, {ten} ÷ {one}", tenfold.seconds / book.seconds / 10, LINEAR)
    yield Ratio(f"peak memory, {ten} ÷ 4 GB", tenfold.peak_mb / (2 * MOST_MB), 1)


@click.command()
@click.option("--rounds", type=click.IntRange(1), default=3, show_default=True)
@click.option(
    "--scale",
    type=click.FloatRange(0.001),
    default=1,
    show_default=True,
    help="Multiplies the CRRs and their paths. The targets are for 1.",
)
@click.option(
    "--folder",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep the generated files here for next time.",
)
def main(rounds: int, scale: float, folder: Path | None) -> None:
    """Time the two commands that take a workspace with prices to a published FCE."""
    with tempfile.TemporaryDirectory() as scratch:
        for result in crr_book((folder or Path(scratch)).absolute(), rounds, scale):
            if isinstance(result, Ratio):
                click.echo(f"{result.what}: {result.value:.2f}, against at most {result.most}")
            else:
                click.echo(f"{result[0]}: {result[1]}")


if __name__ == "__main__":
    main()
