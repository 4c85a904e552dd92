"""`backup`, `restore` and `replay`."""

from pathlib import Path

import click

import ercot_credit
from ercot_credit.cli.common import note, open_workspace, progress, workspace_path
from ercot_credit.cli.status import print_stale
from ercot_credit.cli.tables import wrap
from ercot_credit.market.clock import describe_days
from ercot_credit.text.words import count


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
    note("To store what the inbox took after the backup: ercot-credit replay OLD_WORKSPACE")


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
def replay(folder: Path) -> None:
    """After a restore, repeat the old workspace's loads and withdrawals, and name all else.

    FOLDER is the old workspace, or its processed/. Files that are stored already are passed over.
    """
    workspace = open_workspace()
    with progress() as say:
        done = workspace.replay(folder, progress=say)
    click.echo(f"Stored {count(len(done.stored), 'file')}, and passed over {len(done.skipped):,}.")
    for name in done.withdrawn:
        click.echo(wrap(f"Withdrew {name}, as the old workspace had."))
    for warning in done.warnings:
        note(wrap(f"Warning: {warning}"))
    if stale := list(workspace.stale_days()):
        print_stale(stale, note)
