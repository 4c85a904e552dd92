"""The command that checks publications."""

from datetime import date

import click

from ercot_credit.cli.common import DAY, open_workspace, progress, workspace_option
from ercot_credit.cli.tables import wrap
from ercot_credit.errors import CreditError
from ercot_credit.market.clock import describe_days


@click.command()
@workspace_option
@click.argument("day", type=DAY, required=False)
@click.option("--to", "last", type=DAY, help="The last day of a range.")
@click.option("--revision", type=int, metavar="N", help="An earlier revision; the first is 1.")
@click.option("--all", "everything", is_flag=True, help="Recompute every revision of every day.")
@click.option("--hashes-only", is_flag=True, help="Recompute nothing.")
def verify(
    day: date | None, last: date | None, revision: int | None, everything: bool, hashes_only: bool
) -> None:
    """Check publications against their hashes and the stored rows.

    Every file's hash is checked. DAY, by default the latest, is then worked out again from the
    loads and parameters that its manifest names. Any difference exits 1.
    """
    if bool(day or last or revision is not None) + everything + hashes_only > 1:
        raise click.UsageError("Give days, or --all, or --hashes-only.")
    workspace = open_workspace()
    with progress() as say:
        found = workspace.verify(
            day,
            last,
            revision=revision,
            everything=everything,
            recompute=not hashes_only,
            progress=say,
        )
    if not found.passed:
        advice = "Keep this workspace as it is, and compare it with a backup."
        raise CreditError("\n".join([*found.problems, advice]))
    if not found.publications:
        click.echo("Nothing is published yet.")
        return
    click.echo(f"Hashes match: publications {found.publications:,}, files {found.files:,}.")
    if found.recomputed:
        days = describe_days([one.day for one in found.recomputed])
        click.echo(
            wrap(f"Recomputed from the stored rows, with every figure as published: {days}.")
        )
