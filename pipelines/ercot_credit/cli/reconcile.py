"""`reconcile`: ERCOT's figures and statements beside ours."""

from datetime import date
from pathlib import Path

import click

import ercot_credit
from ercot_credit.cli.common import DAY, format_option, note, open_workspace
from ercot_credit.cli.figures import print_csv, print_json, print_notes, print_section
from ercot_credit.cli.tables import wrap
from ercot_credit.lazy import deferred

with deferred():
    import polars as pl

_MOST_ROWS = 40


@click.command()
@click.argument("file", type=click.Path(path_type=Path), required=False)
@click.option(
    "--tolerance",
    default="1",
    show_default=True,
    metavar="DOLLARS",
    help="Pass over differences up to this.",
)
@click.option("--party", help="One counter-party; also whose a file is, if it does not say.")
@click.option(
    "--statements", is_flag=True, help="In place of FILE: each statement and our estimate."
)
@click.option("--from", "first", type=DAY, help="The statements' first Operating Day.")
@click.option("--to", "last", type=DAY, help="Their last.")
@format_option
def reconcile(
    file: Path | None,
    tolerance: str,
    party: str | None,
    statements: bool,
    first: date | None,
    last: date | None,
    output_format: str,
) -> None:
    """Set ERCOT's figures beside ours, and find the part behind each difference.

    FILE has day, counter_party and any of the columns of `show --format csv`. Where they differ,
    each combination of the Readings is tried, and the one that fits best is named.
    """
    if statements == bool(file):
        raise click.UsageError("Give a FILE of ERCOT's figures, or --statements in its place.")
    if file and (first or last):
        raise click.UsageError("--from and --to are for --statements. A FILE names its own days.")
    workspace = open_workspace()
    if file is None:
        _print_statements(workspace.estimates_against_statements(first, last, party), output_format)
        return
    result = workspace.reconcile(file, tolerance, party)
    if output_format == "json":
        rows = {name: getattr(result, name).to_dicts() for name in ("differences", "unmatched")}
        fit = {"readings": result.readings, "verdict": result.verdict, "commands": result.commands}
        print_json({"sentence": result.sentence, "agrees": result.agrees, **rows, **fit})
    elif output_format == "csv":
        print_csv(result.differences)
        print_notes([said for said in (result.sentence, result.verdict) if said])
        for command in result.commands:
            note(command)
    else:
        _print_differences(result)
        _print_accuracy(workspace.estimates_against_statements(party=party))
    print_notes(result.notes)


def _print_differences(result: ercot_credit.Reconciliation) -> None:
    click.secho(wrap(result.sentence), bold=True)
    if result.verdict:
        click.secho(wrap(result.verdict + " To adopt that:" * bool(result.commands)), bold=True)
    for command in result.commands:
        click.echo(f"  {command}")
    groups = result.differences.partition_by("day", "counter_party")
    for rows in groups[:_MOST_ROWS]:
        print_section(
            wrap(f"{rows['counter_party'][0]} on {rows['day'][0]}"),
            rows.with_columns(pl.col("cause").str.replace_all(";", ", ")),
            figure="Figure",
            ours="Ours",
            ercot="ERCOT",
            difference="Difference",
            cause="Comes from",
        )
        for figure, cause, detail in rows["figure", "cause", "detail"].iter_rows():
            if figure in cause.split(";"):
                click.echo(wrap(f"{figure}: {detail}"))
    if len(groups) > _MOST_ROWS:
        click.echo(f"\nAnd {len(groups) - _MOST_ROWS:,} more. --format csv lists them all.")
    print_section(
        "Not compared",
        result.unmatched,
        _MOST_ROWS,
        line="Line",
        day="Day",
        counter_party="Counter-party",
        why="Why",
    )


def _print_statements(rows: pl.DataFrame, output_format: str) -> None:
    if output_format == "csv":
        print_csv(rows)
    elif output_format == "json":
        print_json(rows.to_dicts())
    elif rows.is_empty():
        click.echo("No DAM or Initial Statement is stored for those days. Ingest `statements`.")
    else:
        headers = ("day", "account", "statement", "estimate", "stated", "difference", "note")
        print_section("Statements", rows, **{name: name.capitalize() for name in headers})
        _print_accuracy(rows)


def _print_accuracy(rows: pl.DataFrame) -> None:
    compared = rows.drop_nulls("estimate").group_by("counter_party", "statement")
    totals = compared.agg(pl.sum("estimate", "stated", "difference"), pl.len())
    print_section(
        "Our estimates beside the statements that came",
        totals.sort(pl.col("difference").abs(), "counter_party", descending=[True, False]),
        _MOST_ROWS,
        counter_party="Counter-party",
        statement="Statement",
        len="Count",
        estimate="Estimated",
        stated="Stated",
        difference="Difference",
    )
