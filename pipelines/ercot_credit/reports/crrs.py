"""The two FCE reports: obligations by month, and options one by one."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import polars as pl

from ercot_credit.exposure.engine.exact import to_decimal
from ercot_credit.reports.document import PARTY, ReportColumn, Row, Table
from ercot_credit.rulebook import RuleSet


def rounded(exact: Fraction | str, places: int = 2) -> Decimal:
    return to_decimal(Fraction(exact), places)


def _table(
    hedge: str,
    about: str,
    columns: Sequence[ReportColumn],
    rows: Sequence[Row],
    parts: pl.DataFrame,
    market: bool,
) -> Table:
    amount = rounded(sum(map(Fraction, parts["amount"]), Fraction(0)))
    total = ["Market" if market else "Total", *[None] * (len(columns) + market - 2), amount]
    parties = parts["counter_party"]
    return Table(
        f"FCE {hedge}",
        f"Future Credit Exposure: {hedge}",
        f"{about} Each line, and the total, is rounded from its exact amount.",
        [*[PARTY] * market, *columns],
        [[*[party] * market, *row] for party, row in zip(parties, rows, strict=True)],
        total,
        when_empty=f"No CRR {hedge} enter a calculated FCE on this day.",
    )


def obligations(parts: pl.DataFrame, rules: RuleSet, market: bool) -> Table:
    months = parts.filter(hedge_type="obligation").sort("counter_party", "month")
    latest = " Each path takes its latest clearing price." * rules.latest_clearing_price
    in_dollars = {"worst_usd": "At worst", "clearing_usd": "At clearing prices"}
    sold = (
        " Where no more is held than sold there is no mean, and the month adds the greater loss "
        "of the two sums in dollars."
    )
    if not months["worst"].has_nulls():
        in_dollars, sold = {}, ""
    return _table(
        "obligations",
        "§16.11.4.5(2). A month adds MWh × max(0, −PWA, −PWACP). PWA is the portfolio's worst past "
        f"value and PWACP its clearing price, in $/MWh.{latest}{sold}",
        [
            ReportColumn("Month", "month"),
            ReportColumn("Worst window ends", "day"),
            ReportColumn("MWh", "mwh"),
            ReportColumn("PWA", "price"),
            ReportColumn("PWACP", "price"),
            *map(ReportColumn, in_dollars.values()),
            ReportColumn("Amount"),
        ],
        [
            [
                part["month"],
                part["worst_day"],
                part["mwh"],
                *(part[mean] and rounded(part[mean], 4) for mean in ("worst", "clearing")),
                *(rounded(part[total]) for total in in_dollars),
                rounded(part["amount"]),
            ]
            for part in months.iter_rows(named=True)
        ],
        months,
        market,
    )


def options(parts: pl.DataFrame, market: bool) -> Table:
    held = parts.filter(hedge_type="option").sort("counter_party", "crr_id")
    named = {"crr_id": "CRR", "source": "Source", "sink": "Sink", "time_of_use": "Block"}
    return _table(
        "options",
        "§16.11.4.5(3). An option takes off its MWh through the end of next month × A, the path's "
        "first-percentile past value in $/MWh. One that is sold has negative MWh.",
        [
            *(ReportColumn(title, "text") for title in named.values()),
            ReportColumn("MWh", "mwh"),
            ReportColumn("A", "price"),
            ReportColumn("Amount"),
        ],
        [
            [*map(part.get, named), part["mwh"], rounded(part["worst"], 4), rounded(part["amount"])]
            for part in held.iter_rows(named=True)
        ],
        held,
        market,
    )
