"""Evidence that the days, meters and prices that a run needs have arrived."""

from datetime import date

import polars as pl
from polars import col

from ercot_credit.exposure.daily.meters import METER_DAY, stand_in_days
from ercot_credit.feeds.catalog import ACTIVITY_FEEDS, AWARD_FEEDS, METER_FEEDS, PRICE_FEEDS
from ercot_credit.quality.evidence import Evidence
from ercot_credit.quality.scope import (
    TODAY,
    TOMORROW,
    first_seen,
    in_reach,
    of_its_run,
    runs_of,
    scoped,
)

_PARTY_DAY = ["day", "counter_party"]


def _delivered(evidence: Evidence, *feeds: str) -> pl.DataFrame:
    return evidence.state.coverage.filter(col("feed").is_in(feeds), col("rows") > 0)


def _statements(evidence: Evidence, *names: str) -> pl.DataFrame:
    rows = evidence.references["statements"].filter(col("statement").is_in(names))
    return evidence.with_issue_dates(rows.join(evidence.days, on="day", how="semi"))


def _day_after(name: str) -> pl.Expr:
    return col(name) + pl.duration(days=1)


def no_data(evidence: Evidence) -> pl.DataFrame:
    """For each run, what its figures could be made from."""
    reach, parties = evidence.reach, evidence.parties
    market = scoped(_delivered(evidence, *ACTIVITY_FEEDS, *PRICE_FEEDS), first_seen())
    seen = runs_of(market, reach).select(day="run").unique()
    bare = parties.join(seen, on="day", how="anti")
    if bare.height:
        bare = bare.join(_supplied_figures(evidence), on=_PARTY_DAY, how="anti")
    counts = parties.group_by("day").agg(counter_parties=pl.len())
    lacking = bare.group_by("day").agg(without_data=pl.len(), example=col("counter_party").min())
    runs = reach.select("day").join(counts, "day", "left").join(lacking, "day", "left")
    return of_its_run(runs.with_columns(col("counter_parties", "without_data").fill_null(0)))


def _supplied_figures(evidence: Evidence) -> pl.DataFrame:
    """The (day, counter_party) whose every kind of account has a statement or supplied figure."""
    stated = evidence.holdings.claims(_statements(evidence, "dam", "initial"))
    stated = scoped(stated.select(*_PARTY_DAY, "kind", "issued").unique(), _day_after("issued"))
    stated = stated.join(runs_of(stated, evidence.reach), on=["from_run", "reach_day"])
    given = pl.concat(
        [
            stated.select(col("run").alias("day"), "counter_party", "kind").unique(),
            evidence.supplied("eal").with_columns(kind=pl.lit("qse")),
            evidence.supplied("eal_a", "fce").with_columns(kind=pl.lit("crr")),
        ]
    )
    qses = evidence.holdings.of_qses
    every = evidence.reach.select("day").join(qses.accounts.select("account"), how="cross")
    # A CRR account with no position and no prices in reach has nothing to estimate.
    wanting = qses.claims(every).join(given, [*_PARTY_DAY, "kind"], "anti")
    wanting = wanting.join(evidence.parties, _PARTY_DAY, "semi")
    return given.join(wanting, on=_PARTY_DAY, how="anti")


def missing_day(evidence: Evidence) -> pl.DataFrame:
    """Each needed day of the trade and award feeds. `rows` is empty if it was not delivered."""
    coverage = evidence.state.coverage.filter(col("feed").is_in(("trades", *AWARD_FEEDS)))
    starts = coverage.group_by("feed").agg(start=col("day").min())
    needed = starts.join(evidence.days, how="cross").filter(col("start") <= col("day"))
    return scoped(needed.drop("start").join(coverage, ["feed", "day"], "left"), first_seen())


def _meters_due(evidence: Evidence) -> pl.DataFrame:
    """Each day from a meter's first row on, for as long as its account is held and not retired."""
    qses = evidence.holdings.of_qses
    days = evidence.meter_starts.join(evidence.days, how="cross")
    rows = qses.claims(days.filter(col("first_day") <= col("day")).select(METER_DAY)).drop("kind")
    may_retire = evidence.rulebooks.on(date.max).rules.meters_retire
    return rows.filter(~qses.is_retired(rows)) if may_retire else rows


def missing_price_day(evidence: Evidence) -> pl.DataFrame:
    """Each day on which activity is expected, with its count of real-time prices."""
    sources = _meters_due(evidence), evidence.sums.account_days
    active = pl.concat(rows.select(col("day").unique()) for rows in sources).unique()
    prices = _delivered(evidence, "rt_prices").select("day", "rows")
    rows = active.join(prices, "day", "left").with_columns(col("rows").fill_null(0))
    return scoped(rows, TOMORROW)


def missing_meter(evidence: Evidence) -> pl.DataFrame:
    """Each expected meter day that has no rows, and whether an earlier day can stand in."""
    delivered = evidence.sums.account_days.filter(
        col("feed").is_in(METER_FEEDS), col("copied_from").is_null()
    ).select(METER_DAY)
    # Rows of a day on which the account was not held can still be copied.
    unheld = evidence.sums.gaps.filter(gap="unknown_account").select(METER_DAY)
    delivered = pl.concat([delivered, unheld])
    absent = _meters_due(evidence).join(delivered, on=METER_DAY, how="anti").unique()
    delivered = delivered.join(absent, on="account", how="semi")
    absent = absent.join(stand_in_days(delivered), on=METER_DAY, how="left")
    absent = evidence.with_issue_dates(absent.with_columns(statement=pl.lit("initial")))
    absent = absent.drop("statement")
    unsettled = scoped(absent.with_columns(settled=False), TOMORROW, col("issued"))
    settled = scoped(absent.with_columns(settled=True), _day_after("issued"))
    rows = pl.concat([unsettled, settled])
    return rows.with_columns(can_copy=col("settled") | col("copied_from").is_not_null())


def _gaps(evidence: Evidence, gap: str) -> pl.DataFrame:
    return evidence.sums.gaps.filter(gap=gap).drop("gap")


def partial_meter(evidence: Evidence) -> pl.DataFrame:
    rows = _gaps(evidence, "partial_meter").drop("price_feed")
    return scoped(rows.rename({"count": "absent_intervals"}), TOMORROW)


def missing_price(evidence: Evidence) -> pl.DataFrame:
    """Each point and day at which a quantity has no price."""
    # A day with no real-time price at all is one finding of `missing_price_day`, not thousands.
    is_priced = col("day").is_in(_delivered(evidence, "rt_prices")["day"].implode())
    gaps = _gaps(evidence, "unpriced").filter(is_priced | (col("price_feed") != "rt_prices"))
    quantities = gaps.select(
        *_PARTY_DAY,
        "price_feed",
        "point",
        needed_by=pl.format("{} of {}", "feed", "account"),
        when="example",
        unpriced=col("count").cast(pl.Int64),
    )
    entrants = evidence.iel_unpriced.select(
        "counter_party",
        run="day",
        day="missing_day",
        price_feed=pl.lit("rt_prices"),
        point=pl.lit("HB_HUBAVG"),
        needed_by=pl.format("the IEL of {}", "counter_party"),
        when=pl.lit("some or all intervals"),
        unpriced=pl.lit(1, pl.Int64),
    )
    parts = [
        scoped(quantities, first_seen("price_feed")),
        scoped(entrants, col("run"), col("run"), None).drop("run"),
        _unpriced_crrs(evidence),
    ]
    return pl.concat(parts, how="diagonal")


def _unpriced_crrs(evidence: Evidence) -> pl.DataFrame:
    """Leaves out the runs on which the holder's `eal_a` is supplied."""
    rows = scoped(evidence.holdings.claims(evidence.crr_unpriced), TODAY, day_ahead=True)
    rows = pl.concat([rows, _crrs_before_any_price(evidence)], how="diagonal")
    supplied = evidence.supplied("eal_a").rename({"day": "run"})
    excusable = rows.join(supplied, on="counter_party", how="semi")
    by_run = (
        excusable.join(runs_of(excusable, evidence.reach), on=["from_run", "to_run", "reach_day"])
        .join(supplied, on=["run", "counter_party"], how="anti")
        .with_columns(from_run="run", to_run="run")
        .select(rows.columns)
    )
    rows = pl.concat([rows.join(supplied, on="counter_party", how="anti"), by_run])
    return rows.with_columns(
        price_feed=pl.lit("dam_prices"),
        needed_by=pl.format("a CRR of {}", "account"),
        when=pl.lit("some or all hours"),
        unpriced=pl.lit(1, pl.Int64),
    ).drop("account", "kind")


def _crrs_before_any_price(evidence: Evidence) -> pl.DataFrame:
    """A run before the first DAM day cannot know what a CRR in force has earned."""
    first_priced = _delivered(evidence, "dam_prices")["day"].min() or date.max
    runs = evidence.reach.select("day").filter(col("day") < first_priced)
    positions = evidence.references["crr_positions"].filter(col("mw") != 0)
    spans = positions.group_by("account", "end", since=pl.max_horizontal("start", "awarded")).agg(
        point=col("source").min()
    )
    in_term = spans.join(runs, how="cross").filter(col("day").is_between("since", "end"))
    rows = in_term.group_by("day", "account").agg(col("point").min())
    return scoped(evidence.holdings.claims(rows), TODAY, TODAY, day_ahead=True)


def crr_history(evidence: Evidence) -> pl.DataFrame:
    rows = evidence.fce_problems.join(evidence.parties, on=_PARTY_DAY, how="semi")
    return of_its_run(rows)


def never_metered(evidence: Evidence) -> pl.DataFrame:
    """Each QSE that represents load or generation, while it has not delivered any."""
    accounts = evidence.holdings.of_qses.accounts
    sides = pl.concat(
        accounts.filter(f"represents_{feed}").with_columns(feed=pl.lit(feed))
        for feed in METER_FEEDS
    ).join(evidence.meter_starts, on=["account", "feed"], how="left")
    # On an account's first day no run can have seen a meter yet.
    until = pl.min_horizontal("valid_to", "first_day")
    rows = scoped(sides, _day_after("valid_from"), until, None)
    return rows.drop(accounts.drop("account", "counter_party").columns, "first_day")


def missing_statement(evidence: Evidence) -> pl.DataFrame:
    """Each settled day of a QSE known only by its statements, on which it has none."""
    stated = evidence.references["statements"].filter(statement="initial")
    starts = (
        stated.join(evidence.meter_starts, on="account", how="anti")
        .group_by("account")
        .agg(start=col("day").min())
    )
    due = starts.join(evidence.days, how="cross").filter(col("start") < col("day")).drop("start")
    key = ["account", "day"]
    absent = due.join(stated, key, "anti").join(evidence.sums.account_days, key, "anti")
    absent = evidence.holdings.claims(absent).filter(kind="qse").drop("kind")
    absent = evidence.with_issue_dates(absent.with_columns(statement=pl.lit("initial")))
    return in_reach(scoped(absent, _day_after("issued")), evidence.reach)
