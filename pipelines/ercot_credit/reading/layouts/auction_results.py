"""A CRR auction's MarketResults: every award to anyone, with no day of award."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date

import polars as pl
from polars import col

from ercot_credit.errors import InputError
from ercot_credit.feeds.catalog import FEEDS
from ercot_credit.feeds.columns import ACCOUNT, CLEARING_PRICE, MW
from ercot_credit.feeds.declaration import Column
from ercot_credit.reading.layouts.layout import Layout
from ercot_credit.reading.results import Problems, Rows
from ercot_credit.text.words import count, hint, listed

_POSITIONS, _PRICES = FEEDS["crr_positions"], FEEDS["crr_prices"]
_THEIRS = {
    "account": replace(ACCOUNT, aliases=("account holder",)),
    "mw": MW,
    "clearing_price": replace(CLEARING_PRICE, aliases=("shadow price per mwh", "shadow price")),
}
_SIDE = Column("bid_type", "choice", choices=("buy", "sell"))


def _awards(rows: pl.DataFrame, _: Problems) -> pl.DataFrame:
    """Where one CRR_ID covers several blocks or terms, each is a position of its own."""
    crr = col("crr_id").str.replace(r"^(\d+)\.0$", "${1}")  # as a data frame may save it
    is_shared = pl.struct("time_of_use", "start").n_unique().over(crr) > 1
    own_id = pl.format("{} {} {}", crr, "time_of_use", "start")
    return rows.filter(col("mw") != 0).with_columns(
        crr_id=pl.when(is_shared).then(own_id).otherwise(crr),
        mw=pl.when(col("bid_type") == "sell").then(-col("mw")).otherwise("mw"),
    )


def _prices(rows: pl.DataFrame) -> pl.DataFrame:
    """A 24-hour bid clears at a price of its own, and of one day's awards the lowest counts."""
    obligations = rows.filter(hedge_type="obligation").sort("clearing_price", "line")
    return obligations.unique(_PRICES.key, keep="first").sort("line")


LAYOUT = Layout(
    _POSITIONS,
    replace(
        _POSITIONS,
        name="CRR auction results",
        columns=(*(_THEIRS.get(column.name, column) for column in _POSITIONS.columns), _SIDE),
    ),
    # A table in the feed's own columns is a holder's positions, whatever else it has.
    forbids=frozenset({"account"}),
    is_report=True,
    whole=_awards,
    besides=(_PRICES, _prices),
    is_auction=True,
)


def as_held(rows: Rows, accounts: Collection[str], awarded: date | None) -> Rows:
    """An auction's rows with their day of award, and of its positions only these accounts'."""
    frame = rows.frame.with_columns(col("awarded").fill_null(pl.lit(awarded, pl.Date)))
    if awarded and (late := frame.filter(col("awarded") > col("end"))).height:
        raise InputError(
            f"{rows.part} line {late['line'][0]}: this CRR ends on {late['end'][0]}, before the "
            f"day of award, {awarded}. Check --awarded, and give each auction a call of its own."
        )
    notes = list(rows.notes)
    if frame["awarded"].has_nulls():
        notes.append(
            f"{rows.part}: auction results carry no day of award, so these count on every day, "
            "even before the auction, and any dated auction's prices count as later. Ingest the "
            "file again with --awarded DAY."
        )
    if rows.feed is _POSITIONS:
        holders = set(frame["account"])
        if holders and holders.isdisjoint(accounts):
            near = "".join(hint(account, holders, "Is yours") for account in sorted(accounts)[:5])
            notes.append(
                f"{rows.part}: no row is of a known account, so it gives no positions. It names "
                f"{count(len(holders), 'account')} ({listed(sorted(holders), 3)}).{near} If you "
                "hold any, add them to accounts and ingest the file again."
            )
        frame = frame.filter(col("account").is_in(list(holders.intersection(accounts))))
    return replace(rows, frame=frame, notes=tuple(notes), given=None if awarded else rows.given)
