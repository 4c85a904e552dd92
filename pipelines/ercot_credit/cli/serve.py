"""`serve`: the review desk."""

import contextlib
import gc
import ipaddress
import socket

import click

from ercot_credit.cli.common import note, open_workspace, workspace_option
from ercot_credit.errors import InputError
from ercot_credit.lazy import deferred

with deferred():
    import uvicorn

    from ercot_credit.desk import app as desk

DEFAULT_PORT = 8000


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise InputError(
            f"Cannot listen on {host} port {port}: {cause}. Choose another with --port or --host."
        ) from None


@click.command()
@workspace_option
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=DEFAULT_PORT,
    metavar="N",
    help=f"0 takes any free port  [default: {DEFAULT_PORT}]",
)
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on")
def serve(port: int, host: str) -> None:
    """Open the review desk, where credit staff work through flagged exposures.

    While there is no user, it prints a one-time link that makes the first.
    """
    app = desk.create_app(open_workspace())
    listener = _listen(host, port)
    bound, port = listener.getsockname()[:2]
    address = f"http://{f'[{host}]' if ':' in host else host}:{port}"
    if not ipaddress.ip_address(bound).is_loopback:
        note("Other machines can reach this desk over plain HTTP. Put it behind an HTTPS proxy.")
    click.echo(f"The review desk is at {address}")
    if key := app.state.desk.logins.first_link():
        click.echo(
            f"Make the first user with this one-time link:\n\n  {address}/welcome?key={key}\n"
        )
    note("Press Ctrl-C to stop.")
    # No access log: a one-time link must not end up in it.
    config = uvicorn.Config(app, log_level="warning", access_log=False, server_header=False)
    # A full collection stalls a page: leave out what is imported by now, and collect less often.
    gc.freeze()
    gc.set_threshold(50_000)
    with contextlib.suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
