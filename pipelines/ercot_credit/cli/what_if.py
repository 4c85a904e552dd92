"""`what-if`: other parameters or rules, and projections."""

import re
from datetime import date
from pathlib import Path

import click

import ercot_credit
from ercot_credit.cli.common import (
    DAY,
    awarded_option,
    format_option,
    layout_option,
    open_workspace,
    progress,
)
from ercot_credit.cli.figures import print_csv, print_json, print_notes, print_section
from ercot_credit.cli.tables import wrap
from ercot_credit.lazy import deferred

with deferred():
    import polars as pl

_MOST_ROWS = 20


def _volumes(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    return _pairs(
        tuple(one for text in given for one in re.split(r",\s*(?=[A-Za-z])", text)),
        "generation=0.25x:3",
    )


def _settings(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    return _pairs(given, "btcf=50%")


def _pairs(given: tuple[str, ...], example: str) -> dict[str, str]:
    settings: dict[str, str] = {}
    for text in given:
        name, equals, value = text.partition("=")
        if not equals:
            raise click.BadParameter(f"{text!r} is not NAME=VALUE. Write it like {example}.")
        if settings.setdefault(name, value) != value:
            raise click.BadParameter(f"{name} is set twice. Give it one value.")
    return settings


set_option = click.option(
    "--set",
    "fixed",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_settings,
    help="A parameter's value on every day.",
)


@click.command("what-if")
@click.argument("day", type=DAY, required=False)
@click.option("--to", "last", type=DAY, help="The last day of a range.")
@set_option
@click.option("--rules", metavar="NAME", help="Another rule set.")
@click.option("--days-ahead", type=int, metavar="N", help="Project N days past DAY.")
@click.option(
    "--prices",
    metavar="PRICES",
    help="For a projection: recent (the default), 3x, 9000, cap, or a past period such as "
    "2021-02-13..2021-02-19. 9000:3 holds the price for three days only.",
)
@click.option(
    "--volumes",
    multiple=True,
    metavar="FEED=MULTIPLE",
    callback=_volumes,
    help="For a projection: generation=0.25x:3 multiplies those meters for three days, while "
    "trades and awards stand. Also load.",
)
@click.option(
    "--with",
    "files",
    multiple=True,
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="As if this file were stored too. Its trades and awards add to the others.",
)
@layout_option
@awarded_option
@click.option("--party", help="One counter-party.")
@click.option("--waive", multiple=True, metavar="CHECK", help="Go on although this check fails.")
@click.option("--reason", hidden=True)
@format_option
def what_if(
    day: date | None,
    last: date | None,
    fixed: dict[str, str],
    rules: str | None,
    days_ahead: int | None,
    prices: str | None,
    volumes: dict[str, str],
    files: tuple[Path, ...],
    layout: Path | None,
    awarded: date | None,
    party: str | None,
    waive: tuple[str, ...],
    reason: str | None,
    output_format: str,
) -> None:
    """Try other parameters, rules or a deal, or project the days ahead.

    DAY defaults to the latest published. Nothing is stored.
    """
    if (prices is not None or volumes) and days_ahead is None:
        option = "--volumes" if volumes else "--prices"
        raise click.UsageError(f"{option} is for a projection. Add --days-ahead N.")
    if last and days_ahead is not None:
        raise click.UsageError("Give --to for past days or --days-ahead for coming ones, not both.")
    workspace, waivers = open_workspace(), dict.fromkeys(waive, reason or "a what-if")
    result: ercot_credit.WhatIf | ercot_credit.Projection
    with progress() as say:
        if days_ahead is None:
            result = changed = workspace.what_if(
                day,
                last,
                fixed=fixed,
                rules=rules,
                party=party,
                waivers=waivers,
                progress=say,
                with_files=files,
                layout=layout,
                awarded=awarded,
            )
            frames = {"moves": changed.moves}
        else:
            result = ahead = workspace.project(
                day,
                days_ahead,
                "recent" if prices is None else prices,
                fixed=fixed,
                rules=rules,
                party=party,
                call_prices=output_format != "csv",
                waivers=waivers,
                progress=say,
                volumes=volumes,
                with_files=files,
                layout=layout,
                awarded=awarded,
            )
            frames = {"parties": ahead.parties}
            if ahead.without:
                frames |= {"moves": ahead.moves, "totals_without": ahead.without.totals}
    figures = result.figures.select(ercot_credit.RESULT_COLUMNS)
    if output_format == "csv":
        print_csv(figures)
    elif output_format == "json":
        frames |= {"totals": result.totals, "figures": figures}
        rows = {name: frame.to_dicts() for name, frame in frames.items()}
        print_json({"sentence": result.sentence, **rows, "notes": result.notes})
    else:
        click.secho(wrap(result.sentence), bold=True)
        if days_ahead is None:
            _print_what_if(changed)
        else:
            _print_projection(ahead)
    print_notes(result.notes)


def _print_what_if(result: ercot_credit.WhatIf) -> None:
    is_range = result.totals.height > 1
    who = {"counter_party": "Counter-party", **({"day": "Day"} if is_range else {})}
    tpe = {"tpe_before": "TPE before", "tpe": "TPE", "change": "Change"}
    moved = result.moves.filter(pl.col("change") != 0).sort(pl.col("change").abs(), "day")
    largest = moved.unique("counter_party", keep="last").sort(
        "change", "counter_party", descending=[True, False]
    )
    for_range = ", on the day of the largest change" * is_range
    print_section(
        f"Who pays more{for_range}", largest.filter(pl.col("change") > 0), _MOST_ROWS, **who, **tpe
    )
    print_section(
        f"Who pays less{for_range}",
        largest.filter(pl.col("change") < 0).reverse(),
        _MOST_ROWS,
        **who,
        **tpe,
    )
    flipped = result.moves.filter(pl.col("call") != pl.col("call_before"))
    for title, has, shortfall in (
        ("New calls", "call", "shortfall"),
        ("Calls that end", "call_before", "shortfall_before"),
    ):
        first = flipped.filter(has).unique("counter_party", keep="first", maintain_order=True)
        print_section(
            title + ", on their first day" * is_range, first, **who, **{shortfall: "Shortfall"}
        )
    print_section(
        "Total", result.totals, day="Day", **tpe, calls_before="Calls before", calls="Calls"
    )


def _print_projection(result: ercot_credit.Projection) -> None:
    parties = result.parties
    print_section(
        "What the files change",
        result.moves,
        _MOST_ROWS,
        counter_party="Counter-party",
        peak_tpe_before="Peak TPE without",
        peak_tpe="With",
        peak_cash_before="Peak cash without",
        peak_cash="With",
    )
    print_section(
        "Projected calls, and the lowest flat price that would bring one",
        parties,
        counter_party="Counter-party",
        peak_tpe="Peak TPE",
        first_call="First call",
        peak_cash="Peak cash needed",
        peak_cash_day="By",
        call_price_words="Call price",
    )
    print_section(
        "Peaks that roll off",
        parties.drop_nulls("roll_off").sort("roll_off", "counter_party"),
        counter_party="Counter-party",
        look_back="Look-back",
        roll_off="Day",
        freed="TPE freed",
    )
    if parties["roll_off"].is_null().all():
        click.echo(
            "\nNo peak is due to roll off. One that is still building needs more days ahead."
        )
    calls = {"calls": "Calls"} if parties.height > 1 else {}
    print_section(
        "Projected TPE by day",
        result.totals,
        day="Day",
        tpe="TPE",
        security="Collateral",
        shortfall="Shortfall",
        **calls,
    )
