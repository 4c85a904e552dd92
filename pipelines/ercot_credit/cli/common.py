"""Arguments and options that several commands share."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import click

import ercot_credit
from ercot_credit.arguments import as_day
from ercot_credit.errors import InputError
from ercot_credit.lazy import deferred

with deferred():
    from rich import console
    from rich import text as rich_text

_WORKSPACE = "ercot_credit.workspace"


class _Day(click.ParamType[date]):
    name = "day"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> date:
        try:
            return as_day(value)
        except InputError as error:
            self.fail(str(error), param, ctx)


DAY = _Day()


def _remember(ctx: click.Context, _: click.Parameter, folder: Path | None) -> None:
    if folder:
        ctx.meta[_WORKSPACE] = folder


workspace_option = click.option(
    "--workspace",
    type=click.Path(path_type=Path),
    metavar="DIR",
    expose_value=False,
    callback=_remember,
    help="The workspace  [default: $ERCOT_CREDIT_HOME, else ./workspace]",
)
format_option = click.option(
    "--format",
    "output_format",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    show_default=True,
)
layout_option = click.option(
    "--layout",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Describes a table of your own.",
)
awarded_option = click.option(
    "--awarded", type=DAY, help="The day of award of a CRR auction's results."
)


def workspace_path() -> Path | None:
    """The folder given with --workspace, before or after the command's name."""
    folder: Path | None = click.get_current_context().meta.get(_WORKSPACE)
    return folder


def open_workspace() -> ercot_credit.Workspace:
    return ercot_credit.Workspace(workspace_path(), on_wait=note)


def note(text: str) -> None:
    """Say something that is not a result."""
    click.echo(text, err=True)


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal, and a line every few seconds in a log."""
    if sys.stderr.isatty():
        with console.Console(stderr=True).status("") as status:
            yield lambda text: status.update(rich_text.Text(text))
        return
    spoke_at = time.monotonic()

    def log(text: str) -> None:
        nonlocal spoke_at
        if time.monotonic() - spoke_at > 3:
            spoke_at = time.monotonic()
            note(f"{text} ...")

    yield log
