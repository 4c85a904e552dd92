"""Our estimate of each day's liability, beside the statement that later took its place."""

from datetime import date

import polars as pl
from polars import col

from ercot_credit.arguments import match_party
from ercot_credit.exposure.daily.sums import Sums
from ercot_credit.exposure.fce import crr_liabilities
from ercot_credit.exposure.figures import MONEY
from ercot_credit.exposure.items import AMOUNT
from ercot_credit.exposure.proxies import points_to_price
from ercot_credit.market.holdings import Holdings
from ercot_credit.store.reader import Reader

_KEY = ["account", "day", "statement"]
_NEEDS = pl.DataFrame(
    [("initial", "rt_prices"), ("dam", "dam_prices"), ("initial", "trades")]
    + [(each, feed) for each in ("initial", "dam") for feed in ("dam_awards", "as_awards")],
    ["statement", "feed"],
    orient="row",
)
_DAM, _INITIAL = pl.lit("dam"), pl.lit("initial")


def against_statements(reader: Reader, first: date, last: date, party: str | None) -> pl.DataFrame:
    rows = _beside_statements(reader, first, last)
    if party is None:
        return rows
    known = reader.rows("counter_parties")
    return rows.filter(counter_party=match_party(party, known["counter_party"]))


def _beside_statements(reader: Reader, first: date, last: date) -> pl.DataFrame:
    statements = reader.rows("statements", first, last)
    statements = statements.filter(col("statement").is_in(["dam", "initial"]))
    holdings = reader.holdings()
    statements = holdings.held(statements)
    first, last = min(statements["day"], default=last), max(statements["day"], default=last)
    sums = reader.sums(first, last)
    positions = reader.rows("crr_positions")
    crrs, unpriced = crr_liabilities(
        positions,
        reader.dam_hours(points_to_price(positions, reader.rows("proxies")), first, last),
        first,
        last,
        min(reader.dam_points()["first_day"], default=None),
    )
    market = col("market").replace({"rt": "initial"})
    parts = [
        sums.account_days.with_columns(statement=_INITIAL, amount="rtl_usd"),
        sums.account_days.with_columns(statement=_DAM, amount="dal_usd"),
        crrs.with_columns(statement=_DAM, amount="dal_usd"),
        reader.rows("charges", first, last).with_columns(statement=market),
    ]
    types = pl.Schema({"account": pl.String(), "amount": AMOUNT})
    estimates = pl.concat(part.select(*_KEY, "amount").cast(types) for part in parts)
    estimates = estimates.group_by(_KEY).agg(estimate=pl.sum("amount"))
    lacking = _lacking(reader, holdings, statements, sums, unpriced)
    copied = (
        sums.account_days.drop_nulls("copied_from")
        .group_by("account", "day")
        .agg(copied=pl.format("a meter is copied from {}", pl.max("copied_from")))
    )
    rounded = col("estimate").fill_null(0).round(2, mode="half_away_from_zero").cast(MONEY)
    return (
        statements.join(estimates, _KEY, "left")
        .join(lacking, _KEY, "left")
        .join(copied.with_columns(statement=_INITIAL), _KEY, "left")
        .with_columns(estimate=pl.when(col("lacks").is_null()).then(rounded))
        .select(
            *("day", "counter_party", "account", "statement", "estimate"),
            stated=col("amount").cast(MONEY),
            difference=(col("amount") - col("estimate")).cast(MONEY),
            note=pl.coalesce("no estimate: " + col("lacks"), "copied"),
        )
        .sort("day", "counter_party", "account", "statement")
    )


def _lacking(
    reader: Reader,
    holdings: Holdings,
    statements: pl.DataFrame,
    sums: Sums,
    unpriced_crrs: pl.DataFrame,
) -> pl.DataFrame:
    """The statements whose estimate would rest on missing data, and what it `lacks`."""
    coverage = reader.state.coverage
    starts = coverage.group_by("feed").agg(first_day=pl.min("day"))
    is_price, has_begun = col("feed").str.ends_with("prices"), col("first_day") <= col("day")
    absent = (
        statements.filter(~col("is_crr") | (col("statement") == "dam"))
        .join(_NEEDS, "statement")
        .join(starts, "feed", "left")
        .filter(is_price | (has_begun & ~col("is_crr")))
        .join(coverage, ["feed", "day"], "anti")
    )
    meters = (
        statements.filter(statement="initial")
        .join(reader.meter_starts(), "account")
        .filter(has_begun)
        .join(sums.account_days, ["account", "feed", "day"], "anti")
    )
    meters = meters.filter(~holdings.is_retired(meters))
    is_dam = col("price_feed").str.starts_with("dam")
    gaps = sums.gaps.with_columns(statement=pl.when(is_dam).then(_DAM).otherwise(_INITIAL))
    found = [
        absent.with_columns(lacks=col("feed") + " is missing"),
        meters.with_columns(lacks=col("feed") + " is missing"),
        gaps.with_columns(
            lacks=pl.format("{} lacks {}", pl.coalesce("price_feed", "feed"), "point")
        ),
        unpriced_crrs.with_columns(statement=_DAM, lacks=pl.format("dam_prices lacks {}", "point")),
    ]
    every = pl.concat(part.select(*_KEY, "lacks").cast({"account": pl.String}) for part in found)
    return every.group_by(_KEY).agg(pl.min("lacks"))
