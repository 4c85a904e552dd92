"""Payment for energy delivered through a Block Load Transfer Point. §6.6.3.5(1) to (4), NPRR938.

amount = −max(energy-weighted zone price, verified_price · cablt) · mwh
"""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

import polars as pl

from ercot_credit.feeds.columns import ENERGY_WEIGHTED
from ercot_credit.rulebook import Rulebook
from ercot_credit.settlement.intervals import TIME, Interval, deployments
from ercot_credit.settlement.money import rounded
from ercot_credit.settlement.rows import MONEY, PRICE, QUANTITY, Columns, Row, refuse

SCHEMA: Columns = TIME | {
    "qse": pl.String,
    "blt_point": pl.String,
    "voltage": pl.String,
    "settlement_point": pl.String,
    "mwh": QUANTITY,
    "estimated": pl.Boolean,
    "zone_price": PRICE,
    "energy_weighted": pl.Boolean,
    "verified_price": PRICE,
    "branch": pl.String,
    "amount": MONEY,
}


def payments(transfers: pl.DataFrame, rt_prices: pl.DataFrame, book: Rulebook) -> pl.DataFrame:
    """A row for each transfer. `qse_total` is the QSE's sum for that interval and voltage."""
    prices = _zone_prices(rt_prices)
    priced = list(_with_price_key(transfers))
    refuse(
        (
            f"{row['where']}: there is no real-time price for {point} on {interval}"
            + (", the last before this deployment." if row["mwh"] is None else ".")
            for row, (point, interval) in priced
            if (point, interval) not in prices
        ),
        "Ingest those prices, or check the settlement point.",
    )
    rows = [row | _payment(row, *prices[key], book) for row, key in priced]
    return (
        pl.DataFrame(rows, SCHEMA)
        .with_columns(qse_total=pl.col("amount").sum().over(*TIME, "qse", "voltage"))
        .sort(*TIME, "qse", "blt_point")
    )


def _zone_prices(rt_prices: pl.DataFrame) -> dict[tuple[str, Interval], tuple[Decimal, bool]]:
    """The energy-weighted price, or the plain one where the interval has no other."""
    rows = rt_prices.with_columns(weighted=ENERGY_WEIGHTED).sort("weighted")
    return {
        (row["settlement_point"], Interval.of(row)): (row["price"], row["weighted"])
        for row in rows.iter_rows(named=True)
    }


def _with_price_key(transfers: pl.DataFrame) -> Iterator[tuple[Row, tuple[str, Interval]]]:
    """An unmetered row is priced at the last interval before its deployment. ¶(3)."""
    idle = pl.col("mwh").eq_missing(0)
    for row in transfers.filter(idle).to_dicts():
        yield row, (row["settlement_point"], Interval.of(row))
    for run in deployments(transfers.filter(~idle).to_dicts(), "qse", "blt_point"):
        before = Interval.of(run[0]).previous()
        for row in run:
            yield row, (row["settlement_point"], before if row["mwh"] is None else Interval.of(row))


def _payment(row: Row, zone_price: Decimal, energy_weighted: bool, book: Rulebook) -> Row:
    mwh = row["prior_mwh"] if row["mwh"] is None else row["mwh"]
    cost = Fraction(row["verified_price"]) * Fraction(book.value("cablt", row["day"]))
    return {
        "mwh": mwh,
        "estimated": row["mwh"] is None,
        "zone_price": zone_price,
        "energy_weighted": energy_weighted,
        "branch": "zone_price" if zone_price >= cost else "verified_cost",
        "amount": rounded(-max(Fraction(zone_price), cost) * Fraction(mwh)),
    }
