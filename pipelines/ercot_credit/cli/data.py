"""Commands that make a workspace, and put rows in and get them out."""

from dataclasses import astuple
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import click

import ercot_credit
from ercot_credit.cli.allocators import reuse_freed_memory
from ercot_credit.cli.common import (
    DAY,
    awarded_option,
    format_option,
    layout_option,
    note,
    open_workspace,
    progress,
    workspace_option,
    workspace_path,
)
from ercot_credit.cli.figures import print_csv
from ercot_credit.cli.status import print_stale
from ercot_credit.cli.tables import print_table, wrap
from ercot_credit.market.clock import describe_days
from ercot_credit.text.words import abridged, count, texas_minute

if TYPE_CHECKING:
    import polars as pl

_MOST_LISTED = 20
_MOST_MOVED = 8


@click.command()
@workspace_option
@click.option("--rules", metavar="NAME", help="The rule set  [default: nodal-2026]")
def init(rules: str | None) -> None:
    """Make a workspace, with an inbox and feed templates."""
    rules = ercot_credit.DEFAULT_RULES if rules is None else rules
    workspace = ercot_credit.Workspace.create(workspace_path(), rules=rules, on_wait=note)
    click.echo(f"Made a workspace for {rules} in {workspace.path}.")
    note("Its templates/ folder shows each feed's columns. Next: ercot-credit ingest PATH")


@click.command()
@workspace_option
@click.argument("paths", nargs=-1, type=click.Path(path_type=Path), metavar="PATH...")
@click.option("--feed", metavar="FEED", help="Read only this feed, or settle which one a file is.")
@click.option("--add", is_flag=True, help="Add these trades and awards to the stored ones.")
@click.option(
    "--replace-day", is_flag=True, help="Set aside all that these feeds held for these days."
)
@click.option(
    "--duplicates",
    type=click.Choice(["first", "last"]),
    help="Which of two values for one key counts. Without this they are refused.",
)
@click.option("--empty", metavar="FEED", help="Declare that --day has no trades, or no awards.")
@click.option("--day", type=DAY, help="The day for --empty.")
@click.option("--to", "last", type=DAY, help="With --empty: each day without rows through this.")
@click.option("--again", is_flag=True, help="Make a stored file's rows count again.")
@click.option("--dry-run", is_flag=True, help="Say what would change, and store nothing.")
@layout_option
@awarded_option
def ingest(
    paths: tuple[Path, ...],
    feed: str | None,
    add: bool,
    replace_day: bool,
    duplicates: Literal["first", "last"] | None,
    empty: str | None,
    day: date | None,
    last: date | None,
    again: bool,
    dry_run: bool,
    layout: Path | None,
    awarded: date | None,
) -> None:
    """Store files, folders and archives, whole or not at all."""
    if (empty is None) != (day is None) or (last and not day):
        raise click.UsageError("--empty and --day go together.")
    if empty is not None and day:
        if paths or feed or duplicates or add or again or layout or awarded:
            raise click.UsageError("--empty takes no files. Ingest them in a call of their own.")
        workspace = open_workspace()
        is_new = workspace.status().coverage.filter(feed=empty).is_empty()
        _report(workspace.declare_empty(empty, day, replace_day, last=last, dry_run=dry_run))
        if is_new:
            note(
                wrap(
                    f"This starts {empty}: every later day now needs rows, or --empty. If you "
                    "never have any, `withdraw` this and leave the feed out."
                )
            )
        return
    if not paths:
        raise click.UsageError("Name at least one file or folder.")
    reuse_freed_memory()
    workspace = open_workspace()
    with progress() as say:
        done = workspace.ingest(
            paths, feed, replace_day, duplicates, None, say, again, dry_run, layout, awarded, add
        )
    _report(done)


def _report(done: ercot_credit.Ingested) -> None:
    # What stays withdrawn comes first, since a folder's stored files may be many.
    skipped = list(dict.fromkeys([*done.withdrawn, *done.skipped]))
    for part in skipped[:_MOST_LISTED]:
        note(f"Skipped {part.part}: {part.reason}.")
    if len(skipped) > _MOST_LISTED:
        note(f"Skipped {len(skipped) - _MOST_LISTED:,} more.")
    for warning in abridged(done.warnings, _MOST_LISTED):
        note(wrap(f"Warning: {warning}"))
    if not done.loads:
        click.echo("Nothing new to store.")
        return
    if len(done.loads) <= _MOST_LISTED:
        rows = [(str(x.load_id), x.file, ", ".join(x.feeds), x.rows) for x in done.loads]
        print_table(["Load", "File", "Feed", "Rows"], rows, right=["Load"])
    stored = "Would store" if done.dry_run else "Stored"
    click.echo(f"{stored} {count(done.rows, 'row')} in {count(len(done.loads), 'load')}.")
    if done.repeats:
        note(f"Left out {count(done.repeats, 'row')} whose key was given again.")
    _report_effect(done, "Added", "Replaced")
    if done.dry_run:
        click.echo("This was a dry run: nothing was stored.")


def _report_effect(done: ercot_credit.Ingested, added: str, replaced: str) -> None:
    if any(t.replaced or t.standing or (t.added and not done.rows) for t in done.tallies):
        print_table(["Feed", added, replaced, "Left standing"], map(astuple, done.tallies))
    elif done.rows:
        rows = sum(tally.added for tally in done.tallies)
        click.echo(f"{count(rows, 'row')} added, and none replaced.")
    for kept in done.kept:
        click.echo(wrap(f"Left standing in {kept.feed}: {kept.reason}."))
    _report_moves(done)
    if not done.changes:
        click.echo("No current value changed.")
    elif done.days and not done.dry_run:
        click.echo(wrap(f"Summed {describe_days(done.days)}."))
    if done.stale and done.dry_run:
        note(wrap(f"Would be stale: {describe_days(done.stale)}."))
    elif done.stale:
        print_stale(done.stale, note)


def _report_moves(done: ercot_credit.Ingested) -> None:
    """Those of the counter-parties with the largest moves."""
    largest = sorted(done.moved, key=lambda moved: -abs(moved.after - moved.before))
    parties = list(dict.fromkeys(moved.counter_party for moved in largest))
    rows = [
        astuple(m) for name in parties[:_MOST_MOVED] for m in done.moved if m.counter_party == name
    ]
    if rows:
        print_table(["Counter-party", "Feed", "In", "Before", "After"], rows)
    if others := len(parties[_MOST_MOVED:]):
        click.echo(f"And smaller moves of {count(others, 'other counter-party')}.")


@click.command()
@workspace_option
@click.argument("feed")
@click.option("--from", "first", type=DAY, help="The first day.")
@click.option("--to", "last", type=DAY, help="The last day.")
def export(feed: str, first: date | None, last: date | None) -> None:
    """Print a feed's current rows as CSV."""
    for piece in open_workspace().export(feed, first, last):
        click.echo(piece.encode(), nl=False)


@click.command()
@workspace_option
@format_option
def loads(output_format: str) -> None:
    """List the files that have been stored."""
    found = open_workspace().loads()
    if output_format == "json":
        click.echo(found.write_json())
    elif output_format == "csv":
        print_csv(found)
    elif found.is_empty():
        note("Nothing has been stored yet. Next: ercot-credit ingest PATH")
    else:
        rows = [
            (
                str(load["load_id"]),
                texas_minute(load["at"]),
                load["author"],
                load["file"] + _marks(load),
                load["feeds"],
                load["rows"],
            )
            for load in found.iter_rows(named=True)
        ]
        print_table(["Load", "Stored (Texas)", "By", "File", "Feed", "Rows"], rows, right=["Load"])


def _marks(load: dict[str, Any]) -> str:
    marks = {"added": load["mode"] == "add", "withdrawn": load["withdrawn"]}
    return "".join(f" ({mark})" for mark, has in marks.items() if has)


@click.command()
@workspace_option
@click.argument("feed")
@click.argument("values", nargs=-1, metavar="[COLUMN=VALUE]...")
@click.option("--load", type=int, metavar="LOAD", help="Only the rows of this load.")
@format_option
def rows(feed: str, values: tuple[str, ...], load: int | None, output_format: str) -> None:
    """List the rows that were delivered, and say why any does not count.

    For example: rows invoices invoice=I1, or rows trades day=2024-04-10 hour_ending=18.
    """
    if odd := [value for value in values if "=" not in value]:
        raise click.UsageError(f"{odd[0]!r} is not COLUMN=VALUE, as in day=2024-04-10.")
    where = dict(value.split("=", 1) for value in values)
    day = where.pop("day", None)
    found = open_workspace().delivered(feed, day, day, where=where, load=load)
    if output_format == "json":
        click.echo(found.write_json())
    elif output_format == "csv":
        print_csv(found)
    else:
        _print_rows(found, [name for name in ercot_credit.FEEDS[feed].schema if name not in where])


def _print_rows(found: pl.DataFrame, columns: list[str]) -> None:
    shown = found.head(_MOST_LISTED)
    columns = [name for name in columns if any(v not in (None, False) for v in shown[name])]
    reasons = found["explanation"].drop_nulls().value_counts(sort=True).sort("explanation").rows()
    notes = {words: number for number, (words, _) in enumerate(reasons, 1)}
    table = [
        (
            *("" if row[name] is None else str(row[name]) for name in columns),
            f"{row['file']} line {row['line']} (load {row['load_id']})",
            "yes" if row["counts"] else f"no [{notes[row['explanation']]}]",
        )
        for row in shown.iter_rows(named=True)
    ]
    if table:
        print_table([*columns, "From", "Counts"], table)
    click.echo(f"Delivered: {count(found.height, 'row')}. Counting: {found['counts'].sum():,}.")
    for line in abridged(
        [f"[{notes[w]}] {count(n, 'row')}: {w}." for w, n in reasons], _MOST_LISTED
    ):
        click.echo(wrap(line))
    if found.height > shown.height:
        note("To see the rest, pick rows with COLUMN=VALUE, or pass --format csv.")


@click.command()
@workspace_option
@click.argument("load_id", type=int, metavar="LOAD")
@click.option("--reason", required=True, help="Why the load should not count.")
def withdraw(load_id: int, reason: str) -> None:
    """Stop counting a mistaken load. What it replaced counts again."""
    workspace = open_workspace()
    with progress() as say:
        done = workspace.withdraw(load_id, reason, progress=say)
    click.echo(f"Withdrew load {load_id}. Its rows stay in the store.")
    for warning in done.warnings:
        note(wrap(f"Warning: {warning}"))
    _report_effect(done, "Count again", "Withdrawn")
