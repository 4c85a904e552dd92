"""The entry point: finds a command, and turns a failure into a message and an exit code."""

import os
import sys
from importlib import import_module

import click

from ercot_credit.cli.common import note, workspace_option
from ercot_credit.errors import CreditError

# Name, then the module of this package that defines a command of that name.
COMMANDS = {
    "demo": "demo",
    "init": "data",
    "ingest": "data",
    "fetch": "fetch",
    "run": "runs",
    "backfill": "runs",
    "dismiss": "runs",
    "show": "results",
    "explain": "explain",
    "doubts": "doubts",
    "confirm": "doubts",
    "status": "status",
    "export": "data",
    "loads": "data",
    "rows": "data",
    "withdraw": "data",
    "revisions": "results",
    "manifest": "results",
    "verify": "verify",
    "params": "params",
    "rules": "rules",
    "what-if": "what_if",
    "backtest": "backtest",
    "reconcile": "reconcile",
    "report": "report",
    "serve": "serve",
    "users": "users",
    "airflow": "airflow",
    "backup": "backup",
    "restore": "backup",
    "replay": "backup",
    "settle": "settle",
}


_HELP = {"help_option_names": ["-h", "--help"], "terminal_width": 100, "max_content_width": 100}


def _with_workspace(command: click.Command) -> click.Command:
    """Every command takes --workspace: as its last option, unless it places it earlier."""
    if isinstance(command, click.Group):
        for each in command.commands.values():
            _with_workspace(each)
    elif all(parameter.name != "workspace" for parameter in command.params):
        workspace_option(command)
    return command


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = import_module(f"ercot_credit.cli.{COMMANDS[cmd_name]}")
        return _with_workspace(getattr(module, cmd_name.replace("-", "_")))

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except CreditError as error:
            note(str(error))
            ctx.exit(error.exit_code)
        except BrokenPipeError:
            # The reader, such as `head`, has what it wants.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(0)
        except MemoryError:
            note("There is not enough memory for this. Free some, or raise the limit.")
            ctx.exit(1)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            note(f"{place}{error.strerror or error}")
            ctx.exit(1)


@click.group(cls=_Commands, context_settings=_HELP)
@workspace_option
@click.version_option(package_name="ercot-credit")
def main() -> None:
    """Daily credit exposure of each counter-party in the ERCOT market.

    Exit 0 is done, 1 is a fault such as a full disk, 2 is bad input or usage, and 3 is blocked by
    the quality gate.
    """
