"""Refund of capital paid for under an RMR Agreement. §3.14.1.15 and §6.6.6.6, NPRR795.

s          = max(0, salvage)
book value = cost − (cost − s) · min(1, whole months in service / life_months)
refund     = book value − s if the unit returns to the market, else s
to a QSE   = −refund · Σ over months and their hours of HLRS / (months · the month's hours)
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction

import polars as pl

from ercot_credit.market.calendar import Calendar
from ercot_credit.market.clock import DAY
from ercot_credit.rulebook import Rulebook
from ercot_credit.settlement.money import rounded, shared_out
from ercot_credit.settlement.months import Span, by_month, whole_months
from ercot_credit.settlement.rows import MONEY, QUANTITY, Columns, Row, refuse

SCHEMA: Columns = {
    "agreement": pl.String,
    "qse": pl.String,
    "branch": pl.String,
    "resource": pl.String,
    "item": pl.String,
    "start": pl.Date,
    "end": pl.Date,
    "months_in_service": pl.Int64,
    "book_value": MONEY,
    "salvage": MONEY,
    "share": QUANTITY,
    "amount": MONEY,
    "notice_date": pl.Date,
    "invoice_deadline": pl.Date,
}
_SHARED_TERMS = {
    ("agreement",): ("qse", "signed", "start", "end"),
    ("agreement", "resource"): ("returns_to_market",),
}


def refunds(items: pl.DataFrame, book: Rulebook, calendar: Calendar) -> pl.DataFrame:
    """A row for each item, with the branch `returns`, `stays_out` or `signed_earlier`."""
    refuse(_disagreements(items.to_dicts()), "Give every item of an agreement the same terms.")
    rows = [item | _refund(item, book) | _dates(item, book, calendar) for item in items.to_dicts()]
    owes = pl.col("amount").sum().over("agreement") > 0
    return (
        pl.DataFrame(rows, SCHEMA)
        .with_columns(pl.when(owes).then(name) for name in ("notice_date", "invoice_deadline"))
        .sort("agreement", "resource", "item")
    )


def _disagreements(items: list[Row]) -> Iterator[str]:
    for key, terms in _SHARED_TERMS.items():
        firsts: dict[tuple[str, ...], Row] = {}
        for item in items:
            first = firsts.setdefault(tuple(item[name] for name in key), item)
            for term in (term for term in terms if item[term] != first[term]):
                other = f"{first['where']}, of the same {key[-1]}"
                yield f"{item['where']}: {term} differs from {other}."


def _refund(item: Row, book: Rulebook) -> Row:
    if not book.value("rmr_refund", item["signed"]):
        return {"branch": "signed_earlier", "amount": Decimal(0)}
    cost, salvage = Fraction(item["cost"]), Fraction(max(0, item["salvage"]))
    if not item["returns_to_market"]:
        return {"branch": "stays_out", "amount": rounded(salvage)}
    months = whole_months(item["in_service"], item["end"])
    book_value = cost - (cost - salvage) * min(Fraction(1), Fraction(months, item["life_months"]))
    return {
        "branch": "returns",
        "months_in_service": months,
        "book_value": rounded(book_value),
        "amount": rounded(book_value - salvage),
    }


def _dates(item: Row, book: Rulebook, calendar: Calendar) -> Row:
    end = item["end"]
    return {
        "notice_date": calendar.business_day_after(end, book.count("rmr_notice_days", end)),
        "invoice_deadline": end + book.count("rmr_invoice_days", end) * DAY,
    }


def _lump_sums(refunded: pl.DataFrame) -> list[Row]:
    terms = ("agreement", "start", "end", "notice_date", "invoice_deadline")
    sums = refunded.group_by(terms, maintain_order=True).agg(pl.col("amount").sum())
    return sums.filter(pl.col("amount") > 0).to_dicts()


def months_to_share(refunded: pl.DataFrame) -> list[Span]:
    """The months, or parts of months, whose load the refunds need."""
    return sorted(
        {m for lump in _lump_sums(refunded) for m in by_month(lump["start"], lump["end"])}
    )


def with_distribution(
    refunded: pl.DataFrame, mean_shares: Mapping[Span, Mapping[str, Fraction]]
) -> pl.DataFrame:
    """Each agreement's refunds, then a row with the branch `load_share` for each QSE with load."""
    rows = []
    for lump in _lump_sums(refunded):
        months = by_month(lump["start"], lump["end"])
        shares: dict[str, Fraction] = defaultdict(Fraction)
        for month in months:
            for qse, share in mean_shares[month].items():
                shares[qse] += share / len(months)
        parts = shared_out(-lump["amount"], shares)
        rows += [lump | part | {"branch": "load_share"} for part in parts]
    return pl.concat([refunded, pl.DataFrame(rows, SCHEMA)]).sort("agreement", maintain_order=True)
