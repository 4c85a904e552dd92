"""Invoices and statements against what the activity would bill, and factors that are late."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import polars as pl
from polars import col

from ercot_credit.exposure.engine.sheet import Sheet
from ercot_credit.exposure.timeline import NOT_YET_PAID, NOT_YET_PAID_OUT, Timeline
from ercot_credit.market.clock import DAY, days_between
from ercot_credit.quality.doubts.rows import INGEST, doubted, number, with_first_days
from ercot_credit.quality.evidence import Evidence

_DAYS_TO_RECORD_PAYMENT = 3
_UNPAID_TO_DOUBT = 3
_NEAR = 0.1
_UNITS = (-1, 100, 1000, 0.01, 0.001)
_LEAST_SWAY = 0.1
_RUN = col("run")


def of_bills(evidence: Evidence) -> Iterator[tuple[str, pl.DataFrame]]:
    invoices = evidence.references["invoices"].filter(kind="settlement")
    if (invoices := evidence.holdings.held(invoices, on="issued")).height:
        yield "late_invoices", _missing_invoices(evidence, invoices)
        yield "late_invoices", _missing_payments(evidence, invoices)
    if evidence.references["statements"].height:
        yield "odd_statement", _odd_statements(evidence)
    yield "late_factors", _late_factors(evidence)


def _missing_invoices(evidence: Evidence, invoices: pl.DataFrame) -> pl.DataFrame:
    """One supplied invoice ends the assumed ones, so each that is then missing counts as 0."""
    wanted = []
    for rulebook, runs in evidence.rulebooks.stretches(evidence.reach["day"].to_list()):
        timeline = Timeline(evidence.calendar, rulebook)
        wanted += [
            (run, day, day in NOT_YET_PAID.days(timeline, run))
            for run in runs
            for day in NOT_YET_PAID_OUT.days(timeline, run)
            if evidence.calendar.is_business_day(day)
        ]
    dates = pl.DataFrame(
        wanted, {"run": pl.Date, "day": pl.Date, "is_unpaid": pl.Boolean}, orient="row"
    )
    starts = invoices.group_by("counter_party").agg(start=col("issued").min())
    kinds = evidence.holdings.accounts.select("counter_party", is_crr=col("kind") == "crr").unique()
    key = ["counter_party", "is_crr"]
    absent = (
        starts.join(kinds, "counter_party")
        .join(dates, how="cross")
        .filter(col("start") < _RUN)
        .join(invoices, left_on=[*key, "day"], right_on=[*key, "issued"], how="anti")
        .join(evidence.parties.rename({"day": "run"}), ["run", "counter_party"], "semi")
    )
    if absent.is_empty():
        return doubted(absent.with_columns(since=None, dollars=None, mark=None), "", "", "", _RUN)
    theirs = col("counter_party").is_in(absent["counter_party"].unique().implode())
    basis = evidence.basis.on(evidence.reach["day"][-1])
    sheet = Sheet(
        replace(basis, parties=basis.parties.filter(theirs), items=basis.items.filter(theirs))
    )
    places = absent.select(sheet.row_of(col("day"))).to_series()
    amounts = [
        sheet.column(name).take(places).decimals().cast(pl.Float64)
        for name in ("invoice", "crr_invoice")
    ]
    rows = absent.with_columns(amount=pl.when("is_crr").then(amounts[1]).otherwise(amounts[0]))
    rows = rows.filter((col("amount") < 0) | (col("is_unpaid") & (col("amount") > 0)))
    rows = rows.sort("day").join_asof(
        invoices.select(*key, since="issued").sort("since"),
        left_on="day",
        right_on="since",
        by=key,
        check_sortedness=False,
    )
    whose = pl.when("is_crr").then(pl.lit("CRR accounts")).otherwise(pl.lit("QSEs"))
    cause = pl.format("none has come since that of {}, though statements have", "since")
    return doubted(
        rows.with_columns(
            cause=cause, dollars=col("amount").abs(), mark=pl.lit("none")
        ).with_columns(
            col("since").fill_null(date.min),
            col("cause").fill_null("none has come, though others have"),
        ),
        pl.format("settlement invoices of the {} of {}", whose, "counter_party"),
        pl.format("{}, and the missing ones count as 0", "cause"),
        f"ingest the invoices, with {INGEST}; or, to have all assumed, give those that are stored "
        "the kind other",
        _RUN,
        _RUN,
        None,
    )


def _missing_payments(evidence: Evidence, invoices: pl.DataFrame) -> pl.DataFrame:
    """One unpaid invoice is news. Several, long overdue, are more often payments not recorded."""
    calendar, unpaid = evidence.calendar, invoices.filter(col("paid").is_null())
    overdue = {
        day: calendar.business_day_after(calendar.paid_out(day), _DAYS_TO_RECORD_PAYMENT)
        for day in unpaid["issued"].unique()
    }
    late = col("issued").replace_strict(overdue, default=None, return_dtype=pl.Date)
    enough = col("late").sort().get(_UNPAID_TO_DOUBT - 1, null_on_oob=True).over("account")
    rows = unpaid.with_columns(late=late).with_columns(
        enough=enough,
        day="issued",
        since=col("issued").min().over("account"),
        dollars=col("amount").abs(),
        mark="amount",
    )
    return doubted(
        rows.drop_nulls("enough"),
        pl.format("invoices of {}", "account"),
        "several are long overdue, and have no day of payment",
        f"ingest them with `paid` filled in, with {INGEST}",
        pl.max_horizontal("late", "enough"),
        None,
        None,
    )


def _odd_statements(evidence: Evidence) -> pl.DataFrame:
    """A statement that is our estimate with the sign turned, or in cents or thousands."""
    estimates = evidence.sums.account_days.group_by("account", "day").agg(
        turnover=col("rtl_usd").abs().sum().cast(pl.Float64),
        initial=col("rtl_usd").sum().cast(pl.Float64),
        dam=col("dal_usd").sum().cast(pl.Float64),
    )
    stated = evidence.references["statements"].filter(col("statement").is_in(("initial", "dam")))
    estimate = pl.when(statement="dam").then("dam").otherwise("initial")
    rows = stated.join(estimates, ["account", "day"]).with_columns(
        estimate=estimate, stated=col("amount").cast(pl.Float64)
    )
    times = col("stated") / col("estimate")
    # What is left when the legs nearly cancel is swamped by the charges that we do not estimate.
    rows = rows.filter(col("estimate").abs() >= _NEAR * col("turnover"))
    rows = rows.filter(pl.any_horizontal((times / unit - 1).abs() <= _NEAR for unit in _UNITS))
    rows = evidence.with_issue_dates(evidence.holdings.held(rows)).with_columns(
        dollars=(col("stated") - col("estimate")).abs(), mark="amount"
    )
    return doubted(
        with_first_days(rows, ["account", "statement"]),
        pl.format("{} statements of {}", "statement", "account"),
        pl.format(
            "{} where the activity gives {}, as if the sign or the unit were wrong",
            *(number(col(name)) for name in ("stated", "estimate")),
        ),
        f"ingest them in dollars, positive when owed to ERCOT, with {INGEST}",
        col("issued") + pl.duration(days=1),
    )


def _late_factors(evidence: Evidence) -> pl.DataFrame:
    """A run that has none of its own takes the last ones, which may be a tenth off or more."""
    items, calendar = evidence.basis.items, evidence.calendar

    def days_with(kind: str) -> set[date]:
        spans = items.filter(kind=kind).select("first", "last")
        return {day for span in spans.iter_rows() for day in days_between(*span)}

    own, reused = days_with("day_rfaf"), days_with("last_rfaf")
    derived = days_with("marks_are_whole") if reused else set()
    late = [
        run
        for run in sorted({*evidence.reach["day"]} & reused - own - derived)
        if evidence.rulebooks.on(run).rules.forward_factors
        # Factors that come on Business Days alone are not late on the others.
        and (calendar.is_business_day(run) or _came_the_last_day_off(run, own, evidence))
    ]
    runs = pl.DataFrame({"day": late}, {"day": pl.Date}).join_where(
        items.filter(kind="last_rfaf").select("first", "last", "note"),
        col("day") >= col("first"),
        col("day") <= col("last"),
    )
    moved = pl.sum_horizontal(col("rtle", "dale", "mce").cast(pl.Float64).abs())
    rows = evidence.figures.join(runs, "day").with_columns(
        since=col("note").str.strip_prefix("of ").str.to_date(),
        dollars=_LEAST_SWAY * moved,
        mark=pl.lit("none"),
    )
    return doubted(
        rows,
        "forward_factors",
        pl.format("the day has none, so those of {} stand in", "since"),
        f"ingest the day's RFAF and DFAF, with {INGEST}",
        col("day"),
        col("day"),
    )


def _came_the_last_day_off(run: date, own: set[date], evidence: Evidence) -> bool:
    week = days_between(run - 7 * DAY, run - DAY)
    is_open = evidence.calendar.is_business_day
    last_open = max(filter(is_open, week), default=None)
    return last_open not in own or any(day in own for day in week if not is_open(day))
