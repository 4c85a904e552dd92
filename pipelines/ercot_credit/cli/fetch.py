"""`fetch`: prices from ERCOT's Public API."""

from datetime import date

import click

import ercot_credit
from ercot_credit.cli.common import DAY, note, open_workspace, progress
from ercot_credit.cli.tables import print_table


@click.command()
@click.argument("first", metavar="FROM", type=DAY)
@click.argument("last", metavar="[TO]", type=DAY, required=False)
@click.option(
    "--point",
    "points",
    metavar="NAME",
    multiple=True,
    help="A settlement point, in place of those in use. Repeat it, or join names with commas.",
)
@click.option("--all-points", is_flag=True, help="Every point in the market.")
@click.option("--again", is_flag=True, help="Also fetch the days that were fetched whole before.")
def fetch(
    first: date, last: date | None, points: tuple[str, ...], all_points: bool, again: bool
) -> None:
    """Fetch prices and their corrections from ERCOT's Public API.

    Set ERCOT_API_USERNAME, ERCOT_API_PASSWORD and ERCOT_PUBLIC_API_SUBSCRIPTION_KEY first.
    A fetch that stops goes on from there when it is repeated. Exit 1 means that a report could not
    be had, or lacks a day that it should have.
    """
    names = [name for given in points for name in given.split(",")]
    workspace = open_workspace()
    try:
        with progress() as say:
            outcome = workspace.fetch(first, last, names, all_points, progress=say, again=again)
    except ercot_credit.PartlyFetchedError as error:
        _report(error.outcome)
        raise
    _report(outcome)
    if not outcome.complete:
        click.get_current_context().exit(1)


def _report(outcome: ercot_credit.Fetched) -> None:
    print_table(
        ["feed", "days", "prices", "corrected", "days fetched before"],
        [(f.feed, len(f.fetched), f.rows, f.corrected, len(f.kept)) for f in outcome.feeds],
    )
    for text in outcome.notes:
        note(text)
