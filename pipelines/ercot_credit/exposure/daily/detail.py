"""The rows behind one counter-party's day, each with its price and its part of RTL."""

from collections.abc import Mapping

import polars as pl
from polars import col

from ercot_credit.exposure.daily.ledger import QUARTER_MWH, exact
from ercot_credit.exposure.daily.sums import EXACT
from ercot_credit.feeds.catalog import ACTIVITY_FEEDS
from ercot_credit.feeds.columns import ENERGY_WEIGHTED

HOUR = ["hour_ending", "repeated_hour"]
INTERVAL = [*HOUR, "interval"]
POINT = "settlement_point"
_TEXT = pl.String()
DETAIL: dict[str, pl.DataType] = (
    {"feed": _TEXT, "hour_ending": pl.Int8(), "repeated_hour": pl.Boolean(), "interval": pl.Int8()}
    | {"account": _TEXT, "kind": _TEXT, "point": _TEXT, "other": _TEXT, "mwh": EXACT}
    | {"price": pl.Decimal(18, 4), "rtew_price": pl.Decimal(18, 4), "dam_price": pl.Decimal(18, 4)}
    | {"dollars": EXACT, "rtl_dollars": EXACT, "dal_dollars": EXACT, "copied_from": pl.Date()}
    | {"file": _TEXT, "line": pl.UInt32(), "load_id": pl.Int32()}
)
_QUARTERS = pl.DataFrame({"quarter": [1, 2, 3, 4]}, {"quarter": pl.Int8})


def priced_rows(rows: Mapping[str, pl.DataFrame], accounts: list[str]) -> pl.DataFrame:
    """One line for each row and interval. `rows` has one day of activity and of prices.

    `dollars` is mwh × price. `other` is a trade's other side, a PTP's sink, or a resource.
    """
    real_time, day_ahead = rows["rt_prices"].filter(~ENERGY_WEIGHTED), rows["dam_prices"]
    lines = [pl.DataFrame(schema=DETAIL)]
    for feed in (feed for feed in ACTIVITY_FEEDS if feed in rows):
        found = _lines(feed, rows[feed], accounts)
        if feed == "as_awards":
            found = _priced(found, rows["rt_as_prices"], "price")
            found = _priced(found, rows["dam_as_prices"], "dam_price")
        else:
            found = _priced(found, real_time, "price")
        if feed == "load":
            found = _priced(found, rows["rt_prices"].filter(ENERGY_WEIGHTED), "rtew_price")
        if feed == "dam_awards":
            found = _priced(found, day_ahead, "dam_price")
        found = pl.concat(
            [pl.DataFrame(schema={"rtew_price": pl.Decimal(18, 4)}), found], how="diagonal"
        )
        owed = col("owed") * col("quarter_mwh")
        found = found.with_columns(
            feed=pl.lit(feed),
            mwh=exact(col("quarter_mwh") * QUARTER_MWH),
            dollars=_dollars(col("quarter_mwh"), col("price")),
            rtl_dollars=_dollars(owed, pl.coalesce("rtew_price", "price")),
        )
        if "dam_price" in found:
            found = found.with_columns(dal_dollars=_dollars(owed * -1, col("dam_price")))
        lines.append(found.select(name for name in DETAIL if name in found))
    return pl.concat(lines, how="diagonal").sort(
        "feed", "account", "kind", "point", "other", *INTERVAL, "load_id", "line"
    )


def _dollars(quarter_mwh: pl.Expr, price: pl.Expr) -> pl.Expr:
    return exact(quarter_mwh * price.to_physical() * 25)


def _lines(feed: str, rows: pl.DataFrame, accounts: list[str]) -> pl.DataFrame:
    """`owed` is the sign of the row in RTL, and `quarter_mwh` is in quarters of a millionth."""
    if feed in ("load", "generation"):
        return rows.with_columns(
            account="qse",
            kind=pl.lit(feed),
            point=POINT,
            other="resource" if feed == "generation" else pl.lit(None, _TEXT),
            quarter_mwh=col(f"{feed}_mwh").to_physical() * 4,
            owed=1 if feed == "load" else -1,
        )
    if "interval" not in rows:
        rows = rows.with_columns(interval=pl.lit(None, pl.Int8))
    rows = (
        rows.join(_QUARTERS, how="cross")
        .filter((col("interval") == col("quarter")).fill_null(True))
        .with_columns(interval="quarter", quarter_mwh=col("mw").to_physical())
    )
    if feed == "as_awards":
        return rows.with_columns(account="qse", kind=pl.lit("as_only"), point="service", owed=1)
    if feed == "dam_awards":
        owed = pl.when(col("kind").str.ends_with("_offer")).then(1).otherwise(-1)
        return rows.with_columns(account="qse", point=POINT, other="sink", owed=owed)
    sides = (("sale", "seller_qse", "buyer_qse", 1), ("purchase", "buyer_qse", "seller_qse", -1))
    return pl.concat(
        rows.filter(col(own).is_in(accounts)).with_columns(
            account=own, kind=pl.lit(kind), point=POINT, other=other, owed=owed
        )
        for kind, own, other, owed in sides
    )


def _priced(lines: pl.DataFrame, prices: pl.DataFrame, name: str) -> pl.DataFrame:
    time = INTERVAL if "interval" in prices else HOUR
    point, price = (POINT, "price") if POINT in prices else ("service", "mcpc")
    prices = prices.select(*time, point=point, **{name: price})
    lines = lines.join(prices, [*time, "point"], "left")
    if "sink" not in lines:
        return lines
    sinks = prices.rename({"point": "sink", name: "at_sink"})
    spread = (col("at_sink") - col(name)).cast(DETAIL[name])
    return (
        lines.join(sinks, [*time, "sink"], "left")
        .with_columns(pl.when(col("sink").is_null()).then(name).otherwise(spread).alias(name))
        .drop("at_sink")
    )
