"""How many slips end right or loud, and how many clean days are doubted.

`python -m benchmarks.slips` tries the generated demo, and `--case FOLDER` any other market.
"""

import tempfile
from collections import Counter
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import click
import polars as pl

from benchmarks.random_slips import KINDS, Ending, Trial, add_factors
from ercot_credit import Workspace, build_demo
from ercot_credit.market.clock import DAY, days_between

ENDINGS = ("right", "doubtful", "estimated", "stopped", "wrong")
DAYS_OF_HISTORY = 28
"""A case's slips are judged on runs that have at least so many days behind them."""


def _case(case: Path, folder: Path) -> tuple[Workspace, list[date]]:
    """Published from its second day of meters to its last."""
    workspace = Workspace.create(folder)
    workspace.ingest(case / "input" if (case / "input").is_dir() else case)
    metered = workspace.rows("load")["day"].unique().sort().to_list()
    workspace.backfill(metered[0] + DAY, metered[-1], reason="As delivered")
    return workspace, days_between(metered[0] + DAYS_OF_HISTORY * DAY, metered[-1])


def _false_alarms(workspace: Workspace) -> Sequence[str]:
    days = workspace.published_days()
    flags, doubts = workspace.show(days[0], days[-1])["flags"], workspace.doubts(days[0], days[-1])
    doubted = flags.str.contains("doubtful").sum()
    causes = doubts.group_by("counter_party", "check", "subject", maintain_order=True).agg(
        pl.col("day").n_unique(), pl.col("words").first()
    )
    return [
        f"Clean counter-party days that are doubtful, {days[0]} to {days[-1]}: "
        f"{doubted} of {len(flags):,} ({doubted / len(flags):.1%})",
        *(f"- {party}, {runs} runs: {words}" for party, _, _, runs, words in causes.rows()),
    ]


def _table(endings: Sequence[Ending]) -> list[str]:
    groups = {kind: [e for e in endings if e.slip.kind == kind] for kind in KINDS}
    lines = [f"| Slip | Tried | {' | '.join(map(str.title, ENDINGS))} | Right or loud |"]
    lines.append("|---|" + "--:|" * (len(ENDINGS) + 2))
    for kind, some in (groups | {"all": list(endings)}).items():
        if some:
            counts = Counter(ending.name for ending in some)
            cells = [kind, len(some), *(counts[name] for name in ENDINGS)]
            lines.append(
                f"| {' | '.join(map(str, cells))} | {1 - counts['wrong'] / len(some):.0%} |"
            )
    return lines


@click.command()
@click.option(
    "--case",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A folder of a market's files, with load among them, to try in place of the demo.",
)
@click.option("--each", type=click.IntRange(1), default=5, show_default=True, help="Slips a kind.")
@click.option("--seed", default=1, show_default=True)
def main(case: Path | None, each: int, seed: int) -> None:
    """Deliver a market again and again, each time with one random slip, and run a day."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if case:
            meant, days = _case(case, folder / "meant")
        else:
            meant = build_demo(folder / "meant")
            days = meant.published_days()
        click.echo("\n".join(_false_alarms(meant)))
        if meant.rows("forward_factors").is_empty():
            add_factors(meant, days)
        trial, endings = Trial(meant, days), []
        for ending in trial.endings(trial.draw(each, seed), folder):
            click.echo(f"  {ending.name}: {ending.slip}", err=True)
            endings.append(ending)
    click.echo("\n".join(["", *_table(endings), ""]))
    for ending in endings:
        if ending.name == "wrong":
            click.echo(f"- Wrong: {ending.slip}. {ending.detail}")
        if ending.bystanders:
            click.echo(f"- Doubtful for no reason: {', '.join(ending.bystanders)}. {ending.slip}")


if __name__ == "__main__":
    main()
