"""From each day's gap to the few numbers by which a formula is judged."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

import polars as pl
from polars import col

from ercot_credit.exposure.engine.exact import to_decimal
from ercot_credit.exposure.figures import MONEY
from ercot_credit.exposure.flags import has_flag
from ercot_credit.market.clock import describe_days
from ercot_credit.text.words import count, dollars, listed

_AMOUNTS = ("tpea", "invoiced", "gap")
FIGURES = pl.Schema(
    {"day": pl.Date(), "counter_party": pl.String()}
    | dict.fromkeys(_AMOUNTS, MONEY)
    | {f"{name}_before": MONEY for name in _AMOUNTS}
    | dict.fromkeys(("flags", "name"), pl.String())
)
_MEANS = ("tpea", "uncovered", "excess")
_MEASURES: dict[str, pl.DataType] = {
    "days": pl.Int64(),
    "covered": pl.Int64(),
    "share": pl.Decimal(38, 4),
    "deepest_gap": MONEY,
    "deepest_day": pl.Date(),
    **{f"mean_{name}": MONEY for name in _MEANS},
}


@dataclass(frozen=True, eq=False)
class Backtest:
    """TPEA beside the invoices that followed. Money is Decimal.

    A name that ends in `_before` is under the rules in force, and is empty if nothing is `tried`.
    """

    sentence: str
    first: date
    last: date
    tried: str
    """The other rules and parameters, in words; empty if there are none."""
    changes: Mapping[str, str]
    """Each parameter that was set, with its value as shown."""
    figures: pl.DataFrame
    """day, counter_party; tpea, invoiced and gap, each also `_before`; flags, name."""
    parties: pl.DataFrame
    """counter_party, name, and these, each also `_before`. The deepest gap comes first.

    - days, covered (those with no negative gap), share (rounded down)
    - deepest_gap, deepest_day: empty if every day is covered
    - mean_tpea, mean_uncovered, mean_excess (held beyond need)
    """
    market: Mapping[str, Any]
    """The same for all together; empty if no day could be tested. `days` counts each
    counter-party's, and the amounts are of each day's sum."""
    totals: pl.DataFrame
    """day; days, covered, tpea, invoiced, met, uncovered and excess, each also `_before`.

    In a sum of several counter-parties, one that was owed counts as 0 `invoiced`."""
    left_out: pl.DataFrame
    """day, counter_party, why."""
    notes: Sequence[str]

    @property
    def subject(self) -> str:
        """The counter-party, if there is only one."""
        names = {*self.figures["counter_party"].unique(), *self.left_out["counter_party"].unique()}
        return names.pop() if len(names) == 1 else "The market"

    @property
    def charted(self) -> pl.DataFrame:
        """`totals` to the last day with nobody left out, lest a thinner sum look like a fall."""
        whole = self.totals.join(self.left_out, "day", "anti")["day"]
        return self.totals.filter(col("day") <= max(whole, default=self.last))


def summarise(
    days: list[date],
    tried: str,
    changes: Mapping[str, str],
    figures: pl.DataFrame,
    left_out: pl.DataFrame,
    notes: Sequence[str],
) -> Backtest:
    # Both sides are judged on the same rows.
    compared = figures.drop_nulls("gap_before") if tried else figures
    sides = [_parts(compared, suffix) for suffix in ("", "_before")]
    daily = [side.drop("counter_party").group_by("day").sum().sort("day") for side in sides]
    names = compared.group_by("counter_party").agg(pl.last("name"))
    parties = _beside([_measures(side) for side in sides], "counter_party")
    parties = names.join(parties, "counter_party").sort(
        "deepest_gap", "deepest_gap_before", "counter_party", nulls_last=True
    )
    everyone = [_measures(side.with_columns(counter_party=pl.lit(""))) for side in daily]
    market = next(iter(_beside(everyone, "counter_party").drop("counter_party").to_dicts()), {})
    sentence = f"No day of {describe_days(days)} can be tested. The notes say why."
    if market:
        sentence = _trade(tried, market, parties) if tried else _verdict(market, parties)
    told = [*_row_notes(figures, compared, left_out), *notes]
    frames = figures, parties, market, _beside(daily, "day"), left_out.sort("day", "counter_party")
    return Backtest(sentence, days[0], days[-1], tried, changes, *frames, told)


def _parts(figures: pl.DataFrame, suffix: str) -> pl.DataFrame:
    """One counter-party's collateral covers no other's invoices, so nothing nets in a sum."""
    tpea, invoiced, gap = (col(name + suffix) for name in _AMOUNTS)
    need, is_alone = invoiced.clip(lower_bound=0), figures["counter_party"].n_unique() == 1
    return figures.filter(gap.is_not_null()).select(
        "day",
        "counter_party",
        days=gap.is_not_null().cast(pl.Int64),
        covered=(gap >= 0).cast(pl.Int64),
        tpea=tpea,
        invoiced=invoiced if is_alone else need,
        met=pl.min_horizontal(tpea, need),
        uncovered=(need - tpea).clip(lower_bound=0),
        excess=(tpea - need).clip(lower_bound=0),
    )


def _measures(parts: pl.DataFrame) -> pl.DataFrame:
    """Of rows in order of day, so that the first of equal gaps is named."""
    sums = parts.group_by("counter_party").agg(
        pl.sum("days", "covered", *_MEANS),
        deepest=pl.max("uncovered"),
        deepest_day=col("day").filter(col("uncovered") == pl.max("uncovered")).first(),
        length=pl.len(),
    )
    rows = [
        {name: row[name] for name in ("counter_party", "days", "covered")}
        | {"share": Decimal(row["covered"] * 10**4 // row["days"]).scaleb(-4)}
        | {"deepest_gap": -row["deepest"] if row["deepest"] else None}
        | {"deepest_day": row["deepest_day"] if row["deepest"] else None}
        | {f"mean_{name}": to_decimal(Fraction(row[name]) / row["length"]) for name in _MEANS}
        for row in sums.iter_rows(named=True)
    ]
    return pl.DataFrame(rows, {"counter_party": pl.String()} | _MEASURES)


def _beside(sides: list[pl.DataFrame], key: str) -> pl.DataFrame:
    return sides[0].join(sides[1], key, "left", suffix="_before", maintain_order="left")


def _whose(parties: pl.DataFrame) -> tuple[str, str]:
    """Who is spoken of, and what is counted."""
    if parties.height == 1:
        return parties["counter_party"][0], "day"
    return "the market", "counter-party day"


def _verdict(market: Mapping[str, Any], parties: pl.DataFrame) -> str:
    who, unit = _whose(parties)
    gap = "There was no gap"
    if market["deepest_gap"]:
        gap = f"The deepest gap was {dollars(-market['deepest_gap'])}, on {market['deepest_day']}"
    return (
        f"For {who}, TPEA covered the invoices on {market['share']:.2%} of "
        f"{count(market['days'], unit)}. {gap}, and {dollars(market['mean_excess'])} was held "
        "beyond need on the mean day."
    )


def _trade(tried: str, market: Mapping[str, Any], parties: pl.DataFrame) -> str:
    who, unit = _whose(parties)

    def change(name: str, none: str) -> str:
        amount = market[name] - market[f"{name}_before"]
        return f"{dollars(abs(amount))} {'more' if amount > 0 else 'less'}" if amount else none

    return (
        f"With {tried}, {who} has {change('mean_uncovered', 'no more and no less')} uncovered on "
        f"the mean day, for {change('mean_tpea', 'the same')} collateral: {market['share']:.2%} of "
        f"{count(market['days'], unit)} covered, against {market['share_before']:.2%} under the "
        "rules in force."
    )


def whose_days(rows: pl.DataFrame) -> str:
    """Of rows with a `day` and a `counter_party`."""
    parties, days = (rows[name].unique().sort().to_list() for name in ("counter_party", "day"))
    if len(parties) * len(days) == rows.select("counter_party", "day").n_unique():
        return f"{listed(parties, 3)} on {describe_days(days)}"
    return f"{listed(parties, 3)}, each on some of {describe_days(days)}"


def _row_notes(
    figures: pl.DataFrame, compared: pl.DataFrame, left_out: pl.DataFrame
) -> Iterator[str]:
    for (why,), rows in left_out.sort("day", "why").group_by("why", maintain_order=True):
        yield f"Left out: {whose_days(rows)}, because {why}."
    if compared.height < figures.height:
        rows = figures.filter(col("gap_before").is_null())
        yield (
            f"Left out of the summary: {whose_days(rows)}, because the longer window of the rules "
            "in force reaches missing data."
        )
    if (compared["invoiced"] != compared["invoiced_before"]).any():
        yield "M1 differs, so the two sides are set beside different invoices."
    if (rows := figures.filter(has_flag("override"))).height:
        yield f"An approved override applies to {whose_days(rows)}."
