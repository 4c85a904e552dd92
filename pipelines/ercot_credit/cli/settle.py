"""`settle`: the settlement rules beside exposure."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

import click

import ercot_credit
from ercot_credit.cli.common import (
    DAY,
    format_option,
    note,
    open_workspace,
    workspace_option,
    workspace_path,
)
from ercot_credit.cli.figures import print_csv, print_json, print_notes
from ercot_credit.cli.tables import print_table
from ercot_credit.errors import InputError
from ercot_credit.lazy import deferred
from ercot_credit.text.words import count

with deferred():
    import polars as pl

Files = tuple[Path, ...]

_PATH = click.Path(path_type=Path)
_files = click.argument("files", nargs=-1, required=True, type=_PATH, metavar="FILE...")
_post = click.option("--post", is_flag=True, help="Enter the amounts, so that exposure has them.")
_shares = click.option(
    "--shares/--no-shares",
    default=True,
    help="Split the amount by load ratio share, which needs the whole market's load.",
)


@click.group()
def settle() -> None:
    """Block Load Transfers, RMR refunds, generic offer caps and Non-Spin pricing.

    A payment to a QSE is negative. `--format csv` has more columns than the table.
    """


def _rule(function: Callable[..., None]) -> click.Command:
    return settle.command()(workspace_option(format_option(function)))


@_rule
@_files
@_post
def blt(files: Files, post: bool, output_format: str) -> None:
    """Pay for energy delivered through Block Load Transfer Points.

    FILE has day, hour_ending, interval, qse, blt_point, voltage, settlement_point, verified_price,
    and mwh or prior_mwh. Prices come from the workspace.
    """
    settled = open_workspace().settle.blt(files, post=post)
    _print(settled, output_format, "when qse blt_point mwh branch amount qse_total")


@_rule
@_files
@_shares
@_post
@click.option("--issued", type=DAY, help="The invoices' date  [default: the day submitted]")
def presidio(
    files: Files, shares: bool, post: bool, issued: date | None, output_format: str
) -> None:
    """Pay the Presidio Exception's monthly cost, and charge it to load.

    FILE has month, qse, settlement_point, verified_cost and submitted.
    """
    settled = _settler(shares or post).presidio(files, shares=shares, post=post, issued=issued)
    _print(settled, output_format, "month qse branch verified_cost deadline share amount")


@_rule
@_files
@_shares
@_post
@click.option("--issued", type=DAY, help="The invoices' date  [default: their deadline]")
def rmr(files: Files, shares: bool, post: bool, issued: date | None, output_format: str) -> None:
    """Refund capital paid for under an RMR Agreement, and pass it to load.

    FILE has agreement, qse, resource, signed, start, end, returns_to_market, item, cost,
    in_service, life_months and salvage.
    """
    settled = _settler(shares or post).rmr(files, shares=shares, post=post, issued=issued)
    _print(settled, output_format, "agreement qse branch item book_value share amount")
    if output_format == "table":
        dates = settled.rows.select("agreement", "notice_date", "invoice_deadline").drop_nulls()
        for agreement, notice, invoice in dates.unique(maintain_order=True).iter_rows():
            click.echo(f"{agreement}: Market Notice by {notice}, invoice by {invoice}.")


@_rule
@click.argument("resources", type=_PATH)
@click.argument("fuel", type=_PATH)
@click.option("--day", type=DAY, required=True, help="The Operating Day.")
def generic_caps(resources: Path, fuel: Path, day: date, output_format: str) -> None:
    """Cap each resource's Startup Offer and Minimum-Energy Offer.

    RESOURCES has resource and category, and where they apply mw, turbines, fip_percent,
    fop_percent, rmr_heat_rate, startup_offer and min_energy_offer. FUEL has day, fip and fop.
    """
    settled = _settler().generic_caps(resources, fuel, day)
    _print(settled, output_format, "resource branch startup_cap min_energy_cap fuel_day over_cap")


def _lengths(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[int]:
    try:
        return [int(length) for text in given for length in text.split(",")]
    except ValueError:
        raise click.BadParameter("write whole days, like 30 or 7,30.") from None


@_rule
@_files
@click.option(
    "--days",
    multiple=True,
    required=True,
    metavar="N",
    callback=_lengths,
    help="The days in the average. Give several, as in 7,30, to compare them.",
)
def nonspin(files: Files, days: list[int], output_format: str) -> None:
    """Raise zonal prices to a floor while Non-Spin is deployed (a past proposal).

    FILE has day, hour_ending, interval, zone, mcpe, nsrs_deployed, mcpe_without_nsrs, csc_binding
    and csc_binding_without_nsrs.
    """
    settled = _settler().nonspin(files, days)
    _print(settled, output_format, "when zone days mcpe floor adjusted_mcpe branch")


@_rule
@_files
def balancing_up_load(files: Files, output_format: str) -> None:
    """Pay deployed Balancing Up Loads for capacity (zonal market).

    FILE has day, hour_ending, interval, resource, mw and mcpc.
    """
    settled = _settler().balancing_up_load(files)
    _print(settled, output_format, "when resource mw mcpc position branch amount")


def _settler(needs_workspace: bool = False) -> ercot_credit.Settler:
    try:
        ws = open_workspace()
    except InputError:
        if needs_workspace or workspace_path():
            raise
        note("There is no workspace here, so the shipped parameters apply.")
        return ercot_credit.Settler()
    return ws.settle


def _print(settled: ercot_credit.Settled, output_format: str, table_columns: str) -> None:
    rows = [{name: _tidy(name, v) for name, v in row.items()} for row in settled.rows.to_dicts()]
    if output_format == "json":
        print_json(rows)
    elif output_format == "csv":
        schema = settled.rows.schema
        cells = [list(map(_csv_cell, row.values())) for row in rows]
        texts = pl.DataFrame(cells, dict.fromkeys(schema, pl.String), orient="row")
        print_csv(texts, keep=[name for name, kind in schema.items() if kind.is_numeric()])
    else:
        names = table_columns.split()
        print_table(names, ([_table_cell(name, row) for name in names] for row in rows))
        if "when" in names and "amount" in names:
            click.echo(f"Total: {settled.rows['amount'].sum():,}")
    print_notes(settled.notes)
    if settled.posted:
        note(
            f"Posted {count(settled.posted, 'row')}. To restate "
            "published days: ercot-credit backfill --stale --reason TEXT"
        )
    elif settled.posted == 0:
        note("There is nothing new to post.")


def _tidy(name: str, value: Any) -> Any:
    """Numbers lose the zeros beyond two decimals, and shares keep all six."""
    if name == "month":
        return f"{value:%Y-%m}"
    if isinstance(value, Decimal) and name != "share":
        return round(value, 2) if round(value, 2) == value else value.normalize()
    return value


def _csv_cell(value: Any) -> str | None:
    if isinstance(value, bool):
        return "Y" if value else "N"
    return None if value is None else str(value)


def _table_cell(name: str, row: dict[str, Any]) -> Any:
    if name == "when":
        repeated = "*" if row["repeated_hour"] else ""
        return f"{row['day']} {row['hour_ending']:02}{repeated}/{row['interval']}"
    if name == "over_cap":
        return ", ".join(offer for offer in ("startup", "min_energy") if row[f"{offer}_over_cap"])
    if name == "branch" and row.get("estimated"):
        return f"{row[name]}, est."
    return row[name]
