"""Projected invoices, for counter-parties that supply their own and so have none assumed."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import polars as pl
from polars import col

from ercot_credit.exposure.basis import Basis, lay_out
from ercot_credit.exposure.daily.sums import Sums
from ercot_credit.exposure.engine.exact import to_decimal
from ercot_credit.exposure.engine.sheet import Sheet
from ercot_credit.feeds import FEEDS
from ercot_credit.market.clock import DAY, days_between
from ercot_credit.market.holdings import Holdings

_SCHEMA = FEEDS["invoices"].schema
_KEY = list(FEEDS["invoices"].key)


def projected_invoices(
    basis: Basis, references: Mapping[str, pl.DataFrame], start: date
) -> pl.DataFrame:
    """Open invoices that are not overdue, now paid on time; and one for each later date."""
    calendar = basis.calendar
    unpaid = references["invoices"].filter(col("paid").is_null(), kind="settlement")
    rows = [
        invoice | {"paid": paid}
        for invoice in unpaid.iter_rows(named=True)
        if (paid := calendar.paid_on_time(invoice["issued"], invoice["amount"])) >= start
    ]
    suppliers = basis.items.filter(kind="supplies_invoices")["counter_party"].unique().to_list()
    sheet = Sheet(basis.on(start))
    holdings = Holdings(references["accounts"])
    is_supplier = col("counter_party").is_in(sorted({*suppliers} & {*sheet.parties}))
    for issued in days_between(start, basis.last - DAY) if suppliers else ():
        held = holdings.on(issued).filter(is_supplier)
        billed = held.group_by("counter_party", "kind").agg(pl.min("account")).sort("account")
        for kind, account, row in billed.select(
            "kind", "account", sheet.row_of(pl.lit(issued))
        ).rows():
            if amount := to_decimal(
                sheet.column("crr_invoice" if kind == "crr" else "invoice")[row]
            ):
                paid = calendar.paid_on_time(issued, amount)
                cells = account, f"projected {issued}", issued, amount, paid
                rows.append(dict(zip(_SCHEMA, (*cells, "settlement"), strict=True)))
    return pl.DataFrame(rows, _SCHEMA)


def billed(basis: Basis, references: Mapping[str, pl.DataFrame], start: date) -> Basis:
    """The basis with the projected invoices among its items."""
    if "supplies_invoices" not in basis.items["kind"]:
        return basis
    invoices = pl.concat([references["invoices"], projected_invoices(basis, references, start)])
    only = {feed: rows.clear() for feed, rows in references.items()}
    only |= {"accounts": references["accounts"], "invoices": invoices.unique(_KEY, keep="last")}
    no_crrs = Sums.empty().account_days.select("day", "account", "dal_usd")
    _, laid = lay_out(only, Sums.empty(), no_crrs, basis.calendar, basis.first, basis.last)
    is_invoice = col("kind").is_in(["invoiced", "crr_invoiced"])
    items = pl.concat([basis.items.filter(~is_invoice), laid.filter(is_invoice)])
    return replace(basis, items=items)
