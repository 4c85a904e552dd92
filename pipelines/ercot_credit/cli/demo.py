"""`demo`: a generated market to try the product on."""

import shlex

import click

import ercot_credit
from ercot_credit.cli.common import progress, workspace_path
from ercot_credit.cli.figures import print_figures, worst_first
from ercot_credit.cli.tables import wrap


@click.command()
def demo() -> None:
    """Build a generated market with a storm week, run it, and show who is flagged.

    It never adds to a workspace that holds your own data.
    """
    with progress() as say:
        ws = ercot_credit.build_demo(workspace_path(), say)
    days, figures, flagged = ws.published_days(), ws.show(), worst_first(ws.show(flagged=True))
    click.echo(
        wrap(
            f"This market is generated: its {len(figures)} counter-parties, their prices and "
            f"their collateral are invented. {days[0]} to {days[-1]} are published, and a winter "
            f"storm builds through the last week. {len(flagged)} are flagged on {days[-1]}:"
        )
        + "\n"
    )
    print_figures(flagged)
    folder = workspace_path()
    option = f" --workspace {shlex.quote(str(folder))}" if folder else ""
    worst = worst_first(figures)["counter_party"][0]
    click.echo(f"\nThe workspace is {ws.path}\n")
    for purpose, command in (
        ("Open the review desk", "serve"),
        ("Trace a figure", f"explain {worst}"),
        ("See why it moved", f"explain {worst} --since {days[-8]}"),
        ("List everyone", "show"),
    ):
        click.echo(f"{purpose + ':':<23}ercot-credit {command}{option}")
