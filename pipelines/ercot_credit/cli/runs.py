"""Commands that publish."""

from datetime import date

import click

import ercot_credit
from ercot_credit.cli.common import DAY, note, open_workspace, progress
from ercot_credit.cli.figures import print_figures, print_notes, print_section
from ercot_credit.cli.status import outdated_notes
from ercot_credit.cli.tables import wrap
from ercot_credit.errors import BlockedError
from ercot_credit.lazy import deferred
from ercot_credit.market.clock import describe_days
from ercot_credit.text.words import count

with deferred():
    import polars as pl

_MOST_ROWS = 10
_WHO = {"day": "Day", "counter_party": "Counter-party"}

_waive_option = click.option(
    "--waive", multiple=True, metavar="CHECK", help="Publish although this check fails."
)


@click.command()
@click.argument("day", type=DAY, required=False)
@_waive_option
@click.option("--reason", metavar="TEXT", help="Why; needed with --waive.")
def run(day: date | None, waive: tuple[str, ...], reason: str | None) -> None:
    """Compute, check and publish DAY (default: today in Texas)."""
    workspace = open_workspace()
    with progress() as say:
        waivers = dict.fromkeys(waive, reason or "")
        outcome = workspace.run(day, waivers=waivers, reason=reason, progress=say)
    (day,) = outcome.days
    if revisions := workspace.revisions(day):
        print_figures(workspace.show(day))
        kept = "Left as" if day in workspace.stale_days() else "Nothing has changed since"
        done = "Published" if day in outcome.changed_days else kept
        note(f"{done} revision {revisions[-1].number} of {day}.")
    print_notes([*outcome.notes, *workspace.stale_notes([day]), *outdated_notes(workspace, {day})])


@click.command()
@click.argument("first", metavar="FROM", type=DAY, required=False)
@click.argument("last", metavar="TO", type=DAY, required=False)
@click.option("--reason", metavar="TEXT", help="Why; kept on each publication.")
@click.option("--stale", is_flag=True, help="In place of dates: every stale or outdated day.")
@click.option("--dry-run", is_flag=True, help="Say what would change, and publish nothing.")
@_waive_option
def backfill(
    first: date | None,
    last: date | None,
    reason: str | None,
    stale: bool,
    dry_run: bool,
    waive: tuple[str, ...],
) -> None:
    """Run every day FROM … TO, all or nothing, and say what changed.

    With --stale, a day that is blocked is named, and holds up no other.
    """
    if stale == bool(first) or bool(first) != bool(last):
        raise click.UsageError("Give FROM and TO, or --stale in their place.")
    if not (reason or dry_run):
        raise click.UsageError("Say why with --reason TEXT; it is kept on the publication.")
    workspace, waivers = open_workspace(), dict.fromkeys(waive, reason or "")
    why = reason or "dry run"
    try:
        with progress() as say:
            if first and last:
                outcome = workspace.backfill(
                    first, last, reason=why, waivers=waivers, dry_run=dry_run, progress=say
                )
            else:
                outcome = workspace.restate(
                    reason=why, waivers=waivers, dry_run=dry_run, progress=say, corrections=True
                )
    except BlockedError as error:
        if error.outcome and error.outcome.days:
            print_outcome(error.outcome, dry_run)
        raise
    print_outcome(outcome, dry_run)


@click.command()
@click.argument("day", type=DAY)
def dismiss(day: date) -> None:
    """Stop showing DAY as blocked, after a run for a wrong day."""
    open_workspace().dismiss(day)
    click.echo(f"{day} is no longer shown as blocked. Nothing was published.")


def print_outcome(outcome: ercot_credit.Outcome, dry_run: bool = False) -> None:
    if not outcome.days:
        click.echo("No published day is stale.")
        return
    changed, moves = outcome.changed_days, outcome.moves
    same = len(set(outcome.days) - set(changed))
    if changed:
        done = "Would publish" if dry_run else "Published"
        rest = f" {count(same, 'day')} {'is' if same == 1 else 'are'} unchanged." if same else ""
        click.echo(wrap(f"{done} {count(len(changed), 'day')}: {describe_days(changed)}.{rest}"))
    else:
        click.echo(wrap(f"Nothing changes on {describe_days(outcome.days)}."))
    revised = moves.drop_nulls("tpe_before")
    if revised.height:
        parties = revised["counter_party"].unique().sort().to_list()
        more = f" and {len(parties) - _MOST_ROWS:,} more" if len(parties) > _MOST_ROWS else ""
        who = count(len(parties), "counter-party")
        click.echo(wrap(f"Figures change for {who}: {', '.join(parties[:_MOST_ROWS])}{more}."))
    largest = revised.filter(pl.col("change") != 0).sort(
        pl.col("change").abs(), descending=True, maintain_order=True
    )
    columns = {"tpe_before": "TPE before", "tpe": "TPE after", "change": "Change"}
    print_section("Largest moves", largest, _MOST_ROWS, **_WHO, **columns)
    covered = revised.filter(
        pl.col("change") == 0, pl.col("shortfall") != pl.col("shortfall_before")
    ).sort("day", descending=True)
    columns = {"shortfall_before": "Shortfall before", "shortfall": "Shortfall after"}
    print_section("Same TPE, other shortfall", covered, _MOST_ROWS, **_WHO, **columns)
    _print_calls("Calls that appear", outcome.new_calls, "shortfall")
    _print_calls("Calls that vanish", outcome.ended_calls, "shortfall_before")
    print_notes(outcome.notes)


def _print_calls(title: str, moves: pl.DataFrame, shortfall: str) -> None:
    calls = moves.group_by("counter_party").agg(pl.min("day"), pl.max(shortfall), days=pl.len())
    calls = calls.sort(shortfall, "counter_party", descending=[True, False])
    print_section(title, calls, _MOST_ROWS, **_WHO, days="Days", **{shortfall: "Largest shortfall"})
