"""The settlement rules beside exposure, from files to tables and postings."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Protocol, cast

import polars as pl

from ercot_credit.arguments import Day, as_day
from ercot_credit.errors import InputError
from ercot_credit.market.calendar import Calendar
from ercot_credit.market.clock import month_end, today
from ercot_credit.operations.parameters import rulebook_on
from ercot_credit.reading.layouts import settlement_tables
from ercot_credit.reading.settlement_files import Files, read_table
from ercot_credit.rulebook import DEFAULT_RULES, Rulebook
from ercot_credit.settlement import (
    balancing_up_load,
    blt,
    generic_caps,
    load_shares,
    nonspin,
    presidio,
    rmr,
)
from ercot_credit.store import Store, postings, settlement_inputs

_LONGEST_AVERAGE = 3_660


@dataclass(frozen=True)
class Settled:
    rows: pl.DataFrame
    """A payment to a QSE is negative. `branch` is the part of the rule that applied."""
    notes: list[str] = field(default_factory=list)
    posted: int | None = None
    """The rows that posting added or changed; None if it was not asked for."""


class HasStore(Protocol):
    """A workspace."""

    @property
    def store(self) -> Store: ...


class Settler:
    """Applies a rule to files. Without a workspace it has only the shipped parameters."""

    def __init__(self, workspace: HasStore | None = None) -> None:
        self._workspace = workspace
        self._book = (
            rulebook_on(workspace.store, today()) if workspace else Rulebook.shipped(DEFAULT_RULES)
        )

    @property
    def _store(self) -> Store:
        if self._workspace is None:
            raise InputError("Prices, load and postings need a workspace.")
        return self._workspace.store

    def blt(self, files: Files, *, post: bool = False) -> Settled:
        """Payments for Block Load Transfers, at the workspace's real-time prices."""
        notes: list[str] = []
        transfers = read_table(settlement_tables.BLT, files, notes)
        rows = blt.payments(
            transfers, settlement_inputs.zone_prices(self._store, transfers), self._book
        )
        if plain := sorted(set(rows.filter(energy_weighted=False)["settlement_point"])):
            notes.append(
                f"Where {', '.join(plain)} has no energy-weighted price, its plain price is used."
            )
        return Settled(rows, notes, postings.post_blt(self._store, rows, notes) if post else None)

    def presidio(
        self, files: Files, *, shares: bool = True, post: bool = False, issued: Day | None = None
    ) -> Settled:
        """Presidio payments, and their uplift by load in each month's peak interval."""
        notes: list[str] = []
        rows = presidio.payments(read_table(settlement_tables.PRESIDIO, files, notes), self._book)
        if shares:
            months = [(month, month_end(month)) for month in presidio.months_to_charge(rows)]
            peaks = settlement_inputs.shares_of_load(self._store, months, load_shares.peak_shares)
            rows = presidio.with_charges(rows, {first: peak for (first, _), peak in peaks.items()})
            notes += _sole_share(rows)
        if not post:
            return _unposted(rows, notes, issued)
        submitted = pl.col("submitted").filter(pl.col("branch") == "payment").max().over("month")
        matter = pl.col("month").dt.strftime("Presidio %Y-%m")
        amounts = _invoiced(rows, matter, issued, submitted, pl.col("month"))
        posted = postings.post_invoices(self._store, "presidio", amounts, shares, notes)
        return Settled(rows, notes, posted)

    def rmr(
        self, files: Files, *, shares: bool = True, post: bool = False, issued: Day | None = None
    ) -> Settled:
        """Refunds of capital under RMR Agreements, and their distribution by hourly load."""
        notes: list[str] = []
        calendar = self._store.state().calendar() if self._workspace else Calendar()
        rows = rmr.refunds(read_table(settlement_tables.RMR, files, notes), self._book, calendar)
        if shares:
            months = rmr.months_to_share(rows)
            means = settlement_inputs.shares_of_load(
                self._store, months, load_shares.mean_hourly_shares
            )
            rows = rmr.with_distribution(rows, means)
            notes += _sole_share(rows)
        if not post:
            return _unposted(rows, notes, issued)
        matter = pl.format("RMR {}", "agreement")
        amounts = _invoiced(rows, matter, issued, pl.col("invoice_deadline"), pl.col("end"))
        return Settled(
            rows, notes, postings.post_invoices(self._store, "rmr", amounts, shares, notes)
        )

    def generic_caps(self, resources: Files, fuel: Files, day: Day) -> Settled:
        """Each resource's startup and minimum-energy caps on an Operating Day."""
        notes: list[str] = []
        units = read_table(settlement_tables.RESOURCES, resources, notes)
        prices = read_table(settlement_tables.FUEL, fuel, notes)
        return Settled(generic_caps.caps(units, prices, as_day(day), self._book), notes)

    def nonspin(self, files: Files, days: int | Sequence[int]) -> Settled:
        """Zonal prices with the proposed Non-Spin floor, for each length of its average."""
        lengths = [days] if isinstance(days, int) else days
        if not lengths or not all(1 <= length <= _LONGEST_AVERAGE for length in lengths):
            raise InputError(f"Give the days of the average, from 1 to {_LONGEST_AVERAGE:,}.")
        notes: list[str] = []
        prices = read_table(settlement_tables.NONSPIN, files, notes)
        rows = nonspin.adjusted_prices(prices, lengths, self._book)
        if (rows["floor"].is_not_null() & (rows["history_days"] < rows["days"])).any():
            notes.append(
                "Some floors average fewer days than asked for, because the file has no others. "
                "With --format csv, history_days says how many."
            )
        return Settled(rows, notes)

    def balancing_up_load(self, files: Files) -> Settled:
        """Capacity payments to deployed Balancing Up Loads."""
        notes: list[str] = []
        deployed = read_table(settlement_tables.BALANCING_UP_LOAD, files, notes)
        return Settled(balancing_up_load.payments(deployed, self._book), notes)


def _sole_share(rows: pl.DataFrame) -> list[str]:
    """A participant's workspace has only its own load, which is not the market's."""
    return [
        f"{qse} has all of the load in this workspace, and so the whole amount. Shares are right "
        "only with the whole market's load; --no-shares leaves them out."
        for qse in sorted(set(rows.filter(pl.col("share") == 1)["qse"]))
    ]


def _unposted(rows: pl.DataFrame, notes: list[str], issued: Day | None) -> Settled:
    if issued is not None:
        notes.append("--issued dates the invoices of --post, and does nothing without it.")
    return Settled(rows, notes)


def _invoiced(
    rows: pl.DataFrame, matter: pl.Expr, issued: Day | None, usual: pl.Expr, earliest: pl.Expr
) -> pl.DataFrame:
    dated = usual if issued is None else pl.lit(as_day(issued))
    early = rows.filter(dated < earliest).select(matter.alias("matter"), earliest.alias("day"))
    if early.height:
        name, day = cast("tuple[str, date]", early.row(0))
        raise InputError(f"{name} cannot be invoiced before {day}. Check --issued.")
    is_share = pl.col("share").is_not_null()
    return rows.select("qse", "amount", matter=matter, is_share=is_share, issued=dated)
