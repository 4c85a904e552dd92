"""What an entry did, in a person's terms: rows counted, and whose MWh and dollars moved."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal

import polars as pl
from polars import col

from ercot_credit.feeds import FEEDS, Feed
from ercot_credit.feeds.catalog import PRICE_FEEDS
from ercot_credit.market.holdings import Holdings
from ercot_credit.store.current.quick import Current
from ercot_credit.store.database import Database, among
from ercot_credit.store.derived.daily_sums import StoredGrids
from ercot_credit.store.state import Moved, State, Tally

Versions = dict[str, tuple[pl.DataFrame, pl.DataFrame]]
"""Feeds without hours, before an entry and after it."""
_DAY = ["feed", "day"]


class Effects:
    """Made before an entry's days are summed again, and asked afterwards."""

    def __init__(
        self, db: Database, before: State, days: pl.DataFrame, is_withdrawal: bool
    ) -> None:
        """`days` has the `feed` and `day` of all that the entry touches."""
        self.db, self.before, self.is_withdrawal, self._days = db, before, is_withdrawal, days
        self._held = before.tables["coverage"].join(days, _DAY, "semi", nulls_equal=True)
        self._sums = self._account_sums(self._held.filter(col("rows") > 0))
        self._replaced = days.clear()

    def tallies(self, current: StoredGrids, versions: Versions) -> list[Tally]:
        """A load's rows stand as far as they counted before and count now."""
        was, now = [current.counts.clear()], [current.counts]
        for feed in {*self._days["feed"]} & versions.keys():
            day = col("day") if "day" in FEEDS[feed].schema else pl.lit(None, pl.Date)
            for side, rows in zip((was, now), versions[feed], strict=True):
                counts = rows.group_by("load_id", day=day).agg(rows=pl.len().cast(pl.Int64))
                side.append(counts.select(pl.lit(feed).alias("feed"), "day", "load_id", "rows"))
        counting = pl.concat(now).join(self._days, _DAY, "semi", nulls_equal=True).unique()
        old = counting.filter(col("load_id") <= self.before.loads.height)
        # Only where old rows may count anew are the rules asked again what counted before.
        timed = self._held.filter(~col("feed").is_in(list(versions)))
        is_price = col("feed").is_in(PRICE_FEEDS) & ~col("is_plain")
        reviving = current.live.filter(is_price | col("is_forced") | self.is_withdrawal)
        asked = timed.join(reviving, _DAY, "semi")
        was.append(old.join(timed.join(asked, _DAY, "anti"), _DAY, "semi"))
        if asked.join(old, _DAY, "semi").height:
            with self.db.as_of(self.before.entry):
                was.append(Current(self.db).by_load(asked))
        both = old.join(pl.concat(was), [*_DAY, "load_id"], nulls_equal=True)
        sides = {"was": self._held, "now": counting}
        sides["stands"] = both.with_columns(rows=pl.min_horizontal("rows", "rows_right"))
        days = self._days
        for name, rows in sides.items():
            totals = rows.group_by(_DAY).agg(col("rows").sum().alias(name))
            days = days.join(totals, _DAY, "left", nulls_equal=True).with_columns(
                col(name).fill_null(0)
            )
        self._replaced = days.filter(col("was") > (0 if self.is_withdrawal else col("stands")))
        feeds = days.group_by("feed").agg(pl.sum("now", "was", "stands")).sort("feed")
        return [Tally(feed, n - same, w - same, same) for feed, n, w, same in feeds.iter_rows()]

    def moves(self, versions: Versions) -> list[Moved]:
        """After `tallies`, which finds where rows were replaced."""
        holdings = Holdings(versions["accounts"][1])
        found: list[Moved] = []
        if (days := _timed_days(self._replaced)) and self._sums is not None:
            now = self._account_sums(self._replaced)
            assert now is not None
            was = self._sums.filter(col("day").is_in(days))
            sides = [_by_holder(holdings.of_qses.with_holder(rows)) for rows in (was, now)]
            for measure in ("MWh", "dollars"):
                found += _compared(sides, measure)
        for name in self._replaced["feed"].unique():
            if not FEEDS[name].is_timed:
                found += _replaced_amounts(FEEDS[name], *versions[name], holdings)
        return sorted(found, key=lambda moved: (moved.counter_party, moved.feed, moved.measure))

    def _account_sums(self, feed_days: pl.DataFrame) -> pl.DataFrame | None:
        if not (days := _timed_days(feed_days)):
            return None
        return self.db.frame(
            'SELECT day, account, feed, gross_mwh AS "MWh", rtl_usd + dal_usd AS dollars '
            f"FROM account_days WHERE {among(days)}"
        )


def _timed_days(feed_days: pl.DataFrame) -> list[date]:
    timed = [name for name, feed in FEEDS.items() if feed.is_timed]
    return feed_days.filter(col("feed").is_in(timed))["day"].unique().to_list()


def _by_holder(rows: pl.DataFrame) -> pl.DataFrame:
    """An account that nobody holds stands under its own name."""
    return rows.with_columns(counter_party=pl.coalesce("counter_party", "account"))


def _compared(sides: Sequence[pl.DataFrame], measure: str) -> Iterator[Moved]:
    was, now = (
        {
            (party, feed): total
            for party, feed, total in rows.group_by("counter_party", "feed")
            .agg(col(measure).sum())
            .iter_rows()
        }
        for rows in sides
    )
    for party, feed in was.keys() | now.keys():
        before, after = (round(side.get((party, feed), Decimal(0)), 2) for side in (was, now))
        if before != after:
            yield Moved(party, feed, measure, before, after)


def _replaced_amounts(
    feed: Feed, before: pl.DataFrame, after: pl.DataFrame, holdings: Holdings
) -> Iterator[Moved]:
    """The sums of the rows that were replaced, and of those in their places."""
    if feed.schema.keys().isdisjoint(("counter_party", "account")):
        return
    gone = before.join(after, before.columns, "anti", nulls_equal=True)
    sides = [gone, after.join(gone, feed.key, "semi", nulls_equal=True)]
    if "counter_party" not in feed.schema:
        holders = holdings.accounts.sort("valid_from").unique("account", keep="last")
        sides = [
            _by_holder(s.join(holders["account", "counter_party"], "account", "left"))
            for s in sides
        ]
    measures = {
        "dollars" if c.name == "amount" else c.name: col(c.name)
        for c in feed.columns
        if c.kind in ("money", "quantity")
    }
    if feed.settled_by:
        measures["dollars unpaid"] = pl.when(col(feed.settled_by).is_null()).then("amount")
    sides = [rows.with_columns(feed=pl.lit(feed.name), **measures) for rows in sides]
    for measure in measures:
        yield from _compared(sides, measure)
