"""From doubted rows to each run's doubts, less those that are confirmed or too small to matter."""

from dataclasses import replace
from datetime import date
from hashlib import sha256

import polars as pl
from polars import col

from ercot_credit.exposure.doubts import DOUBTS
from ercot_credit.quality.doubts.bills import of_bills
from ercot_credit.quality.doubts.deliveries import between_deliveries
from ercot_credit.quality.doubts.factors import of_factors
from ercot_credit.quality.doubts.prices import of_prices
from ercot_credit.quality.doubts.records import of_records
from ercot_credit.quality.doubts.rows import DOUBTED
from ercot_credit.quality.doubts.volumes import against_history
from ercot_credit.quality.evidence import Evidence
from ercot_credit.quality.scope import SCOPE, of_its_run, runs_of

DOUBT_CHECKS = (
    *("counted_twice", "displaced_rows", "second_name", "stopped_series", "lost_hours"),
    *("wrong_sign", "changed_level", "repeated_day", "weighted_price", "odd_prices"),
    *("late_invoices", "odd_statement", "late_factors", "unmatched_rows"),
)
"""Where two tell of the same rows from the same day, the earlier names the cause better."""
_LEVERAGE = 3
"""A dollar of a day's liability can move TPE by about three: in RTLF, RTLCNS and OUT."""
_LASTING = ("unmatched_rows", "late_invoices")
"""These tell of a state of things. The others tell of slips, which may be made again."""
_CLEAR_DAYS = 14
_DOUBT = ["check", "subject", "since"]
_SOURCES = (between_deliveries, against_history, of_prices, of_bills, of_factors, of_records)


def no_doubts() -> pl.DataFrame:
    return of_its_run(DOUBTS.to_frame().with_columns(times_material=0.0))


def doubt_frames(evidence: Evidence) -> dict[str, pl.DataFrame]:
    """By check: a row for each run, counter-party and doubt."""
    if evidence.is_projected:
        # The projected days repeat the first run's rows, and so inherit its doubts.
        real = doubt_frames(replace(evidence, reach=evidence.reach[:1], is_projected=False))
        return {
            check: of_its_run(evidence.parties.join(rows.drop("day"), "counter_party"))
            for check, rows in real.items()
        }
    found = [DOUBTED.to_frame().with_columns(check=pl.lit(""))]
    for source in _SOURCES:
        found += [rows.with_columns(check=pl.lit(check)) for check, rows in source(evidence)]
    rows = pl.concat(found)
    rows = rows.join(runs_of(rows, evidence.reach), SCOPE).join(
        evidence.parties.rename({"day": "run"}), ["run", "counter_party"], "semi"
    )
    raised = of_its_run(_raised(evidence, rows)) if rows.height else no_doubts()
    return {check: raised.filter(check=check) for check in DOUBT_CHECKS}


def _raised(evidence: Evidence, rows: pl.DataFrame) -> pl.DataFrame:
    doubts = rows.select(_DOUBT).unique()
    names = [sha256(" ".join(map(str, one)).encode()).hexdigest()[:8] for one in doubts.rows()]
    rows = rows.join(doubts.with_columns(doubt=pl.Series(names)), _DOUBT)
    known = pl.when(col("dollars").is_not_null().all()).then(col("dollars").sum())
    key = ["run", "counter_party", "doubt", *_DOUBT]
    days = rows.group_by(*key, "day").agg(
        col("cause", "mend").min(), dollars=known, mark=col("mark").unique().sort().str.join(" ")
    )
    each = (
        days.sort("day")
        .group_by(key)
        .agg(
            col("cause", "mend").first(),
            first=col("day").min(),
            last=col("day").max(),
            dollars=known.round(0),
            marks=pl.struct("day", "mark"),
        )
    )
    each = _told_once(_weighed(evidence, each))
    each = each.join(_confirmed(evidence, days), key, "anti")
    # Again, so that a large doubt that is confirmed keeps no small ones alive.
    each = _weighed(evidence, each).rename({"run": "day"})
    return each.select(*DOUBTS, "times_material").sort("day", "counter_party", "subject", "doubt")


def _weighed(evidence: Evidence, each: pl.DataFrame) -> pl.DataFrame:
    """Many small doubts of one kind weigh together. One of unknown size is taken to matter."""

    def least(run: date) -> float:
        return max(float(evidence.rulebooks.on(run).value("materiality", run)), 0.01)

    limit = col("run").replace_strict({run: least(run) for run in evidence.reach["day"]})
    weight = (_LEVERAGE * col("dollars") / limit).fill_null(1)
    return each.with_columns(
        times_material=weight.sum().over("run", "counter_party", "check").round(6)
    )


def _told_once(each: pl.DataFrame) -> pl.DataFrame:
    rank = col("check").cast(pl.Enum(DOUBT_CHECKS)).to_physical()
    best = (
        rank.filter(col("times_material") >= 1)
        .min()
        .over("run", "counter_party", "subject", "first")
    )
    return each.filter((rank <= best).fill_null(True))


def _confirmed(evidence: Evidence, days: pl.DataFrame) -> pl.DataFrame:
    """Days that came later go with those confirmed. One that has changed since undoes it all.

    So does one that follows a clear stretch, where a doubt has no first day to tell it apart.
    """
    confirmations, each = evidence.references["confirmations"], ("run", "counter_party", "doubt")
    seen = (
        days.join(confirmations.group_by("doubt").agg(until=col("day").max()), "doubt")
        .join(confirmations.select("doubt", "day", confirmed="mark"), ["doubt", "day"], "left")
        .join(evidence.reach.select("first", run="day"), "run")
    )
    before = pl.max_horizontal(col("day").shift().over(each, order_by="day"), "until", "first")
    is_anew = (col("day") - before).dt.total_days() > _CLEAR_DAYS
    seen = seen.with_columns(
        undoes=(col("mark") != col("confirmed"))
        | (is_anew & (col("since") == date.min) & ~col("check").is_in(_LASTING))
    )
    return seen.filter(~col("undoes").any().over(each))
