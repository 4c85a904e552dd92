"""The demo's statements, invoices and collateral, which follow from its activity."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from math import ceil, floor, inf, log10
from random import Random

import polars as pl

from ercot_credit.feeds.catalog import in_schema
from ercot_credit.market.calendar import Calendar

_FEE_PER_MWH = 0.63
_WARNED_AT = 0.95


def statements(account_days: pl.DataFrame, calendar: Calendar, before: date) -> pl.DataFrame:
    """Those issued before a day: the estimates, with fees and small changes to the meters."""
    rng = Random(1)
    load = pl.col("gross_mwh").filter(pl.col("feed") == "load")
    days = account_days.group_by(pl.col("account").cast(pl.String), "day").agg(
        pl.col("dal_usd", "rtl_usd").sum(), load.sum()
    )
    rows = []
    for account, day, dal, rtl, mwh in days.sort("account", "day").iter_rows():
        initial = float(rtl) * rng.uniform(0.99, 1.01) + _FEE_PER_MWH * float(mwh)
        amounts = {"dam": dal, "initial": initial, "final": initial * rng.uniform(-0.01, 0.012)}
        rows += [
            {"account": account, "day": day, "statement": statement, "amount": f"{amount:.2f}"}
            for statement, amount in amounts.items()
            if calendar.issued(statement, day) < before
        ]
    return in_schema("statements", pl.DataFrame(rows))


def invoices(issued: pl.DataFrame, calendar: Calendar, before: date) -> pl.DataFrame:
    """One for each account and date of statements, paid on time."""
    totals: dict[tuple[str, date], int] = defaultdict(int)
    for account, day, statement, amount in issued["account", "day", "statement", "amount"].rows():
        totals[account, calendar.issued(statement, day)] += amount
    rows = []
    for (account, day), amount in sorted(totals.items()):
        paid = calendar.paid_on_time(day, amount)
        rows.append(
            {"account": account, "invoice": f"STL{day:%y%m%d}", "issued": day}
            | {"amount": str(amount), "paid": paid if paid < before else None}
        )
    return in_schema("invoices", pl.DataFrame(rows, infer_schema_length=None))


def security(
    figures: pl.DataFrame, stretched: Mapping[str, date], calendar: Calendar
) -> pl.DataFrame:
    """A letter of credit for calm weather, then cash as exposure grows, while the money lasts."""
    rng, rows = Random(2), []
    for (party,), days in figures.sort("counter_party", "day").group_by(
        "counter_party", maintain_order=True
    ):
        tpe = {day: float(amount) for day, amount in days.select("day", "tpe").iter_rows()}
        first = min(tpe)
        usual = _round_up(tpe[first] * rng.uniform(1.5, 3.2), digits=2)
        most = _round_up(tpe[stretched[party]] / _WARNED_AT, 3) if party in stretched else inf
        letter = min(usual, most)
        rows.append((party, "letter_of_credit", letter, first))
        for day, total in _top_ups(tpe, letter, most, rng.uniform(1.4, 1.9), calendar):
            rows.append((party, "cash", total - letter, day))
    columns = ["counter_party", "form", "amount", "valid_from"]
    return in_schema("security", pl.DataFrame(rows, columns, orient="row"))


def _top_ups(
    tpe: Mapping[date, float], posted: float, most: float, cushion: float, calendar: Calendar
) -> Iterator[tuple[date, float]]:
    """Money moves only on a bank day, so each posting must last until the next."""
    for day in filter(calendar.is_bank_day, tpe):
        until = calendar.bank_day_after(day)
        coming = max(amount for later, amount in tpe.items() if day <= later < until)
        if coming > 0.8 * posted and posted < most:
            posted = min(most, _round_up(coming * cushion, digits=2))
            yield day, posted


def _round_up(amount: float, digits: int) -> float:
    step = 10.0 ** max(3, floor(log10(max(amount, 1))) + 1 - digits)
    return ceil(amount / step) * step
