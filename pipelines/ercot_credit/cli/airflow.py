"""`airflow`: a local Airflow with the DAGs loaded."""

import shlex
import signal
from contextlib import suppress

import click

import ercot_credit
from ercot_credit.cli.common import note, open_workspace

_STOPS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


@click.command()
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8080,
    show_default=True,
    help="The port on 127.0.0.1; 0 takes any free one.",
)
@click.option("--paused", is_flag=True, help="On the first start, leave the DAGs switched off.")
@click.option("--dags-folder", is_flag=True, help="Only print where the DAG files are.")
@click.option(
    "--env", is_flag=True, help="Only print the exports that point `airflow` commands at it."
)
def airflow(port: int, paused: bool, dags_folder: bool, env: bool) -> None:
    """Start a local Airflow with the DAGs loaded.

    It runs until Ctrl-C, and keeps its database and logs in the workspace's airflow/ folder.
    """
    if dags_folder:
        click.echo(ercot_credit.dags_folder())
        return
    workspace = open_workspace()
    local = ercot_credit.LocalAirflow(workspace.path, port, paused=paused)
    if env:
        for name, value in local.environment().items():
            click.echo(f"export {name}={shlex.quote(value)}")
        return
    for stop in _STOPS:
        if signal.getsignal(stop) != signal.SIG_IGN:  # as under nohup
            signal.signal(stop, _interrupt_once)
    with local, suppress(KeyboardInterrupt):
        local.start(note)
        click.echo(f"Address:  {local.url}\nUser:     {local.user}\nPassword: {local.password}")
        note(f"Airflow is ready. Drop files in {workspace.inbox}. Ctrl-C stops it.")
        local.watch()
    note("Airflow has stopped.")


def _interrupt_once(*_: object) -> None:
    """A second Ctrl-C must not cut the shutdown short and leave processes behind."""
    for stop in _STOPS:
        signal.signal(stop, signal.SIG_IGN)
    raise KeyboardInterrupt
