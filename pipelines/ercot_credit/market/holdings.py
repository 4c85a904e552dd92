"""Who held an account on a day, and what its QSE represented."""

from datetime import date
from functools import cache, cached_property

import polars as pl
from polars import col

from ercot_credit.market.spans import DAWN, in_force, latest_in_force

_SIDES = ("load", "generation")


class Holdings:
    """From the rows of the `accounts` feed.

    The gate blocks two holders on one day. If that is waived, the later one stands.
    """

    def __init__(self, accounts: pl.DataFrame) -> None:
        self.accounts = accounts
        self._held_on = cache(lambda day: set(self.on(day)["account"]))

    @cached_property
    def of_qses(self) -> Holdings:
        return Holdings(self.accounts.filter(kind="qse"))

    @cached_property
    def spans(self) -> pl.DataFrame:
        """The rows, cut to the days `first` to `last` on which each one stands."""
        return latest_in_force(self.accounts, ["account"])

    def on(self, day: date) -> pl.DataFrame:
        """The rows in force on a day."""
        return self.accounts.filter(in_force(day))

    def is_held(self, account: str, day: date) -> bool:
        return account in self._held_on(day)

    def has_lapsed(self, account: str, day: date) -> bool:
        """One that is not listed has no known end."""
        return not self.is_held(account, day) and account in self.accounts["account"]

    def claims(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Rows of an `account` and a `day`, once for each `counter_party` and `kind` in force."""
        accounts = self.accounts["account", "counter_party", "kind", "valid_from", "valid_to"]
        claimed = rows.join(accounts, "account").filter(in_force())
        return claimed.drop("valid_from", "valid_to").unique()

    def held(self, rows: pl.DataFrame, on: str = "day") -> pl.DataFrame:
        """The rows whose `account` is held, with its `counter_party` and whether it `is_crr`."""
        spans = self.spans.select(
            "account", "counter_party", "first", "last", is_crr=col("kind") == "crr"
        )
        joined = rows.join(spans, "account")
        return joined.filter(col(on).is_between("first", "last")).drop("first", "last")

    def with_holder(self, rows: pl.DataFrame) -> pl.DataFrame:
        """All the rows, in order, with the `counter_party` of their `account` and `day` or null."""
        key = ["day", "account"]
        holders = self.held(rows.select(key).unique()).drop("is_crr")
        return rows.join(holders, key, "left", maintain_order="left")

    def terms(self, rows: pl.DataFrame, first: date, last: date) -> pl.DataFrame:
        """Rows once for each `counter_party` that holds their `account`, `since` and `until`."""
        since = pl.max_horizontal("valid_from", pl.lit(first))
        until = col("valid_to").fill_null(last)
        terms = self.accounts.select("account", "counter_party", "kind", since=since, until=until)
        return rows.join(terms, "account")

    @cached_property
    def retirements(self) -> pl.DataFrame:
        """(feed, account, first, last): its row in force lacks a side that an earlier row had.

        It then owes no more meters of that side.
        """
        since = col("valid_from").fill_null(DAWN)
        flagged = self.accounts.with_columns(
            (~col(side) & (since > since.filter(side).min().over("account"))).alias(feed)
            for feed in _SIDES
            for side in [f"represents_{feed}"]
        )
        spans = Holdings(flagged.filter(pl.any_horizontal(_SIDES).any().over("account"))).spans
        return pl.concat(
            spans.filter(feed).select(pl.lit(feed).alias("feed"), "account", "first", "last")
            for feed in _SIDES
        ).sort("feed", "account", "first")

    def is_retired(self, meter_days: pl.DataFrame) -> pl.Series:
        """For each row's `feed`, `account` and `day`."""
        rows = meter_days.select(col("feed", "account").cast(pl.String), "day").with_row_index()
        retired = rows.join(self.retirements, ["feed", "account"])
        found = retired.filter(col("day").is_between("first", "last"))["index"]
        return rows["index"].is_in(found.implode())
