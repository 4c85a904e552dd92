"""The `status` command."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date

import click

import ercot_credit
from ercot_credit.cli.common import open_workspace
from ercot_credit.cli.tables import print_table, wrap
from ercot_credit.lazy import deferred
from ercot_credit.market.clock import describe_days

with deferred():
    from ercot_credit.text import words


def outdated_notes(workspace: ercot_credit.Workspace, days: set[date]) -> list[str]:
    if not (outdated := days & workspace.outdated_days().keys()):
        return []
    return [
        f"outdated: the rules have been corrected since {describe_days(list(outdated))} came out. "
        "`status` says how, and `backfill --stale` takes the corrections."
    ]


def print_stale(days: list[date], say: Callable[[str], None]) -> None:
    say(wrap(f"Now stale: {describe_days(days)}."))
    say("See what would change with `ercot-credit backfill --stale --dry-run`.")


@click.command()
def status() -> None:
    """Say what is loaded, published, blocked or stale."""
    workspace = open_workspace()
    found = workspace.status()
    click.secho(wrap(f"{workspace.path}, under {found.rules}"), bold=True)
    if delivered := [feed for feed in found.feeds if feed.rows or feed.first]:
        print_table(
            ["Feed", "Rows", "First day", "Last day", "Missing"],
            [(*feed[:4], describe_days(feed.missing)) for feed in delivered],
        )
    if unused := [feed.feed for feed in found.feeds if feed not in delivered]:
        click.echo(wrap(f"No rows: {', '.join(unused)}."))
    click.echo("\n" + wrap(f"Published: {describe_days(found.published) or 'nothing yet'}."))

    if found.stale:
        click.echo(wrap(f"Stale: {describe_days(list(found.stale))}."))
        causes = list(dict.fromkeys(cause for why in found.stale.values() for cause in why))
        for cause in words.abridged(causes, 8, "more changes"):
            click.echo(wrap(cause, "  "))
        click.echo("  Restate them with `ercot-credit backfill --stale --reason TEXT`.")
    if found.outdated:
        when = describe_days(list(found.outdated))
        click.echo(wrap(f"Outdated: {when}. Corrections of the rules may change them:"))
        for why in dict.fromkeys(why for some in found.outdated.values() for why in some):
            click.echo(wrap(why, "  "))
        click.echo("  They stand until you take the corrections. See what would change with")
        click.echo("  `ercot-credit backfill --stale --dry-run`; then give --reason TEXT instead.")
    blocked: dict[str, list[date]] = defaultdict(list)
    for day, block in found.blocked.items():
        first = block.verdict.blocking[0]
        names = ", ".join(check.name for check in block.verdict.blocking)
        blocked[f"by {names}. {first.name}: {''.join(first.messages[:1])}"].append(day)
    for why, days in blocked.items():
        click.echo(wrap(f"Blocked: {describe_days(days)}, {why}"))
    if blocked:
        click.echo("  `run DAY` tries again and lists all that is missing.")
        click.echo("  `dismiss DAY` forgets a run for a wrong day.")
