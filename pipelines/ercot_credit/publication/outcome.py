"""What a run, a backfill or an override changed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

import polars as pl

from ercot_credit.exposure.columns import RESULT_COLUMNS
from ercot_credit.exposure.flags import has_flag

if TYPE_CHECKING:
    from ercot_credit.quality.verdict import Verdict

COMPARED = [*RESULT_COLUMNS[2:], "name", "tpea_calculated", "tpes_calculated"]
"""A day gets a new revision when one of these differs."""


@dataclass(frozen=True, eq=False)
class Outcome:
    publication: int | None
    """Its number; None if no day got a new revision, or in a dry run."""
    days: list[date]
    changed_days: list[date]
    """Those that have a new revision, or would have."""
    figures: pl.DataFrame
    moves: pl.DataFrame
    """Each row that differs from what was published; `tpe_before` is null for a new one."""
    verdict: Verdict | None
    notes: list[str]

    @classmethod
    def nothing(cls, days: Sequence[date] = ()) -> Outcome:
        text = dict.fromkeys(("counter_party", "rules", "flags", "name"), pl.String())
        kinds = {"day": pl.Date(), **text}
        names = ("day", "counter_party", *COMPARED)
        figures = pl.DataFrame(schema={name: kinds.get(name, pl.Decimal(38, 2)) for name in names})
        return cls(None, list(days), [], figures, moves(figures, figures), None, [])

    @property
    def new_calls(self) -> pl.DataFrame:
        """Calls that the day's last revision, if it had one, did not have."""
        return self.moves.filter(pl.col("call") & ~pl.col("call_before"))

    @property
    def newly_doubtful(self) -> pl.DataFrame:
        """Doubtful figures, where the day's last revision had no doubt, or there was none."""
        return self.moves.filter(pl.col("doubtful") & ~pl.col("doubtful_before"))

    @property
    def ended_calls(self) -> pl.DataFrame:
        return self.moves.filter(pl.col("call_before") & ~pl.col("call"))


def moves(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    keys = ["day", "counter_party"]
    both = after.select(*keys, *COMPARED).join(
        before.select(*keys, *COMPARED), keys, "full", coalesce=True, suffix="_before"
    )
    differs = pl.any_horizontal(
        pl.col(name).ne_missing(pl.col(f"{name}_before")) for name in COMPARED
    )
    return (
        both.filter(differs)
        .select(
            *keys,
            "tpe_before",
            "tpe",
            change=pl.col("tpe").fill_null(0) - pl.col("tpe_before").fill_null(0),
            call_before=has_flag("call", "flags_before"),
            call=has_flag("call"),
            shortfall_before="shortfall_before",
            shortfall="shortfall",
            doubtful_before=has_flag("doubtful", "flags_before"),
            doubtful=has_flag("doubtful"),
        )
        .sort(keys)
    )
