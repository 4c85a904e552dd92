"""The statements that cannot be told, or only roughly: (counter_party, issued, why).

The gate finds the faults. Here they are laid on the dates of the statements that they touch.
"""

from collections.abc import Iterator, Mapping
from datetime import date

import polars as pl
from polars import col

from ercot_credit.market.clock import describe_days
from ercot_credit.market.holdings import Holdings
from ercot_credit.market.spans import ONE_DAY
from ercot_credit.quality import Findings

MARKS = pl.Schema({"counter_party": pl.String(), "issued": pl.Date(), "why": pl.String()})
_FAULTS = pl.Schema(
    {"day": pl.Date()}
    | dict.fromkeys(("statement", "counter_party", "check", "why"), pl.String())
    | {"is_crr": pl.Boolean(), "is_tolerated": pl.Boolean()}
)
_PRICES = {
    "initial": ("rt_prices", "an Initial Statement", "real-time"),
    "dam": ("dam_prices", "a DAM Statement", "day-ahead"),
}
_NOT_OF_STATEMENTS = ["late_invoices", "late_factors"]
_INITIAL, _DAM = pl.lit("initial"), pl.lit("dam")


def past_the_prices(
    coverage: pl.DataFrame, schedule: pl.DataFrame, parties: pl.Series
) -> pl.DataFrame:
    found = []
    for statement, (feed, one, market) in _PRICES.items():
        last = max(coverage.filter(col("rows") > 0, feed=feed)["day"], default=date.min)
        why = f"the window holds {one} for a day after the last {market} price, of {last}"
        if last == date.min:
            why = f"there are no {market} prices"
        late = schedule.filter(col("day") > last, statement=statement)
        found.append(late.select("issued").with_columns(why=pl.lit(why)).unique())
    return parties.unique().to_frame().join(pl.concat(found), how="cross")


def faults(
    findings: Findings, references: Mapping[str, pl.DataFrame], schedule: pl.DataFrame
) -> pl.DataFrame:
    """With the `check` that finds each, and whether it `is_tolerated`, as a run would have it.

    A fault in an estimate does not touch a statement that is supplied.
    """
    found = pl.concat([_FAULTS.to_frame(), *_faults(findings, schedule)]).unique()
    holdings = Holdings(references["accounts"])
    due = schedule.join(found, ["statement", "day"], "semi").join(
        holdings.accounts.select("account").unique(), how="cross"
    )
    due = due.join(references["statements"], ["account", "statement", "day"], "anti")
    due = holdings.held(due).drop("account").unique()
    key = ["statement", "day", "is_crr"]
    everyones = found.filter(col("counter_party").is_null()).drop("counter_party")
    parts = [
        due.join(found, [*key, "counter_party"]),
        due.join(everyones, key),
        _ownerless(findings).join(holdings.accounts.select("counter_party").unique(), how="cross"),
    ]
    rows = pl.concat(part.select(*MARKS, "day", "check", "is_tolerated") for part in parts)
    return _with_days(rows)


def _with_days(rows: pl.DataFrame) -> pl.DataFrame:
    """Each `why` goes on to name the Operating Days on which it holds for that counter-party."""
    key = ["counter_party", "why"]
    days = rows.group_by(key).agg(col("day").unique().sort())
    told = pl.Series(map(describe_days, days["day"].to_list()), dtype=pl.String)
    rows = rows.join(days.select(*key, told=told), key)
    return rows.with_columns(why=pl.format("{} on {}", "why", "told")).drop("day", "told").unique()


def _faults(findings: Findings, schedule: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """A fault with no `counter_party` could be anyone's."""
    frames = findings.frames

    def fault(
        check: str,
        rows: pl.DataFrame,
        why: pl.Expr,
        statement: pl.Expr = _INITIAL,
        is_crr: pl.Expr | bool = False,
        is_tolerated: bool = False,
    ) -> pl.DataFrame:
        told = {"why": why, "statement": statement, "is_crr": is_crr, "is_tolerated": is_tolerated}
        return rows.with_columns(check=pl.lit(check), **told).select(_FAULTS.names()).cast(_FAULTS)

    absent = frames["missing_day"].filter(col("rows").is_null())
    lacks = pl.format("{} is missing", "feed")
    yield fault("missing_day", absent, lacks)
    yield fault("missing_day", absent.filter(col("feed") != "trades"), lacks, _DAM)
    unpriced = frames["missing_price_day"].filter(rows=0)
    yield fault("missing_price_day", unpriced, pl.lit("rt_prices is missing"))
    yield fault(
        "missing_price",
        frames["missing_price"].filter(~col("needed_by").str.starts_with("the IEL")),
        pl.format("{} lacks a price", "price_feed"),
        pl.when(col("price_feed").str.starts_with("dam")).then(_DAM).otherwise(_INITIAL),
        col("needed_by").str.starts_with("a CRR"),
    )
    meters, is_copied = frames["missing_meter"], col("copied_from").is_not_null()
    yield fault("missing_meter", meters.filter(~is_copied), lacks)
    copied = pl.format("{} is copied from an earlier week", "feed")
    yield fault("missing_meter", meters.filter(is_copied), copied, is_tolerated=True)
    yield fault("partial_meter", frames["partial_meter"], pl.format("{} lacks intervals", "feed"))
    unstated = pl.lit("a QSE counts as 0, with neither a statement nor activity")
    yield fault("missing_statement", frames["missing_statement"], unstated, is_tolerated=True)

    unknown = frames["unknown_account"].filter(~col("feed").is_in(["statements", "invoices"]))
    unheld = pl.format("{} names an account that nobody holds", "feed")
    strangers = frames["unknown_counter_party"].join(schedule.select("day").unique(), how="cross")
    strangers = strangers.filter(col("day").is_between("from_run", "reach_day"))
    strangers = strangers.with_columns(counter_party=None)
    stranger, twice = "an account's holder is unknown", "an account has two holders"
    for statement in (_INITIAL, _DAM):
        for is_crr in (False, True):
            kind = statement, is_crr
            yield fault("unknown_account", unknown, unheld, *kind)
            yield fault("unknown_counter_party", strangers, pl.lit(stranger), *kind)
            yield fault("two_holders", frames["two_holders"], pl.lit(twice), *kind)


def _ownerless(findings: Findings) -> pl.DataFrame:
    """Supplied statements, of any kind, that belong to nobody. A run sees one the day after."""
    rows = findings.frames["unknown_account"].filter(feed="statements")
    return rows.select("day", issued=col("from_run") - ONE_DAY).with_columns(
        why=pl.lit("statements names an account that nobody holds"),
        check=pl.lit("unknown_account"),
        is_tolerated=False,
    )


def doubted(doubts: pl.DataFrame, schedule: pl.DataFrame) -> pl.DataFrame:
    """`why` is the name of the doubt."""
    spans = (
        doubts.filter(~col("check").is_in(_NOT_OF_STATEMENTS))
        .group_by("counter_party", why="doubt")
        .agg(pl.min("first"), pl.max("last"))
    )
    every = spans.join(schedule, how="cross")
    return every.filter(col("day").is_between("first", "last")).select(*MARKS)
