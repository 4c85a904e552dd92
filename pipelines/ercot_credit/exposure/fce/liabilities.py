"""The day-ahead liability of CRR accounts. §16.11.4.3.1."""

from datetime import date
from decimal import Decimal

import polars as pl
from polars import col

from ercot_credit.exposure.fce.history import PATH
from ercot_credit.exposure.fce.positions import unscaled
from ercot_credit.market.blocks import peak_block
from ercot_credit.market.clock import DAY, days_between

LIABILITIES = pl.Schema({"day": pl.Date(), "account": pl.String(), "dal_usd": pl.Decimal(38, 12)})
UNPRICED = pl.Schema({"day": pl.Date(), "account": pl.String(), "point": pl.String()})
_DAYS_AT_ONCE = 31


def crr_liabilities(
    positions: pl.DataFrame,
    path_days: pl.DataFrame,
    first: date,
    last: date,
    first_dam_day: date | None,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """DAL = − Σ MW × the path's value in the position's hours; and where a price is lacking.

    A position earns from the latest of its start, its award and the first day with DAM prices.
    """
    amounts, unpriced = [LIABILITIES.to_frame()], [UNPRICED.to_frame()]
    if first_dam_day and positions.height:
        for start in days_between(max(first, first_dam_day), last)[::_DAYS_AT_ONCE]:
            stop = min(last, start + (_DAYS_AT_ONCE - 1) * DAY)
            values = path_days.filter(col("day").is_between(start, stop)).with_columns(
                col(PATH).cast(pl.String)
            )
            earned = _earned(positions, values, start, stop)
            amounts.append(_summed(earned))
            unpriced.append(_unpriced(earned.filter(~col("complete")), values))
    return pl.concat(amounts).sort("day", "account"), pl.concat(unpriced).sort(UNPRICED.names())


def _earned(positions: pl.DataFrame, values: pl.DataFrame, first: date, last: date) -> pl.DataFrame:
    """A row for each position and day on which its block has hours."""
    days = days_between(first, last)
    blocks = pl.DataFrame({"day": days, "peak_block": [peak_block(day) for day in days]})
    off_peak, option = col("time_of_use") == "7x8", col("hedge_type") == "option"

    def of_block(name: str) -> pl.Expr:
        return pl.when(off_peak).then(f"offpeak_{name}").otherwise(f"peak_{name}")

    value = pl.when(option).then(of_block("option")).otherwise(of_block("obligation"))
    return (
        positions.lazy()
        .with_columns(
            start=pl.max_horizontal("start", "awarded", pl.lit(first)),
            end=pl.min_horizontal("end", pl.lit(last)),
        )
        .filter(col("start") <= col("end"), col("mw") != 0)
        .with_columns(day=pl.date_ranges("start", "end"))
        .explode("day")
        .join(blocks.lazy(), on="day")
        .filter(off_peak | (col("time_of_use") == col("peak_block")))
        .join(values.lazy(), on=["day", *PATH], how="left")
        .select(
            "day",
            "account",
            *PATH,
            earned=unscaled("mw") * value.fill_null(0).cast(pl.Int128),
            complete=of_block("complete").fill_null(False),
        )
        .collect()
    )


def _summed(earned: pl.DataFrame) -> pl.DataFrame:
    # Millionths of a MW times ten-thousandths of a dollar.
    owed = col("earned").sum().cast(pl.Decimal(38, 0)) * Decimal("-0.0000000001")
    return earned.group_by("day", "account").agg(dal_usd=owed).cast(LIABILITIES)


def _unpriced(lacking: pl.DataFrame, values: pl.DataFrame) -> pl.DataFrame:
    """Names both ends of a path, less one that another path shows to be priced that day."""
    if lacking.is_empty():
        return UNPRICED.to_frame()
    whole = values.filter("peak_complete", "offpeak_complete")
    priced = whole.unpivot(PATH, index="day", value_name="point").select("day", "point")
    return (
        lacking.with_row_index()
        .unpivot(PATH, index=["index", "day", "account"], value_name="point")
        .join(priced, on=["day", "point"], how="anti", maintain_order="left")
        .group_by("index", "day", "account")
        .agg(col("point").unique(maintain_order=True).str.join(" or "))
        .select(UNPRICED.names())
        .unique()
    )
