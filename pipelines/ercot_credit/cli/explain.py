"""The `explain` command."""

import textwrap
from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING, Any

import click

from ercot_credit.cli.common import DAY, open_workspace
from ercot_credit.cli.figures import print_json, print_notes
from ercot_credit.cli.results import revision_option
from ercot_credit.cli.status import outdated_notes
from ercot_credit.cli.tables import WIDTH, plain, print_table, wrap

if TYPE_CHECKING:
    from ercot_credit import Movement, Node

_VALUE_WIDTH = 19


@click.command()
@click.argument("party")
@click.argument("day", type=DAY, required=False)
@click.option("--since", type=DAY, help="Say why TPE has moved since this day.")
@click.option("--since-revision", type=int, metavar="N", help="The same, since a revision.")
@revision_option
@click.option("--figure", default="tpe", metavar="NAME", help="Start from another figure, as mce.")
@click.option("--depth", type=click.IntRange(0), metavar="N", help="Stop N levels down.")
@click.option("--all", "whole", is_flag=True, help="Also open the branches that do not bind.")
@click.option("--accounts", is_flag=True, help="As --all, and open each day's sums by account.")
@click.option("--format", "output_format", type=click.Choice(["text", "json"]), default="text")
def explain(
    party: str,
    day: date | None,
    since: date | None,
    since_revision: int | None,
    revision: int | None,
    figure: str,
    depth: int | None,
    whole: bool,
    accounts: bool,
    output_format: str,
) -> None:
    """Show how PARTY's figure for DAY is worked out, or why it moved."""
    workspace = open_workspace()
    if since or since_revision is not None:
        if figure != "tpe":
            raise click.UsageError("--since explains the move in TPE; leave out --figure.")
        movement = workspace.why(party, day, since, revision, since_revision)
        if output_format == "json":
            print_json(movement.to_json())
        else:
            _print_movement(movement)
    else:
        tree = workspace.explain(party, day, revision, figure=figure)
        if output_format == "json":
            print_json(tree.to_json())
        else:
            _print_heading(workspace.show(day, party=party, revision=revision).row(0, named=True))
            printer = _Printer(depth, whole or accounts, accounts)
            click.echo("\n".join(printer.lines(tree)))
            if printer.folded:
                print_notes(
                    ["What does not bind is folded. Open one with --figure NAME, or --all."]
                )
    days = {day or workspace.published_days()[-1], *([since] if since else [])}
    doubts = workspace.doubts(day, party=party, revision=revision)["words"]
    print_notes(f"doubtful: {words}" for words in doubts)
    print_notes([*workspace.stale_notes(days), *outdated_notes(workspace, days)])


def _print_heading(row: dict[str, Any]) -> None:
    heading = f"{row['counter_party']} on {row['day']}, revision {row['revision']}, {row['rules']}"
    click.secho(wrap(heading), bold=True)
    click.echo(f"Main driver: {row['driver']}. ▸ marks the branch that binds.\n")


def _print_movement(movement: Movement) -> None:
    click.secho(wrap(movement.sentence) + "\n", bold=True)
    rows = [(part.title, part.amount, part.detail) for part in movement.parts]
    ends = ("TPE before", movement.before, ""), ("TPE after", movement.after, "")
    print_table(["Cause", "Dollars", "Through"], [ends[0], *rows, ends[1]])


class _Printer:
    """Parameters stand in their formulas, and a part used twice is opened once."""

    def __init__(self, depth: int | None, whole: bool, accounts: bool) -> None:
        self.depth, self.whole, self.accounts = depth, whole, accounts
        self.folded = False
        self.opened: set[tuple[str, date | None]] = set()

    def lines(self, node: Node, level: int = 0, day: date | None = None) -> Iterator[str]:
        day = node.day or day
        start = "  " * level + ("▸ " if node.binding else "  ")
        label = node.title if node.role == "item" else f"{node.name}: {node.title}"
        label = f"{node.day} {node.name}" if node.day else f"{label} {node.section}".rstrip()
        if node.day and not any(below.day for child in node.children for below in child.walk()):
            yield from self._daily_sum(node, start, label)
            return
        if node.children and node.role == "term" and (node.name, day) in self.opened:
            yield from _row(start, f"{label} (as above)", node.shown)
            return
        if node.outweighed and node.children and not self.whole:
            self.folded = True
            yield from _row(start, f"{label} (folded)", node.shown)
            return
        yield from _row(start, label, node.shown)
        for text in [*(f"= {step}" for step in node.working if step), node.note]:
            yield from _wrapped("  " * level + "    ", text, WIDTH)
        if level != self.depth:
            self.opened.add((node.name, day))
            for child in _worth_showing(node):
                yield from self.lines(child, level + 1, day)

    def _daily_sum(self, node: Node, start: str, label: str) -> Iterator[str]:
        notes = [step.note for step in node.walk() if step.note and step.role != "item"]
        yield from _row(start, label + "".join(f" ({note})" for note in notes), node.shown)
        for item in node.walk() if self.accounts else ():
            if item.role == "item":
                about = f" ({item.note})" if item.note else ""
                yield from _row(" " * (len(start) + 2), item.title + about, item.shown)


def _worth_showing(node: Node) -> list[Node]:
    """What is zero through and through stands in its parent's formula, and needs no line."""
    if node.formula.startswith("max of"):
        return [child for child in node.children if child.binding]
    is_sum = node.formula.startswith("Σ")
    return [
        child
        for child in node.children
        if child.role in ("term", "item")
        and child.unit != "flag"
        and not child.formula.isdigit()
        and (child.value or (not is_sum and _hides_dollars(child)))
    ]


def _hides_dollars(node: Node) -> bool:
    """Whether a zero comes of amounts that cancel, or that lose a max."""
    is_sum = node.formula.startswith("Σ")
    return any(
        (child.value and child.unit == "$") or (not is_sum and _hides_dollars(child))
        for child in node.children
    )


def _wrapped(start: str, text: str, width: int) -> list[str]:
    return textwrap.wrap(
        plain(text), width, initial_indent=start, subsequent_indent=" " * (len(start) + 2)
    )


def _row(start: str, label: str, value: str) -> Iterator[str]:
    first, *rest = _wrapped(start, label, WIDTH - _VALUE_WIDTH - 1)
    yield first.ljust(WIDTH - _VALUE_WIDTH) + value.rjust(_VALUE_WIDTH)
    yield from rest
