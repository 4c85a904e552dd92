"""`backtest`."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import click

import ercot_credit
from ercot_credit.cli.common import DAY, format_option, note, open_workspace, progress
from ercot_credit.cli.figures import print_csv, print_json, print_notes
from ercot_credit.cli.tables import print_table, wrap
from ercot_credit.cli.what_if import set_option

_CSV_COLUMNS = ("day", "counter_party", "tpea", "invoiced", "gap")
_MEASURES = ["Covered", "Deepest gap", "On", "Mean beyond need"]


@click.command()
@click.argument("first", metavar="FROM", type=DAY)
@click.argument("last", metavar="TO", type=DAY)
@set_option
@click.option("--rules", metavar="NAME", help="Another rule set.")
@click.option("--party", help="One counter-party.")
@click.option("--waive", multiple=True, metavar="CHECK", help="Go on although this check fails.")
@click.option("--reason", hidden=True)
@click.option(
    "--output",
    "-o",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Also write a workbook (.xlsx), with the chart.",
)
@format_option
def backtest(
    first: date,
    last: date,
    fixed: dict[str, str],
    rules: str | None,
    party: str | None,
    waive: tuple[str, ...],
    reason: str | None,
    output: Path | None,
    output_format: str,
) -> None:
    """Set each day's TPEA beside the invoices that followed.

    With --set or --rules, the rules in force stand beside those. Nothing is stored.
    """
    workspace, waivers = open_workspace(), dict.fromkeys(waive, reason or "a backtest")
    with progress() as say:
        result = workspace.backtest(
            first, last, fixed=fixed, rules=rules, party=party, waivers=waivers, progress=say
        )
    if output:
        note(f"Wrote the backtest to {workspace.write_backtest(output, result)}.")
    if output_format == "csv":
        print_csv(result.figures.select(_CSV_COLUMNS))
    elif output_format == "json":
        frames = ("parties", "totals", "figures", "left_out")
        rows = {name: getattr(result, name).to_dicts() for name in frames}
        told = {"sentence": result.sentence, "market": result.market}
        print_json(told | rows | {"notes": result.notes})
    else:
        click.secho(wrap(result.sentence), bold=True)
        if result.market:
            _print_measures(result)
    print_notes(result.notes)


def _print_measures(result: ercot_credit.Backtest) -> None:
    """The market first. With another side, each has a second line for the rules in force."""
    everyone: list[Mapping[str, Any]] = [*result.parties.to_dicts()]
    if len(everyone) > 1:
        everyone.insert(0, {"counter_party": "The market", **result.market})
    sides = {"": ["as tried"], "_before": ["in force"]} if result.tried else {"": []}
    click.echo()
    print_table(
        ["Counter-party", *["Rules"] * bool(result.tried), *_MEASURES],
        (
            [
                None if side else row["counter_party"],
                *label,
                f"{row['share' + side]:.2%}",
                *(row[name + side] for name in ("deepest_gap", "deepest_day", "mean_excess")),
            ]
            for row in everyone
            for side, label in sides.items()
        ),
        right=_MEASURES[:2],
    )
