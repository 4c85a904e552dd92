"""The `rules` commands."""

from datetime import date

import click

import ercot_credit
from ercot_credit.cli.common import DAY, open_workspace, workspace_option
from ercot_credit.cli.params import from_option, print_effects, reason_option
from ercot_credit.cli.tables import print_table, wrap
from ercot_credit.market.clock import today
from ercot_credit.text.words import texas_minute


@click.group()
@workspace_option
def rules() -> None:
    """Show or change the workspace's rule set."""


@rules.command()
@click.option("--on", "day", type=DAY, help="[default: today in Texas]")
def show(day: date | None) -> None:
    """The rule set in force on a day, and every change of it."""
    workspace, day = open_workspace(), day or today()
    name = workspace.rules_on(day)
    click.echo(wrap(f"On {day} the rule set is {name}: {ercot_credit.RULE_SETS[name].about}."))
    if changes := workspace.rule_history():
        click.echo()
        rows = [("the start", workspace.store.state().rules, "", "", "")]
        for change in sorted(changes, key=lambda change: change.valid_from):
            at = texas_minute(change.at)
            rows.append((str(change.valid_from), change.rules, at, change.author, change.reason))
        print_table(["From", "Rule set", "Set (Texas)", "By", "Reason"], rows)


@rules.command("set")
@click.argument("name")
@from_option
@reason_option
def set_rules(name: str, valid_from: date, reason: str) -> None:
    """Run the days from a date on under the rule set NAME.

    \b
    nodal             the Protocols as they stood on each day
    nodal-2026        the Protocols in force from 2026-03-02
    nprr639           NPRR639 (2014) with its grey box
    nprr639-baseline  its main text
    """
    done = open_workspace().set_rules(name, valid_from, reason)
    click.echo(f"The rule set is {done.change.rules} from {valid_from}.")
    print_effects(done.warnings, done.stale_days)
