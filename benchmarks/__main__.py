"""Runs the whole market's benchmarks, and prints their tables in Markdown."""

import tempfile
from pathlib import Path

import click

from benchmarks.scale import BENCHMARKS, Ratio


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
    click.echo("| Work | Seconds | CPU seconds | Peak MB |\n|---|--:|--:|--:|")
    for name, cost in (result for result in results if not isinstance(result, Ratio)):
        click.echo(
            f"| {name} | {cost.seconds:.1f} | {cost.cpu_seconds:.1f} | {cost.peak_mb:,.0f} |"
        )
    click.echo("\n| Ratio | Measured | At most | |\n|---|--:|--:|---|")
    for ratio in (result for result in results if isinstance(result, Ratio)):
        verdict = "" if ratio.most is None else "met" if ratio.value <= ratio.most else "missed"
        click.echo(f"| {ratio.what} | {ratio.value:.2f} | {ratio.most or ''} | {verdict} |")


if __name__ == "__main__":
    main()
