"""`report`."""

from datetime import date
from pathlib import Path

import click

from ercot_credit.cli.common import DAY, note, open_workspace, progress
from ercot_credit.cli.figures import print_notes
from ercot_credit.cli.status import outdated_notes


@click.command()
@click.argument("day", type=DAY, required=False)
@click.option(
    "--output",
    "-o",
    type=click.Path(path_type=Path),
    metavar="FILE",
    required=True,
    help="The file to write.",
)
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["xlsx", "pdf"], case_sensitive=False),
    help="[default: by the file's ending]",
)
@click.option("--party", help="One counter-party, and nothing of any other.")
@click.option("--revision", type=int, help="An earlier revision; the first is 1.")
def report(
    day: date | None, output: Path, file_format: str | None, party: str | None, revision: int | None
) -> None:
    """Write a published day's reports as a workbook or a PDF.

    It holds TPE, credit limits, MCE, EAL and FCE. DAY defaults to the latest published.
    """
    workspace = open_workspace()
    day = day or date.fromisoformat(workspace.manifest()["day"])
    with progress() as say:
        say("Writing the report")
        file = workspace.write_report(output, day, file_format, party, revision)
    note(f"Wrote the report of {day} to {file}.")
    print_notes([*workspace.stale_notes([day]), *outdated_notes(workspace, {day})])
