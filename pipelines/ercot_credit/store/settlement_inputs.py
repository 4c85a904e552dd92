"""What the settlement rules read from a workspace: prices and load."""

from collections.abc import Callable, Iterable

import polars as pl

from ercot_credit.market.clock import DAY, days_between
from ercot_credit.settlement import load_shares
from ercot_credit.settlement.months import Span
from ercot_credit.settlement.rows import refuse
from ercot_credit.store import Store


def zone_prices(store: Store, transfers: pl.DataFrame) -> pl.DataFrame:
    """With the day before, in which an interval before a deployment may lie."""
    days = transfers["day"].to_list()
    points = {"settlement_point": transfers["settlement_point"].unique().to_list()}
    with store.reading() as reader:
        return reader.rows("rt_prices", min(days) - DAY, max(days), where=points)


def shares_of_load[Shares](
    store: Store, months: Iterable[Span], share: Callable[[pl.DataFrame], Shares]
) -> dict[Span, Shares]:
    """`share` of each month's load. Missing load is refused, never estimated."""
    shares: dict[Span, Shares] = {}
    gaps: list[str] = []
    with store.reading() as reader:
        accounts = reader.holdings().of_qses
        starts = reader.meter_starts().filter(feed="load").select("account", "first_day").rows()
        for month in months:
            days, load = days_between(*month), reader.rows("load", *month)
            expected = {
                qse: [day for day in days if day >= start and not accounts.has_lapsed(qse, day)]
                for qse, start in starts
            }
            gaps += load_shares.gaps(load, days, expected)
            if not gaps:
                shares[month] = share(load)
    refuse(
        gaps,
        "Load ratio shares need all of the load. Ingest what is missing, or leave the shares out "
        "with --no-shares.",
    )
    return shares
