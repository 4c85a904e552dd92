"""`backup` and `restore`."""

from pathlib import Path

import click

import ercot_credit
from ercot_credit.cli.common import open_workspace, progress, workspace_path
from ercot_credit.market.clock import describe_days


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
def backup(file: Path) -> None:
    """Write the workspace to a new zip FILE, even while it is in use.

    It holds the store, the publications and the desk's records, but not inbox/, processed/,
    rejected/ or the local Airflow's own state.
    """
    workspace = open_workspace()
    with progress() as say:
        held = workspace.backup(file, say)
    click.echo(
        f"Wrote {file}, {file.expanduser().stat().st_size / 1e6:,.1f} MB. "
        f"Loads: {held.loads:,}. Publications: {held.publications:,}."
    )


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
def restore(file: Path) -> None:
    """Make a workspace from the backup FILE, in a new or empty folder."""
    with progress() as say:
        workspace = ercot_credit.Workspace.restore(file, workspace_path(), say)
    days = describe_days(workspace.published_days()) or "nothing"
    click.echo(f"Restored {workspace.path}. Published: {days}.")
