"""Runs the whole market's benchmarks, and prints their tables in Markdown."""

import tempfile
from pathlib import Path

import click

from benchmarks import scale
from benchmarks.fce import crr_book
from benchmarks.outlook import outlook
from benchmarks.scale import print_results

BENCHMARKS = {**scale.BENCHMARKS, "crr-book": crr_book, "outlook": outlook}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(BENCHMARKS)))
@click.option("--rounds", type=click.IntRange(1), default=3, show_default=True)
@click.option(
    "--folder",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep the generated files here for next time. They take about 14 GB.",
)
def main(names: tuple[str, ...], rounds: int, folder: Path | None) -> None:
    """Time ercot-credit and its baselines on generated files. By default, every benchmark."""
    with tempfile.TemporaryDirectory() as scratch:
        results = [
            result
            for name in names or BENCHMARKS
            for result in BENCHMARKS[name]((folder or Path(scratch)).absolute(), rounds)
        ]
    print_results(results)


if __name__ == "__main__":
    main()
