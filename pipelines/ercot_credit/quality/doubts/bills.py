"""Invoices and statements against what the activity would bill."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import polars as pl
from polars import col

from ercot_credit.exposure.engine.sheet import Sheet
from ercot_credit.exposure.timeline import NOT_YET_PAID, NOT_YET_PAID_OUT, Timeline
from ercot_credit.market.spans import ONE_DAY
from ercot_credit.quality.doubts.rows import INGEST, doubted, number, with_first_days
from ercot_credit.quality.evidence import Evidence

_DAYS_TO_RECORD_PAYMENT = 3
_UNPAID_TO_DOUBT = 3
_RESIDUE = 0.1
"""What is left when legs cancel to this share is swamped by charges that we do not estimate."""
_LARGE_INVOICE = 20_000
_RUN, _ESTIMATE, _AMOUNT = col("run"), col("estimate"), col("amount").cast(pl.Float64)
_WHOSE = ["counter_party", "is_crr"]
_INVOICES = pl.format(
    "settlement invoices of the {} of {}",
    pl.when("is_crr").then(pl.lit("CRR accounts")).otherwise(pl.lit("QSEs")),
    "counter_party",
)


def of_bills(evidence: Evidence) -> Iterator[tuple[str, pl.DataFrame]]:
    invoices = evidence.references["invoices"].filter(kind="settlement")
    if (invoices := evidence.holdings.held(invoices, on="issued")).height:
        if (billed := _beside_the_assumed(evidence, invoices)).height:
            yield "late_invoices", _missing_invoices(billed, invoices)
            yield "odd_statement", _odd_invoices(billed)
        yield "late_invoices", _missing_payments(evidence, invoices)
    if evidence.references["statements"].height:
        yield "odd_statement", _odd_statements(evidence)


def _beside_the_assumed(evidence: Evidence, invoices: pl.DataFrame) -> pl.DataFrame:
    """Each `day` whose invoice is outstanding at a `run`: what is `stated`, and our `estimate`."""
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
    stated = invoices.group_by(*_WHOSE, day="issued").agg(stated=_AMOUNT.sum())
    rows = (
        starts.join(kinds, "counter_party")
        .join(dates, how="cross")
        .filter(col("start") < _RUN)
        .join(stated, [*_WHOSE, "day"], "left")
        .join(evidence.parties.rename({"day": "run"}), ["run", "counter_party"], "semi")
    )
    if rows.is_empty():
        return rows
    theirs = col("counter_party").is_in(starts["counter_party"].implode())
    basis = evidence.basis.on(evidence.reach["day"][-1])
    sheet = Sheet(
        replace(basis, parties=basis.parties.filter(theirs), items=basis.items.filter(theirs))
    )
    places = rows.select(sheet.row_of(col("day"))).to_series()
    of_qses, of_crrs = (
        sheet.column(name).take(places).decimals().cast(pl.Float64)
        for name in ("invoice", "crr_invoice")
    )
    rows = rows.with_columns(estimate=pl.when("is_crr").then(of_crrs).otherwise(of_qses))
    return rows.filter((_ESTIMATE < 0) | (col("is_unpaid") & (_ESTIMATE > 0)))


def _missing_invoices(billed: pl.DataFrame, invoices: pl.DataFrame) -> pl.DataFrame:
    """One supplied invoice ends the assumed ones, so each that is then missing counts as 0."""
    rows = billed.filter(col("stated").is_null()).sort("day")
    rows = rows.join_asof(
        invoices.select(*_WHOSE, latest="issued").sort("latest"),
        left_on="day",
        right_on="latest",
        by=_WHOSE,
        check_sortedness=False,
    )
    since = col("latest").fill_null(date.min)
    lack = pl.format("none has come since that of {}", "latest").fill_null("none has come")
    return doubted(
        rows.with_columns(since=since, dollars=_ESTIMATE.abs(), mark=pl.lit("none")),
        _INVOICES,
        pl.format("{}, and once any is supplied, those that are missing count as 0", lack),
        f"ingest the invoices, with {INGEST}; or, to have all assumed, give those that are stored "
        "the kind other",
        _RUN,
        _RUN,
        None,
    )


def _odd_invoices(billed: pl.DataFrame) -> pl.DataFrame:
    """An invoice holds more than we estimate, so only a large one can be told to be wrong."""
    rows = billed.filter(_ESTIMATE.abs() >= _LARGE_INVOICE, _looks_wrong(turned_within=3))
    return _unlike(rows.with_columns(since=date.min), _INVOICES, _RUN, _RUN)


def _looks_wrong(turned_within: float) -> pl.Expr:
    """What is `stated` is near the `estimate` with its sign turned, or in cents or thousands."""
    times = col("stated") / _ESTIMATE
    is_unit = pl.max_horizontal(times, 1 / times).is_between(50, 2_000)
    return is_unit | (-times).is_between(1 / turned_within, turned_within)


def _unlike(
    rows: pl.DataFrame, subject: pl.Expr, from_run: pl.Expr, to_run: pl.Expr | None = None
) -> pl.DataFrame:
    return doubted(
        rows.with_columns(dollars=(col("stated") - _ESTIMATE).abs(), mark="stated"),
        subject,
        pl.format(
            "{} where the activity gives {}, as if the sign or the unit were wrong",
            number(col("stated")),
            number(_ESTIMATE),
        ),
        f"ingest them in dollars, positive when owed to ERCOT, with {INGEST}",
        from_run,
        to_run,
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
    estimates = evidence.sums.account_days.group_by("account", "day").agg(
        turnover=col("rtl_usd").abs().sum().cast(pl.Float64),
        initial=col("rtl_usd").sum().cast(pl.Float64),
        dam=col("dal_usd").sum().cast(pl.Float64),
    )
    stated = evidence.references["statements"].filter(col("statement").is_in(("initial", "dam")))
    estimate = pl.when(statement="dam").then("dam").otherwise("initial")
    rows = stated.join(estimates, ["account", "day"]).with_columns(
        estimate=estimate, stated=_AMOUNT
    )
    rows = rows.filter(
        _ESTIMATE.abs() >= _RESIDUE * col("turnover"), _looks_wrong(turned_within=1.25)
    )
    rows = evidence.with_issue_dates(evidence.holdings.held(rows))
    subject = pl.format("{} statements of {}", "statement", "account")
    return _unlike(
        with_first_days(rows, ["account", "statement"]), subject, col("issued") + ONE_DAY
    )
