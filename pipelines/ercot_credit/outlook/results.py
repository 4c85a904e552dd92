"""What a what-if, a projection and a reconciliation give back. Money is Decimal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

import polars as pl


@dataclass(frozen=True, eq=False)
class WhatIf:
    """Figures under other parameters or rules, beside the published ones.

    If files were tried, the figures before are the same without those files.
    """

    sentence: str
    rules: str
    changes: Mapping[str, str]
    """Each parameter that was set, with its value as shown."""
    figures: pl.DataFrame
    """The columns of `show`."""
    moves: pl.DataFrame
    """day, counter_party, name, tpe_before, tpe, change, shortfall_before, shortfall,
    call_before, call. By day, then the greatest rise first."""
    totals: pl.DataFrame
    """day, tpe_before, tpe, change, shortfall_before, shortfall, calls_before, calls."""
    notes: Sequence[str]


@dataclass(frozen=True, eq=False)
class Projection:
    """Figures for the days after `day`, on assumed volumes and prices."""

    sentence: str
    day: date
    days_ahead: int
    prices: str
    """The prices assumed, in words."""
    figures: pl.DataFrame
    """The columns of `show`, from `day` on. Each later row has the flag `projected`."""
    parties: pl.DataFrame
    """One row for each counter-party, the earliest call first:

    - counter_party, name, tpe (on `day`), peak_tpe, peak_day
    - first_call: the first day with a shortfall, or empty
    - peak_cash, peak_cash_day: the greatest shortfall; empty where no security is on record
    - roll_off, look_back (`rtle`, `urta` or `rtle;urta`): the day on which a peak drops out
    - freed: the TPE that this frees; empty if the day is past the projection's end
    - call_price, call_price_words: the lowest flat price that would bring a call, or empty
    """
    totals: pl.DataFrame
    """day, tpe, security, shortfall, calls."""
    notes: Sequence[str]
    """What was assumed."""
    without: Projection | None = None
    """If files were tried, the same without them."""

    @property
    def moves(self) -> pl.DataFrame:
        """Those of `parties` that the files change, the greatest rise in peak TPE first.

        peak_tpe, first_call, peak_cash and call_price_words are also there with `_before`.
        """
        compared = ["peak_tpe", "first_call", "peak_cash", "call_price_words"]
        before = (self.without or self).parties.select("counter_party", *compared)
        both = self.parties.join(before, "counter_party", "left", suffix="_before")
        differs = pl.any_horizontal(pl.col(c).ne_missing(pl.col(f"{c}_before")) for c in compared)
        change = pl.col("peak_tpe") - pl.col("peak_tpe_before").fill_null(0)
        moved = both.filter(differs).with_columns(change=change)
        return moved.sort("change", "counter_party", descending=[True, False])


@dataclass(frozen=True, eq=False)
class ProjectedRows:
    """The rows that a projection assumes, in the columns of their feeds."""

    frames: Mapping[str, pl.DataFrame]
    empty: Sequence[tuple[str, date]]
    """Feeds and days that have no rows, because the day that they repeat had none."""


@dataclass(frozen=True, eq=False)
class Reconciliation:
    """ERCOT's figures beside the published ones."""

    sentence: str
    tolerance: Decimal
    compared: int
    """How many figures were on both sides."""
    differences: pl.DataFrame
    """day, counter_party, figure, ours, ercot, difference (ERCOT's less ours), cause, detail, line.

    `cause` names the deepest parts behind the difference, joined by `;`; it is the figure itself
    where nothing beneath explains it. `detail` says so in a sentence."""
    unmatched: pl.DataFrame
    """day, counter_party, line, why: rows of the file with no published figures to compare."""
    notes: Sequence[str]
    readings: Mapping[str, str] = field(default_factory=dict)
    """Each Reading parameter whose other value fits ERCOT's figures better, with that value."""
    verdict: str = ""
    """What trying the Readings showed; empty if there was no need to."""
    commands: Sequence[str] = ()
    """Those that adopt the `readings`."""

    @property
    def agrees(self) -> bool:
        return self.differences.is_empty() and self.unmatched.is_empty()
