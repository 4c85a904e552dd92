"""The monthly payment for the Presidio Exception, and its uplift to load. §6.6.3.5(5).

payment = −verified_cost · cablt
charge  = −(the month's payments) · the QSE's share of load in the month's peak interval
"""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction

import polars as pl

from ercot_credit.market.clock import DAY, month_end
from ercot_credit.rulebook import Rulebook
from ercot_credit.settlement.intervals import Interval
from ercot_credit.settlement.money import rounded, shared_out
from ercot_credit.settlement.rows import MONEY, QUANTITY, Columns, Row

SCHEMA: Columns = {
    "month": pl.Date,
    "qse": pl.String,
    "branch": pl.String,
    "settlement_point": pl.String,
    "verified_cost": MONEY,
    "submitted": pl.Date,
    "deadline": pl.Date,
    "peak": pl.String,
    "share": QUANTITY,
    "amount": MONEY,
}


def payments(costs: pl.DataFrame, book: Rulebook) -> pl.DataFrame:
    """A row for each cost, with the branch `payment` or `late`."""
    rows = [cost | _payment(cost, book) for cost in costs.to_dicts()]
    return pl.DataFrame(rows, SCHEMA).sort("month", "qse", "settlement_point")


def _payment(cost: Row, book: Rulebook) -> Row:
    last_day = month_end(cost["month"])
    deadline = last_day + book.count("presidio_days", last_day) * DAY
    if cost["submitted"] > deadline:
        return {"deadline": deadline, "branch": "late", "amount": Decimal(0)}
    amount = -Fraction(cost["verified_cost"]) * Fraction(book.value("cablt", last_day))
    return {"deadline": deadline, "branch": "payment", "amount": rounded(amount)}


def months_to_charge(paid: pl.DataFrame) -> list[date]:
    return sorted(set(paid.filter(pl.col("amount") != 0)["month"]))


def with_charges(
    paid: pl.DataFrame, peaks: Mapping[date, tuple[Interval, Mapping[str, Fraction]]]
) -> pl.DataFrame:
    """Each month's payments, then a row with the branch `charge` for each QSE with load."""
    charges = []
    for month in months_to_charge(paid):
        peak, shares = peaks[month]
        total = -sum(paid.filter(month=month)["amount"], Decimal(0))
        charge = {"month": month, "branch": "charge", "peak": str(peak)}
        charges += [charge | part for part in shared_out(total, shares)]
    return pl.concat([paid, pl.DataFrame(charges, SCHEMA)]).sort("month", maintain_order=True)
