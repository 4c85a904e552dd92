"""Commands for figures that are flagged `doubtful`."""

from datetime import date

import click

from ercot_credit.cli.common import DAY, format_option, note, open_workspace
from ercot_credit.cli.figures import print_csv, print_json, print_notes
from ercot_credit.cli.tables import wrap
from ercot_credit.lazy import deferred

with deferred():
    import polars as pl


@click.command()
@click.argument("party", required=False)
@click.argument("day", type=DAY, required=False)
@format_option
def doubts(party: str | None, day: date | None, output_format: str) -> None:
    """List why the figures of PARTY (default: all) are doubtful on DAY (default: the latest)."""
    if party and day is None and party[:4].isdecimal() and party.count("-") == 2:
        party, day = None, DAY.convert(party, None, None)
    workspace = open_workspace()
    found = workspace.doubts(day, party=party)
    if output_format == "csv":
        print_csv(found)
    elif output_format == "json":
        print_json(found.to_dicts())
    elif found.is_empty():
        note("No figure is doubtful." if party is None else f"{party} is not doubtful.")
    else:
        _print(found)
        note("If the data is right: `ercot-credit confirm PARTY DAY --reason TEXT`.")
    print_notes(workspace.stale_notes([day or workspace.published_days()[-1]]))


@click.command()
@click.argument("party")
@click.argument("day", type=DAY, required=False)
@click.option("--reason", required=True, metavar="TEXT", help="How you know that it is right.")
@click.option(
    "--doubt", "only", multiple=True, metavar="ID", help="Only this one, as `doubts` has it."
)
def confirm(party: str, day: date | None, reason: str, only: tuple[str, ...]) -> None:
    """Record that the rows in doubt for PARTY on DAY (default: the latest) are right.

    That holds for later runs too, until those rows change.
    """
    workspace = open_workspace()
    found = workspace.doubts(day, party=party)
    done = workspace.confirm(party, day, reason=reason, doubts=only)
    _print(found.filter(pl.col("doubt").is_in(only)) if only else found, mend=False)
    if done.loads:
        note(f"Confirmed, as load {done.loads[0].load_id}; `withdraw` takes it back.")
    else:
        note("That was confirmed already.")
    note("The flag goes once the days are restated: `ercot-credit backfill --stale --reason TEXT`.")


def _print(found: pl.DataFrame, mend: bool = True) -> None:
    for at, doubt in enumerate(found.to_dicts()):
        heading = f"{doubt['counter_party']}, doubt {doubt['doubt']} ({doubt['check']})"
        click.secho("\n" * bool(at) + wrap(heading), bold=True)
        click.echo(wrap(doubt["words"] + f" To mend it, {doubt['mend']}." * mend))
