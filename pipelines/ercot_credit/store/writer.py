"""One entry: what it adds to the record, and bringing the sums into line with that."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import asdict
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import cached_property

import polars as pl
from polars import col

from ercot_credit.errors import InputError
from ercot_credit.exposure.daily.grid import SHAPES
from ercot_credit.feeds import FEEDS
from ercot_credit.feeds.catalog import METER_FEEDS
from ercot_credit.feeds.reach import Setting
from ercot_credit.market.holdings import Holdings
from ercot_credit.rulebook import parameter_among
from ercot_credit.store.current.views import party_feeds
from ercot_credit.store.database import Database
from ercot_credit.store.derived import daily_sums
from ercot_credit.store.derived.changes import (
    interval_changes,
    parameter_changes,
    reference_changes,
    rule_changes,
)
from ercot_credit.store.derived.effects import Effects, Versions
from ercot_credit.store.ledger.repeats import count_repeats
from ercot_credit.store.reader import PROVENANCE, Reader
from ercot_credit.store.state import (
    AT_HAND,
    TABLES,
    Change,
    Duplicates,
    Ingested,
    ParameterChange,
    RuleChange,
    State,
    Withdrawal,
    calendar_of,
)


class Writer:
    def __init__(
        self,
        db: Database,
        before: State,
        kind: str,
        author: str,
        duplicates: Duplicates | None = None,
        progress: Callable[[str], None] | None = None,
    ) -> None:
        self.db, self.before, self.author, self.duplicates = db, before, author, duplicates
        self.progress = progress or (lambda _: None)
        self.entry = before.entry + 1
        self.at = datetime.now(UTC)
        self.is_needed = False
        """Whether there is anything to commit."""
        self.altered: set[str] = set()
        """The feeds in which some value has changed."""
        self._repeats: dict[tuple[str, tuple[date, ...]], int] = {}
        self._unchanged = {feed: before.tables[feed] for feed in AT_HAND}
        db.append("entries", self.entry, kind, self.at.replace(tzinfo=None), author, duplicates)

    def after(self) -> State:
        return Reader(self.db).summary(self._unchanged)

    def set_parameter(
        self,
        name: str,
        value: Decimal | None,
        valid_from: date,
        reason: str,
        warnings: Sequence[str],
        valid_to: date | None = None,
    ) -> ParameterChange:
        name = parameter_among(self.before.rulebooks_from(valid_from), name).name
        self.db.append(
            "parameter_changes",
            *(self.entry, name, None if value is None else f"{value:f}", valid_from),
            *(reason, list(warnings), valid_to),
        )
        told = reason, self.author, self.at, tuple(warnings)
        change = ParameterChange(self.entry, name, value, valid_from, *told, valid_to)
        self._record(parameter_changes(self.before, change))
        self.is_needed = True
        return change

    def set_rules(self, rules: str, valid_from: date, reason: str) -> RuleChange:
        row = self.entry, rules, valid_from, reason
        self.db.append("rule_changes", *row)
        change = RuleChange(*row, self.author, self.at)
        self._record(rule_changes(self.before, change))
        self.is_needed = True
        return change

    def withdraw(self, load_id: int, reason: str, kind: Withdrawal) -> Ingested:
        load = self.before.loads.filter(col("load_id").cast(pl.String) == str(load_id))
        if load.is_empty():
            raise InputError(f"There is no load {load_id}. `ercot-credit loads` lists them.")
        if load["withdrawn"].item():
            raise InputError(f"Load {load_id} has already been withdrawn.")
        self.db.append("withdrawals", load_id, self.entry, reason, kind)
        return self.apply(self.days_of([load_id]), is_withdrawal=True)

    def days_of(self, load_ids: list[int]) -> pl.DataFrame:
        sql = "SELECT DISTINCT feed, day FROM load_days JOIN parts USING (part_id)"
        return self.db.frame(f"{sql} WHERE load_id IN {load_ids} ORDER BY ALL")

    def apply(self, feed_days: pl.DataFrame, is_withdrawal: bool = False) -> Ingested:
        """Work out what follows from a change in what counts on some feeds' days."""
        touched: dict[str, list[date]] = defaultdict(list)
        for feed, day in feed_days.iter_rows():
            touched[feed] += [day] if day else []
        withdraws = self.db.run("SELECT 1 FROM withdrawals WHERE entry = ?", self.entry)
        if withdraws and touched.keys() & set(party_feeds()):
            # The withdrawn load may have given a counter-party its spelling.
            touched |= {feed: [] for feed in party_feeds() if self.before.counts[feed]}
        references = {f: days for f, days in touched.items() if not FEEDS[f].is_timed}
        for feed in references:
            self._check_repeats(feed, None)
            self._unchanged.pop(feed, None)
        effects = Effects(self.db, self.before, feed_days, is_withdrawal)
        sources = self._versions(references)
        versions = {
            feed: (was.drop(PROVENANCE), now.drop(PROVENANCE))
            for feed, (was, now) in sources.items()
        } | {feed: (rows, rows) for feed, rows in self._unchanged.items()}
        changes = self._reference_changes(references, versions)
        days = {day for feed in touched.keys() - references.keys() for day in touched[feed]}
        if "accounts" in references:
            days |= self._reassigned_days(*versions["accounts"])
        reduced, more = self._reduce(days, versions)
        self._record(changes + more)
        self.is_needed = True
        repeats = sum(self._repeats.values())
        told = effects.tallies(self.current, sources), effects.moves(versions)
        return Ingested(self.entry, [], [], reduced, changes + more, repeats, *told)

    @cached_property
    def current(self) -> daily_sums.StoredGrids:
        """With this entry's loads, so only once they are recorded."""
        return daily_sums.StoredGrids(self.db, self._check_repeats)

    def _check_repeats(self, feed: str, days: list[date] | None) -> None:
        refuse = self.duplicates is None
        found = count_repeats(self.db, self.entry, feed, days, refuse)
        self._repeats[feed, tuple(sorted(days or ()))] = found

    def _versions(self, references: dict[str, list[date]]) -> Versions:
        """Some feeds without hours, before this entry and after it."""

        def read(reader: Reader, feed: str) -> pl.DataFrame:
            # A row of a calendar or of factors bears on other days than its own.
            days = references[feed] if FEEDS[feed].role == "reference" else []
            return reader.rows(
                feed, min(days, default=None), max(days, default=None), provenance=True
            )

        with self.db.as_of(self.before.entry):
            before = {feed: read(Reader(self.db, state=self.before), feed) for feed in references}
        return {feed: (rows, read(Reader(self.db), feed)) for feed, rows in before.items()}

    def _reference_changes(
        self, references: dict[str, list[date]], versions: Versions
    ) -> list[Change]:
        sides = versions["holidays"], versions["settlement_calendar"]
        calendars = list(map(calendar_of, *sides, strict=True))
        close_out_days = max(dated.value for dated in self.before.rulebook().values["m1d"])
        setting = Setting(calendars, int(close_out_days))
        changes = []
        for feed, days in references.items():
            found = reference_changes(self.entry, FEEDS[feed], *versions[feed], setting)
            changes += found
            self.altered.update([feed] if found else ())
            rows = versions[feed][1]
            if days:
                counts = rows.group_by("day").agg(rows=pl.len())
                counts = pl.DataFrame({"day": days}).join(counts, "day", "left")
            else:
                counts = pl.DataFrame({"rows": [rows.height]})
            self.db.insert("feed_days", counts.with_columns(entry=self.entry, feed=pl.lit(feed)))
        return changes

    def _reassigned_days(self, before: pl.DataFrame, after: pl.DataFrame) -> set[date]:
        """The days on which an account with activity has another holder now, or retires."""
        altered = pl.concat([before, after]).unique(keep="none")["account"].unique().to_list()
        if not altered:
            return set()
        active = daily_sums.active_days(self.db, altered)
        was, now = Holdings(before), Holdings(after)
        old, new = (one.of_qses.with_holder(active)["counter_party"] for one in (was, now))
        meters = active.join(pl.DataFrame({"feed": METER_FEEDS}), how="cross")
        retired = meters.filter(was.is_retired(meters) != now.is_retired(meters))
        covered = self.before.coverage.filter(col("feed").is_in(list(SHAPES)))
        return {*active.filter(old.ne_missing(new))["day"], *retired["day"]} & {*covered["day"]}

    def _reduce(self, days: set[date], versions: Versions) -> tuple[list[date], list[Change]]:
        source, holdings = self.current, Holdings(versions["accounts"][1])
        changed = self._refresh(source, days, holdings)
        self.altered.update(changed)
        for feed in METER_FEEDS:
            changed[feed] |= daily_sums.borrowing_days(source, changed[feed], holdings)
        borrowers = {day for feed in METER_FEEDS for day in changed[feed]} - days
        self._refresh(source, borrowers, holdings)
        changes = [
            c for f in FEEDS.values() for c in interval_changes(self.entry, f, changed[f.name])
        ]
        return sorted(days | borrowers), changes

    def _refresh(
        self, source: daily_sums.StoredGrids, days: set[date], holdings: Holdings
    ) -> dict[str, set[date]]:
        """Reduce some days again, and give those on which each feed's values have changed."""
        changed: dict[str, set[date]] = defaultdict(set)
        if not days:
            return changed
        found = daily_sums.refresh_days(source, days, holdings, self.progress)
        was = self.db.frame("SELECT * FROM coverage").filter(
            col("feed").is_in(list(SHAPES)), col("day").is_in(sorted(days))
        )
        both = found.join(was, ["feed", "day"], "full", coalesce=True, suffix="_was")
        differs = col("checksum").ne_missing(col("checksum_was"))
        news = both.filter(differs | col("rows").ne_missing(col("rows_was")))
        self.db.insert("feed_days", news.select(*daily_sums.FEED_DAYS, entry=self.entry))
        for feed, day in both.filter(differs).select("feed", "day").iter_rows():
            changed[feed].add(day)
        return changed

    def _record(self, changes: list[Change]) -> None:
        self.db.insert("changes", pl.DataFrame(list(map(asdict, changes)), TABLES["changes"]))
