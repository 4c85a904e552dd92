"""What an entry did, in a person's terms: rows counted, and whose MWh and dollars moved."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date
from decimal import Decimal

import polars as pl
from polars import col

from ercot_credit.feeds import FEEDS, Feed
from ercot_credit.market.holdings import Holdings
from ercot_credit.store.database import Database, among, listed
from ercot_credit.store.parts import LoadPart
from ercot_credit.store.reader import Reader
from ercot_credit.store.state import Kept, Moved, State, Tally
from ercot_credit.text import words

Versions = dict[str, tuple[pl.DataFrame, pl.DataFrame]]
"""Feeds without hours, before an entry and after it."""


class Effects:
    """Made before an entry's days are summed again, and asked afterwards."""

    def __init__(
        self, db: Database, before: State, load_ids: list[int], is_withdrawal: bool
    ) -> None:
        self.db, self.before = db, before
        self.load_ids, self.is_withdrawal = load_ids, is_withdrawal
        delivered = db.frame(
            "SELECT feed, day, sum(rows * (carried_from IS NULL AND (? OR load_id NOT IN "
            "(SELECT load_id FROM withdrawals)))::INTEGER)::BIGINT AS delivered "
            "FROM load_days JOIN parts USING (part_id) WHERE list_contains(?, load_id) "
            "GROUP BY ALL",
            is_withdrawal,
            load_ids,
        )
        self._days = _with_rows(delivered, before.tables["coverage"], "was")
        self._sums = self._account_sums(self._days.filter(col("was") > 0))
        self._replaced = self._days.clear()

    def tallies(self) -> list[Tally]:
        """Rows are read only on days where the totals do not show that all the loads' count."""
        days = _with_rows(self._days, self.db.frame("FROM coverage"), "now")
        with_them, without = ("was", "now") if self.is_withdrawal else ("now", "was")
        is_plain = (col(without) == 0) | (col(with_them) - col(without) == col("delivered"))
        self._replaced = days.filter(col("was") > 0 if self.is_withdrawal else ~is_plain)
        found = []
        for (feed,), its in days.sort("feed").group_by("feed", maintain_order=True):
            own = its.filter(is_plain).select((col(with_them) - col(without)).sum()).item()
            own += self._counting(feed, its.filter(~is_plain)["day"].to_list())
            standing = int(its[with_them].sum()) - own
            was, now = int(its["was"].sum()), int(its["now"].sum())
            found.append(Tally(feed, now - standing, was - standing, standing))
        return found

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

    def _counting(self, feed: str, days: list[date]) -> int:
        if not days:
            return 0
        on_days = among(days) if "day" in FEEDS[feed].schema else "true"
        sql = f"SELECT count(*) FROM current_{feed} WHERE {on_days} AND list_contains(?, load_id)"
        with self.db.as_of(self.before.entry if self.is_withdrawal else None):
            return int(self.db.run(sql, self.load_ids)[0][0])

    def _account_sums(self, feed_days: pl.DataFrame) -> pl.DataFrame | None:
        if not (days := _timed_days(feed_days)):
            return None
        return self.db.frame(
            'SELECT day, account, feed, gross_mwh AS "MWh", rtl_usd + dal_usd AS dollars '
            f"FROM account_days WHERE {among(days)}"
        )


def _with_rows(days: pl.DataFrame, coverage: pl.DataFrame, name: str) -> pl.DataFrame:
    rows = coverage.select("feed", "day", col("rows").alias(name))
    joined = days.join(rows.cast({"feed": pl.String}), ["feed", "day"], "left", nulls_equal=True)
    return joined.with_columns(col(name).fill_null(0))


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


def inherited_values(db: Database, parts: Sequence[LoadPart]) -> Iterator[Kept]:
    """Where a column that a file left out has a value from an earlier row."""
    lacking = [part for part in parts if part.left_out]
    for name in sorted({part.feed for part in lacking}):
        feed = FEEDS[name]
        its = [part for part in lacking if part.feed == name]
        left_out = {(part.load_id, part.name): part.left_out for part in its}
        filled = " OR ".join(f'"{column}" IS DISTINCT FROM ?' for column in feed.inherited)
        empty = {column: feed.column(column).when_empty for column in feed.inherited}
        taken: list[tuple[str, list[str]]] = []
        for row in db.frame(
            f"SELECT {listed([feed.key[0], *empty])}, file, load_id FROM current_{name} "
            f"WHERE load_id >= {min(part.load_id for part in its)} AND ({filled})",
            *empty.values(),
        ).iter_rows(named=True):
            absent = left_out.get((row["load_id"], row["file"]), ())
            if columns := [column for column in absent if row[column] != empty[column]]:
                taken.append((row[feed.key[0]], columns))
        if taken:
            kept = [c for c in feed.inherited if any(c in columns for _, columns in taken)]
            reason = (
                f"{words.listed(kept, len(kept))}, for which there is no column, stayed as before "
                f"for {words.listed(sorted({who for who, _ in taken}), 3)}. To clear a value, "
                "give its column with an empty cell"
            )
            yield Kept(name, len(taken), reason)


def strangers(db: Database, feeds: Collection[str]) -> Iterator[str]:
    """A misspelt counter-party's collateral would otherwise look as if it counted."""
    for feed in sorted({*feeds} & {"accounts", "adjustments", "security"}):
        known = set(Reader(db).rows("counter_parties")["counter_party"])
        for name in sorted(set(Reader(db).rows(feed)["counter_party"]) - known if known else ()):
            yield f"{feed} names {name}, which is not in counter_parties.{words.hint(name, known)}"
