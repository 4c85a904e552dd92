"""The `params` commands."""

from datetime import date, timedelta

import click

from ercot_credit.cli.common import DAY, note, open_workspace, workspace_option
from ercot_credit.cli.status import print_stale
from ercot_credit.cli.tables import print_table, wrap
from ercot_credit.text.words import texas_minute

from_option = click.option(
    "--from", "valid_from", type=DAY, required=True, help="The first day in force."
)
reason_option = click.option(
    "--reason", required=True, metavar="TEXT", help="Why; kept in the history."
)


@click.group()
@workspace_option
def params() -> None:
    """Show or change the dated parameters."""


@params.command()
@click.option("--on", "day", type=DAY, help="[default: today in Texas]")
@click.option("--settlement", is_flag=True, help="Those of the `settle` rules, not of exposure.")
def show(day: date | None, settlement: bool) -> None:
    """The values in force on a day."""
    values = open_workspace().parameters(day)
    print_table(
        ["Name", "Value", "Unit", "From", "Meaning", "Section"],
        [
            (p.name, p.shown, p.unit.removeprefix("whole "), p.valid_from, p.about, p.reference)
            for p in values
            if (p.group == "settlement") == settlement
        ],
        right=["Value"],
    )


@params.command()
def history() -> None:
    """Every change: what, from when, by whom and why."""
    workspace = open_workspace()
    changes = workspace.parameter_history()
    if not changes:
        note("No parameter has been changed.")
        return
    parameters = {name: workspace.parameter(name) for name in {change.name for change in changes}}
    print_table(
        ["Set (Texas)", "By", "Name", "Value", "From", "Reason"],
        [
            (
                texas_minute(change.at),
                change.author,
                change.name,
                "reset" if change.value is None else parameters[change.name].format(change.value),
                f"{change.valid_from} to {change.valid_to}"
                if change.valid_to
                else change.valid_from,
                " ".join([change.reason, *(f"[{warning}]" for warning in change.warnings)]),
            )
            for change in changes
        ],
        right=["Value"],
    )


@params.command("set", context_settings={"ignore_unknown_options": True})
@click.argument("name")
@click.argument("value")
@from_option
@click.option("--to", "valid_to", type=DAY, help="The last day.  [default: until the next change]")
@reason_option
def set_value(name: str, value: str, valid_from: date, valid_to: date | None, reason: str) -> None:
    """Give NAME a new VALUE from a day. 80% and 0.8 are the same.

    To end a change that you made, give it again with --to.
    """
    workspace = open_workspace()
    done = workspace.set_parameter(name, value, valid_from, reason, valid_to=valid_to)
    parameter = workspace.parameter(name)
    said = f"{parameter.name} is {parameter.format(parameter.parse(value))} from {valid_from}"
    if valid_to:
        said += f" through {valid_to}"
        rulebook = workspace.rulebook(valid_to)
        if parameter.name in rulebook.parameters:
            then = rulebook.value(parameter.name, valid_to + timedelta(1))
            said += f", and then {parameter.format(then)}"
    click.echo(f"{said}.")
    print_effects(done.warnings, done.stale_days)


@params.command()
@click.argument("name")
@from_option
@reason_option
def reset(name: str, valid_from: date, reason: str) -> None:
    """Return NAME to the rule set's own dated values, on every day from one on."""
    done = open_workspace().reset_parameter(name, valid_from, reason)
    click.echo(f"{done.change.name} has the rule set's own values from {valid_from}.")
    print_effects(done.warnings, done.stale_days)


def print_effects(warnings: list[str], stale_days: list[date]) -> None:
    for warning in warnings:
        note(wrap(f"Warning: {warning}"))
    if stale_days:
        print_stale(stale_days, click.echo)
    else:
        click.echo("No published day is affected.")
