"""Commands that read publications."""

from datetime import date

import click

import ercot_credit
from ercot_credit.cli.common import DAY, format_option, note, open_workspace
from ercot_credit.cli.figures import print_csv, print_figures, print_json, print_notes
from ercot_credit.cli.status import outdated_notes
from ercot_credit.cli.tables import print_table
from ercot_credit.lazy import deferred
from ercot_credit.market.clock import days_between, describe_days

with deferred():
    from ercot_credit.text import words

revision_option = click.option(
    "--revision", type=int, metavar="N", help="A day's first publication is 1  [default: latest]"
)


@click.command()
@click.argument("day", type=DAY, required=False)
@click.option("--to", "last", type=DAY, help="The last day of a range.")
@click.option("--party", metavar="NAME", help="One counter-party.")
@click.option("--flagged", is_flag=True, help="Only call, doubtful, warning, jump and no_security.")
@revision_option
@format_option
def show(
    day: date | None,
    last: date | None,
    party: str | None,
    flagged: bool,
    revision: int | None,
    output_format: str,
) -> None:
    """Print the published figures of DAY (default: the latest)."""
    workspace = open_workspace()
    figures = workspace.show(day, last, party=party, flagged=flagged, revision=revision)
    if output_format == "csv":
        print_csv(figures.select(ercot_credit.RESULT_COLUMNS))
    elif output_format == "json":
        print_json(figures.to_dicts())
    elif figures.is_empty():
        note("No counter-party is flagged.")
    else:
        print_figures(figures)

    notes = workspace.notes(day, last, revision=revision, party=party)
    if day and last and (absent := set(days_between(day, last)) - set(workspace.published_days())):
        notes.append(f"not published: {describe_days(list(absent))}.")
    if revision is None:
        shown = workspace.publications.revisions(day, last, revision)
        notes += outdated_notes(workspace, {chosen.day for chosen in shown})
    print_notes(notes)


@click.command()
@click.argument("day", type=DAY, required=False)
def revisions(day: date | None) -> None:
    """List each publication of DAY: when, by whom and why."""
    workspace = open_workspace()
    print_table(
        ["Revision", "Published (Texas)", "By", "Reason"],
        [
            (r.number, words.texas_minute(r.at), r.author, r.reason)
            for r in workspace.revisions(workspace.manifest(day)["day"])
        ],
    )


@click.command()
@click.argument("day", type=DAY, required=False)
@revision_option
def manifest(day: date | None, revision: int | None) -> None:
    """Print the loads, parameters and checks behind DAY, as JSON."""
    workspace = open_workspace()
    found = workspace.manifest(day, revision)
    print_json(found)
    print_notes(workspace.stale_notes([found["day"]]))
