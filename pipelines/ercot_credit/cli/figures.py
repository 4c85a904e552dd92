"""Figures as a table, CSV or JSON."""

import json
from collections.abc import Collection, Iterable

import click

from ercot_credit.cli.common import note
from ercot_credit.cli.tables import print_table, wrap
from ercot_credit.lazy import deferred

with deferred():
    import polars as pl

    from ercot_credit.text import csv


def print_csv(frame: pl.DataFrame, keep: Collection[str] = ()) -> None:
    click.echo(csv.to_text(frame, keep=keep), nl=False)


def print_json(content: object) -> None:
    """Money is written as text, which no reader rounds."""
    click.echo(json.dumps(content, indent=1, default=str, ensure_ascii=False))


def print_notes(notes: Iterable[str]) -> None:
    for text in notes:
        note(wrap(f"Note: {text}"))


def print_section(
    title: str, frame: pl.DataFrame, most: int | None = None, /, **headers: str
) -> None:
    """Some columns of a frame under a title, or nothing if it has no rows."""
    if frame.is_empty():
        return
    shown = frame.head(most or frame.height).select(*headers)
    of_all = f" ({shown.height} of {frame.height:,})" if shown.height < frame.height else ""
    click.secho(f"\n{title}{of_all}", bold=True)
    right = [header for name, header in headers.items() if name == "call_price_words"]
    print_table(list(headers.values()), shown.iter_rows(), right=right)


def worst_first(figures: pl.DataFrame) -> pl.DataFrame:
    urgent = "doubtful", "warning", "no_security", "jump"
    flagged = [pl.col("flags").str.contains(flag) for flag in urgent]
    order = [pl.col("shortfall").fill_null(0), *flagged, pl.col("utilisation"), pl.col("tpe")]
    descending = [False, *[True] * len(order), False]
    return figures.sort("day", *order, "counter_party", descending=descending, nulls_last=True)


def print_figures(figures: pl.DataFrame) -> None:
    """One day, worst first; or several, each under its date, or in one table for one party."""
    is_history = figures["counter_party"].n_unique() == 1 and figures["day"].n_unique() > 1
    label = "day" if is_history else "counter_party"
    tables = [figures] if is_history else worst_first(figures).partition_by("day")
    for at, table in enumerate(tables):
        first = table.row(0, named=True)
        revision = f", revision {first['revision']}" if "revision" in first else ""
        heading = first["counter_party"] if is_history else f"{first['day']}{revision}"
        click.secho("\n" * bool(at) + wrap(f"{heading}, under {first['rules']}"), bold=True)
        rows = table.select(label, "tpe", "security", "utilisation", "shortfall", "flags")
        print_table(
            [
                label.replace("_", "-").capitalize(),
                "TPE",
                "Collateral",
                "Used",
                "Shortfall",
                "Flags",
            ],
            [
                (
                    who,
                    tpe,
                    held,
                    None if used is None else f"{used:,.0%}",
                    short or None,
                    flags.replace(";", " "),
                )
                for who, tpe, held, used, short, flags in rows.iter_rows()
            ],
            right=["Used", "Shortfall"],
        )
        if not is_history and table.height > 1:
            tpe, short = table.select(pl.sum("tpe", "shortfall")).row(0)
            click.echo(f"{table.height:,} counter-parties: TPE {tpe:,}, shortfall {short:,}")
