"""Feeding stage 1 from the store, a few days at a time, and keeping what it gives."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import date

import polars as pl
from polars import col

from ercot_credit.exposure.daily.grid import SHAPES, Grid, grid_of
from ercot_credit.exposure.daily.meters import COPY_LAGS, copied, copies_needed, stand_in_days
from ercot_credit.exposure.daily.reduction import reduce_grids
from ercot_credit.exposure.daily.series import NAMES, series_days
from ercot_credit.exposure.daily.sums import SCHEMAS, Sums
from ercot_credit.feeds.catalog import ACTIVITY_FEEDS, METER_FEEDS
from ercot_credit.market.clock import DAY, describe_days
from ercot_credit.market.holdings import Holdings
from ercot_credit.store.current.quick import BY_LOAD, CHUNK_ROWS, Current, is_among
from ercot_credit.store.database import Database, among, live_name_days
from ercot_credit.store.derived.clashes import find_clashes

_NAMED = dict.fromkeys(ACTIVITY_FEEDS, ("qse",)) | {
    "trades": ("seller_qse", "buyer_qse"),
    "dam_prices": ("settlement_point",),
}
FEED_DAYS = {"feed": pl.String(), "day": pl.Date(), "rows": pl.Int64(), "checksum": pl.Int64()}


class StoredGrids(Current):
    """The feeds with hours, in chunks of days, and the meters that stand in for missing ones."""

    counts = BY_LOAD.to_frame()
    """How many rows of each load count, on the days that have been summed from this."""

    def days(self, feeds: Iterable[str] = SHAPES) -> list[date]:
        return self.live.filter(col("feed").is_in(list(feeds)))["day"].unique().sort().to_list()

    def weight(self, days: list[date]) -> int:
        return int(self.live.filter(col("feed").is_in(list(SHAPES)), is_among(days))["rows"].sum())

    def copies(self, days: list[date], holdings: Holdings, stored: bool) -> pl.DataFrame:
        """The missing meters of some days. `stored` says that `name_days` can be trusted."""
        meters = " UNION ALL ".join(
            f"SELECT * FROM name_days WHERE feed = '{feed}'" if stored else live_name_days(feed)
            for feed in METER_FEEDS
        )
        near = {day - lag * DAY for day in days for lag in (0, *COPY_LAGS)}
        delivered = self.db.frame(
            f"SELECT day, feed, name AS account FROM ({meters}) WHERE {among(near)}"
        )
        priced = self.parts("rt_prices", days)["day"]
        return copies_needed(delivered, priced, holdings)

    def stand_ins(self, days: list[date], holdings: Holdings, stored: bool) -> dict[str, Grid]:
        return {
            feed: copied(self.grid(feed, copies["copied_from"].unique()), copies)
            for (feed,), copies in self.copies(days, holdings, stored).group_by("feed")
        }


def recompute_sums(db: Database, holdings: Holdings, first: date, last: date) -> Sums:
    source = StoredGrids(db)
    found = []
    for days in source.chunks(day for day in source.days() if first <= day <= last):
        grids = {feed: source.grid(feed, days) for feed in SHAPES}
        found.append(reduce_grids(grids, source.stand_ins(days, holdings, stored=False), holdings))
    return Sums.concat(found)


def refresh_days(
    source: StoredGrids,
    days: Iterable[date],
    holdings: Holdings,
    progress: Callable[[str], None],
) -> pl.DataFrame:
    """Replace some days' sums, and give each feed's rows and checksum on them.

    One chunk is summed on another thread while the next is read. Chunks go in order of day, so a
    missing meter finds the earlier days' names already stored.
    """
    covered, summing = [pl.DataFrame(schema=FEED_DAYS)], None

    def keep(chunk: list[date], job: Future[tuple[Sums, pl.DataFrame]]) -> None:
        db, (sums, series) = source.db, job.result()
        for table in SCHEMAS:
            db.replace_days(table, chunk, getattr(sums, table))
        db.replace_days("series_days", chunk, series.with_columns(map(db.encode, series[NAMES])))

    with ThreadPoolExecutor(1) as pool:
        for chunk in source.chunks(days):
            progress(f"Summing {describe_days(chunk, most=2)}")
            if summing and source.weight(chunk) > 2 * CHUNK_ROWS:
                summing[1].result()  # Two days this large would not fit in memory together.
            grids = _indexed(source, chunk, covered)
            stand_ins = source.stand_ins(chunk, holdings, stored=True)
            job = pool.submit(_summed, grids, stand_ins, holdings)
            del grids
            found = find_clashes(source, chunk, holdings)
            source.db.replace_days("clashes", chunk, found)
            if summing:
                keep(*summing)
            summing = chunk, job
        if summing:
            keep(*summing)
    return pl.concat(covered, how="diagonal").fill_null(0)


def _summed(
    grids: dict[str, Grid], stand_ins: dict[str, Grid], holdings: Holdings
) -> tuple[Sums, pl.DataFrame]:
    return reduce_grids(grids, stand_ins, holdings), series_days(grids)


def _indexed(source: StoredGrids, days: list[date], covered: list[pl.DataFrame]) -> dict[str, Grid]:
    """Each feed's grid, once its names are in `name_days` and its counts in `covered`."""
    grids, names = {}, []
    for feed in SHAPES:
        if (live := source.parts(feed, days)).is_empty():
            grids[feed] = grid_of(feed, None)
            continue
        grid, counts = source.counted(feed, days)
        grids[feed] = grid
        if grid:
            source.counts = pl.concat([source.counts, counts])
            counts = counts.group_by("day").agg(col("rows").sum()).join(grid.fingerprints(), "day")
            names += [
                grid.series.select("day", feed=pl.lit(feed), name=column)
                for column in _NAMED.get(feed, ())
            ]
        counts = counts.drop("feed", "load_id", strict=False)
        covered.append(live.select("feed", "day").unique().join(counts, "day", "left"))
    source.db.replace_days("name_days", days, pl.concat(names).unique() if names else None)
    return grids


def borrowing_days(source: StoredGrids, lenders: Iterable[date], holdings: Holdings) -> set[date]:
    """The days that copy a missing meter, or did, and could take it from one of `lenders`."""
    days = sorted({day + lag * DAY for day in lenders for lag in COPY_LAGS} & {*source.days()})
    if not days:
        return set()
    did = source.db.frame(
        f"SELECT DISTINCT day FROM account_days WHERE copied_from IS NOT NULL AND {among(days)}"
    )
    return {*did["day"], *source.copies(days, holdings, stored=True)["day"]}


def refresh_outdated(db: Database, holdings: Holdings) -> None:
    """Sum again the days that an earlier format left without series, or with a retired meter."""
    source = StoredGrids(db)
    copies = db.frame("SELECT feed, account, day FROM account_days WHERE copied_from IS NOT NULL")
    days = {*source.days(ACTIVITY_FEEDS)} - {
        *db.frame("SELECT DISTINCT day FROM series_days")["day"]
    }
    days |= {*copies.filter(holdings.is_retired(copies))["day"]}
    refresh_days(source, days, holdings, lambda _: None)


def active_days(db: Database, accounts: list[str]) -> pl.DataFrame:
    """(day, account) wherever one of the accounts has rows, or could have a meter copied."""
    active = db.frame(
        "SELECT day, feed, name AS account FROM name_days "
        "WHERE feed <> 'dam_prices' AND list_contains(?, name)",
        accounts,
    )
    later = stand_in_days(active.filter(col("feed").is_in(METER_FEEDS)))
    return pl.concat(rows.select("day", "account") for rows in (active, later)).unique()
