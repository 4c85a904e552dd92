"""Finding the rows behind one counter-party's day."""

from collections.abc import Sequence
from datetime import date

import polars as pl
from polars import col

from ercot_credit.exposure.daily.detail import priced_rows
from ercot_credit.exposure.daily.meters import moved
from ercot_credit.feeds import FEEDS
from ercot_credit.feeds.catalog import METER_FEEDS, PRICE_FEEDS
from ercot_credit.store.reader import Reader


def activity(reader: Reader, party: str, day: date, feeds: Sequence[str]) -> pl.DataFrame:
    holdings = reader.holdings().of_qses
    held = holdings.held(holdings.accounts.select("account").unique().with_columns(day=day))
    holders = held["account", "counter_party"].iter_rows()
    qses = [qse for qse, holder in holders if holder.casefold() == party.casefold()]
    rows = {}
    for feed in feeds if qses else ():
        if feed == "trades":
            sales, purchases = (
                reader.rows(feed, day, day, {side: qses}, provenance=True)
                for side in ("seller_qse", "buyer_qse")
            )
            rows[feed] = pl.concat([sales, purchases.filter(~col("seller_qse").is_in(qses))])
        else:
            rows[feed] = reader.rows(feed, day, day, {"qse": qses}, provenance=True)
    if qses and {*feeds} & {*METER_FEEDS}:
        copies = reader.sums(day, day).account_days.drop_nulls("copied_from")
        copies = copies.filter(col("account").is_in(qses), col("feed").is_in(feeds))
        for feed, qse, source in copies.select("feed", "account", "copied_from").iter_rows():
            earlier = reader.rows(feed, source, source, {"qse": [qse]}, provenance=True)
            copy = moved(earlier, source, day).with_columns(copied_from=source)
            rows[feed] = pl.concat([rows[feed], copy], how="diagonal")
    return priced_rows(rows | _prices_for(rows, reader, day), qses)


def _prices_for(
    rows: dict[str, pl.DataFrame], reader: Reader, day: date
) -> dict[str, pl.DataFrame]:
    """Only the prices that the rows use: each query is a noticeable part of a page's time."""
    points = {
        point
        for frame in rows.values()
        for name in {"settlement_point", "sink"}.intersection(frame.columns)
        for point in frame[name].drop_nulls().unique()
    }
    present = {feed for feed, frame in rows.items() if frame.height}
    prices = {feed: pl.DataFrame(schema=FEEDS[feed].schema) for feed in PRICE_FEEDS}
    for feed, is_used in (("rt_prices", bool(points)), ("dam_prices", "dam_awards" in present)):
        if is_used:
            prices[feed] = reader.rows(feed, day, day, {"settlement_point": sorted(points)})
    if "as_awards" in present:
        prices |= {feed: reader.rows(feed, day, day) for feed in ("rt_as_prices", "dam_as_prices")}
    return prices
