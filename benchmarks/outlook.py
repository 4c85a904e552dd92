"""The questions that a person waits for: projections against a daily run, a what-if against Today.

python -m benchmarks.outlook [--scale 0.25] [--folder DIR]
"""

import tempfile
import time
from collections import defaultdict
from pathlib import Path
from statistics import median

import click

from benchmarks.desk import logged_in
from benchmarks.markets import FIRST_DAY, Deliveries
from benchmarks.scale import Ratio, Results, print_results
from benchmarks.timing import fresh, in_turns, ours
from ercot_credit.demo import MARKET_DAY
from ercot_credit.market.clock import DAY

DAYS_HELD = 20
PARTY = "CP0003"
REQUESTS_A_ROUND = 5


def outlook(folder: Path, rounds: int, scale: float = 1) -> Results:
    name = "market" if scale == 1 else f"market-times-{scale}"
    files = Deliveries(folder / name, MARKET_DAY.times(scale)).first(DAYS_HELD)
    held, workspace, day = fresh(folder / "outlook"), folder / "workspace", files.run_day
    ours(held, "ingest", files.folder)
    ours(held, "backfill", FIRST_DAY + DAY, day - DAY, "--reason", "benchmark")
    projection = "what-if", day, "--days-ahead", 7, "--prices", "9000:3"
    costs = in_turns(
        {
            "daily run, whole market": lambda: ours(fresh(workspace, held), "run", day),
            "7-day projection, call prices included": lambda: ours(workspace, *projection),
            "the same with --party": lambda: ours(workspace, *projection, "--party", PARTY),
        },
        rounds,
    )
    yield from costs.items()
    daily, market, party = costs.values()
    yield Ratio("7-day projection ÷ daily run", market.seconds / daily.seconds, 2.5)
    yield Ratio("the same with --party ÷ daily run", party.seconds / daily.seconds, 1.3)
    today, what_if = _on_the_desk(workspace, rounds * REQUESTS_A_ROUND)
    what = f"what-if on the desk, {what_if:.0f} ms ÷ Today, {today:.0f} ms"
    yield Ratio(what, what_if / today, 5)


def _on_the_desk(workspace: Path, requests: int) -> list[float]:
    """Median milliseconds. Each what-if has a value of its own, and the first is not counted."""
    times = defaultdict(list)
    with logged_in(workspace) as client:
        for number in range(requests + 1):
            for page, address in enumerate(("/", f"/what-if?name=btcf&value={number % 80}%25")):
                began = time.perf_counter()
                client.get(address).raise_for_status()
                times[page].append(1000 * (time.perf_counter() - began))
    return [median(taken[1:]) for taken in times.values()]


@click.command()
@click.option("--rounds", type=click.IntRange(1), default=3, show_default=True)
@click.option(
    "--scale",
    type=click.FloatRange(0.02),
    default=1,
    show_default=True,
    help="The market's size, as a multiple of the whole market's.",
)
@click.option(
    "--folder",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep the generated files here for next time.",
)
def main(rounds: int, scale: float, folder: Path | None) -> None:
    """Time projections and what-ifs on a generated market."""
    with tempfile.TemporaryDirectory() as scratch:
        print_results(list(outlook((folder or Path(scratch)).absolute(), rounds, scale)))


if __name__ == "__main__":
    main()
