"""Evidence that every row has an account, and every account one known holder."""

import polars as pl
from polars import col

from ercot_credit.exposure.basis import party_spans
from ercot_credit.exposure.timeline import RESETTLEMENT_DAYS
from ercot_credit.market.clock import DAY
from ercot_credit.quality.evidence import Evidence
from ercot_credit.quality.scope import SCOPE, TODAY, TOMORROW, first_seen, scoped

_USE = ["feed", "account", "day", *SCOPE]
_ACCOUNT_DAY = ["account", "day"]


def _billed(evidence: Evidence, accounts: pl.Expr) -> pl.DataFrame:
    """Each statement, charge and invoice of some accounts, with the runs that count it."""
    feeds = ("statements", "charges", "invoices")
    references = {feed: evidence.references[feed].filter(accounts) for feed in feeds}
    statements = evidence.with_issue_dates(references["statements"])
    issued, is_daily = col("issued"), col("statement").is_in(("dam", "initial"))
    visible = issued + pl.duration(days=1)
    invoices = references["invoices"].with_columns(day="issued")
    cleared = {
        paid: evidence.calendar.business_day_after(paid) - DAY
        for paid in invoices["paid"].drop_nulls().unique()
    }
    outstanding = col("paid").replace_strict(cleared, default=None, return_dtype=pl.Date)
    uses = [
        ("statements", scoped(statements.filter(is_daily), visible)),
        (
            "statements",
            scoped(
                statements.filter(~is_daily),
                visible,
                issued + pl.duration(days=RESETTLEMENT_DAYS),
                None,
            ),
        ),
        ("charges", scoped(references["charges"].filter(market="dam"), TODAY)),
        ("charges", scoped(references["charges"].filter(market="rt"), TOMORROW)),
        ("invoices", scoped(invoices, visible, outstanding if cleared else None, None)),
    ]
    return pl.concat(rows.with_columns(feed=pl.lit(feed)).select(_USE) for feed, rows in uses)


def _unheld(evidence: Evidence, rows: pl.DataFrame, kind: str | None = None) -> pl.DataFrame:
    held = evidence.holdings.claims(rows.select(_ACCOUNT_DAY).unique())
    return rows.join(held.filter(kind=kind) if kind else held, on=_ACCOUNT_DAY, how="anti")


def _unheld_crrs(evidence: Evidence) -> pl.DataFrame:
    """Days of a CRR's term, and runs before a term that will start, without a CRR account."""
    terms = (
        evidence.references["crr_positions"].select("account", "start", "end", "awarded").unique()
    )
    every_day = terms.select("account").unique().join(evidence.days, how="cross")
    rows = (
        _unheld(evidence, every_day, "crr")
        .join(terms, on="account")
        .filter((col("awarded") <= TODAY).fill_null(True), col("end") >= TODAY)
        .with_columns(feed=pl.lit("crr_positions"))
    )
    ownerless = _unheld(evidence, terms.with_columns(day="start"), "crr").drop("day")
    coming = rows.filter(col("start") > TODAY).join(ownerless, ["account", "start"], "semi")
    in_term = scoped(rows.filter(col("start") <= TODAY), TODAY, day_ahead=True)
    return pl.concat([in_term, scoped(coming, TODAY, TODAY)]).select(_USE)


def unknown_account(evidence: Evidence) -> pl.DataFrame:
    """Each feed, account and day with rows that belong to nobody."""
    activity = scoped(evidence.sums.gaps.filter(gap="unknown_account"), first_seen())
    always = evidence.references["accounts"].filter(
        pl.all_horizontal(col("valid_from", "valid_to").is_null())
    )
    billed = _billed(evidence, ~col("account").is_in(always["account"].implode()))
    parts = {
        "QSE": activity.select(_USE),
        "account": _unheld(evidence, billed),
        "CRR account": _unheld_crrs(evidence),
    }
    rows = pl.concat(rows.with_columns(wanted=pl.lit(kind)) for kind, rows in parts.items())
    return rows.unique().with_columns(counter_party=pl.lit(None, pl.String))


def two_holders(evidence: Evidence) -> pl.DataFrame:
    """Each day on which an account is in force for two counter-parties, or as both kinds."""
    accounts = evidence.references["accounts"]
    suspects = accounts.filter(pl.struct("counter_party", "kind").n_unique().over("account") > 1)
    suspects = suspects.select("account").unique()
    days = scoped(suspects.join(evidence.days, how="cross"), TODAY)
    billed = _billed(evidence, col("account").is_in(suspects["account"].implode()))
    uses = pl.concat(rows.select(*_ACCOUNT_DAY, *SCOPE) for rows in (days, billed))
    holder = pl.format("{} ({})", "counter_party", "kind")
    return (
        evidence.holdings.claims(uses)
        .with_columns(holder=holder)
        .filter(col("holder").n_unique().over(_ACCOUNT_DAY) > 1)
        .with_columns(
            holders=col("holder").n_unique().over(_ACCOUNT_DAY),
            held_by=col("holder").unique().sort().str.join(" and ").over(_ACCOUNT_DAY),
        )
        .drop("holder", "kind")
    )


def _strangers(evidence: Evidence, feed: str) -> pl.DataFrame:
    known = evidence.references["counter_parties"]
    return evidence.references[feed].join(known, on="counter_party", how="anti")


def unknown_counter_party(evidence: Evidence) -> pl.DataFrame:
    """Each account whose holder is not in `counter_parties`, and so would get no figure."""
    rows = scoped(_strangers(evidence, "accounts"), col("valid_from"), None, col("valid_to"))
    return rows.select("account", "counter_party", *SCOPE)


def unused_rows(evidence: Evidence) -> pl.DataFrame:
    """Security and adjustments in force for a counter-party that is not in `counter_parties`."""
    return pl.concat(
        scoped(rows, col("valid_from"), col("valid_to"), None).select(
            pl.lit(feed).alias("feed"), "counter_party", *SCOPE
        )
        for feed in ("security", "adjustments")
        for rows in [_strangers(evidence, feed)]
    ).unique()


def no_figures(evidence: Evidence) -> pl.DataFrame:
    """Each run that follows a day of activity by a counter-party that had left by then."""
    spans = party_spans(evidence.references["counter_parties"])
    ends = spans.group_by("counter_party").agg(col("last").max())
    active = evidence.sums.party_days.select("counter_party", "day").join(ends, "counter_party")
    return scoped(active.filter(col("last") < TODAY), TOMORROW, TOMORROW)
