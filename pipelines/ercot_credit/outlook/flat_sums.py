"""The sums of days at one flat price, from their MWh: it is the same at every point and hour."""

import polars as pl
from polars import col

from ercot_credit.exposure.daily.sums import EXACT, KEYS, Sums

_BY_VOLUME = ("load", "generation", "sold", "bought", "sold_bilateral", "bought_bilateral")
_BY_SPREAD = ("dart_usd", "dart_abs_usd", "as_only_usd")


def at_flat_price(price: int, volumes: Sums, rest: Sums) -> Sums:
    """`volumes` are the sums of the same rows at any prices that leave no MWh unpriced.

    `rest` are the sums, at this price, of the prices and of the awards that it does not settle.
    """
    key = list(KEYS["party_days"])
    parties = (
        volumes.party_days.drop(_BY_SPREAD)
        .join(rest.party_days.select(*key, *_BY_SPREAD), key, "left")
        .with_columns(
            col(_BY_SPREAD).fill_null(0),
            *((col(f"{leg}_mwh") * price).cast(EXACT).alias(f"{leg}_usd") for leg in _BY_VOLUME),
        )
    )
    dollars = col("net_mwh") * price
    accounts = volumes.account_days.join(rest.account_days, KEYS["account_days"], "anti")
    accounts = accounts.with_columns(
        rtl_usd=dollars.cast(EXACT),
        dal_usd=pl.when(feed="dam_awards").then(-dollars).otherwise(0).cast(EXACT),
    )
    parties = parties.select(volumes.party_days.columns)
    accounts = pl.concat([accounts, rest.account_days])
    return Sums.concat([Sums(parties, accounts, volumes.gaps, rest.price_days)])
