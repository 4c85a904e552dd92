"""Charts as data. `static/charts.js` draws them with ECharts.

Amounts travel as exact text. The browser makes floats of them only to place the marks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal

import polars as pl

Chart = dict[str, Any]
SPARK_WIDTH, SPARK_HEIGHT = 84, 24


@dataclass(frozen=True)
class Series:
    column: str
    name: str
    colour: str
    """A colour variable of the style sheet."""
    mark: Literal["line", "area", "dashed", "floor", "shade"] = "line"
    """Areas stack. A shade stands on the floor before it, which is not drawn."""


def over_time(frame: pl.DataFrame, series: Sequence[Series], with_zeros: bool = False) -> Chart:
    """A frame with one row a day. A day without a row is a gap; an all-zero series is left out."""
    first, last = frame["day"].first(), frame["day"].last()
    days = pl.select(day=pl.date_range(pl.lit(first), pl.lit(last)))
    frame = days.join(frame, on="day", how="left", maintain_order="left")
    return {
        "kind": "time",
        "days": frame["day"].cast(pl.String).to_list(),
        "series": [
            vars(one) | {"values": frame[one.column].cast(pl.String).to_list()}
            for one in series
            if with_zeros or (frame[one.column] != 0).any()
        ],
    }


def with_gaps(totals: pl.DataFrame, is_compared: bool) -> Chart:
    """A backtest's TPEA against what was invoiced, with what is uncovered shaded."""
    series = [
        Series("met", "Covered", "rise", "floor"),
        Series("tpea", "TPEA", "blue"),
        *[Series("tpea_before", "In force", "slate", "dashed")] * is_compared,
        Series("invoiced", "Invoiced", "ink"),
        Series("uncovered", "Uncovered", "rise", "shade"),
    ]
    return over_time(totals, series, with_zeros=True)


def waterfall(
    start: tuple[str, Decimal], steps: Sequence[tuple[str, Decimal]], end: tuple[str, Decimal]
) -> Chart:
    def bar(name: str, low: Decimal, amount: Decimal, colour: str) -> dict[str, str]:
        ends = {"from": str(low), "to": str(low + amount)}
        return {"name": name, "amount": str(amount), "colour": colour} | ends

    bars, level = [bar(start[0], Decimal(0), start[1], "total")], start[1]
    for name, amount in steps:
        bars.append(bar(name, level, amount, "rise" if amount > 0 else "fall"))
        level += amount
    return {"kind": "waterfall", "bars": [*bars, bar(end[0], Decimal(0), end[1], "total")]}


def spark(values: Sequence[float]) -> str:
    """The points of a trend line. Its scale starts at zero, so that a small move looks small."""
    values = list(values) * 2 if len(values) == 1 else values
    across = (SPARK_WIDTH - 4) / (len(values) - 1)
    up = (SPARK_HEIGHT - 4) / (max(values) or 1)
    return " ".join(
        f"{2 + index * across:.1f},{SPARK_HEIGHT - 2 - value * up:.1f}"
        for index, value in enumerate(values)
    )
