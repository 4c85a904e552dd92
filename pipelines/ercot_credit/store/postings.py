"""Settled amounts as rows of the `charges` and `invoices` feeds.

Each row's key comes from what was settled, so a second posting replaces the first.
"""

from datetime import date
from decimal import Decimal

import polars as pl
from polars import col

from ercot_credit.arguments import current_user
from ercot_credit.feeds.catalog import FEEDS, in_schema
from ercot_credit.market.clock import describe_days
from ercot_credit.market.holdings import Holdings
from ercot_credit.settlement.rows import Row, refuse
from ercot_credit.store import Store
from ercot_credit.store.loading import ingest_frames

_BLT = "BLT "
_SHARE = "load share"


def post_blt(store: Store, paid: pl.DataFrame, notes: list[str]) -> int:
    """A real-time charge for each point and interval, so that a day may come in several files."""
    _require_held(Holdings(store.rows("accounts")).of_qses, paid.select("qse", "day").rows())
    hour = pl.format(
        "HE{}{}",
        col("hour_ending").cast(pl.String).str.zfill(2),
        pl.when("repeated_hour").then(pl.lit(" repeated")).otherwise(pl.lit("")),
    )
    name = pl.format(_BLT + "{} {} interval {}", "blt_point", hour, "interval")
    charges = paid.select("day", "amount", account="qse", market=pl.lit("rt"), charge=name)
    charges = in_schema("charges", charges)
    days = charges["day"].to_list()

    def on_those_days(feed: str) -> pl.DataFrame:
        rows = in_schema(feed, store.rows(feed, min(days), max(days)))
        return rows.join(charges, on=["account", "day"], how="semi")

    current = on_those_days("charges")
    others = current.join(charges, on=FEEDS["charges"].key, how="anti")
    if count := others["charge"].str.starts_with(_BLT).sum():
        notes.append(
            f"BLT payments posted earlier for the same QSEs and days still stand ({count:,}). "
            "If this file replaces them, find their load with `loads` and `withdraw` it."
        )
    stated = on_those_days("statements").filter(statement="initial")
    for account, stated_days in stated.group_by("account").agg("day").sort("account").rows():
        notes.append(
            f"{account} has an Initial Statement for {describe_days(stated_days)}. Once issued, "
            "that amount counts in place of the estimate and of this payment."
        )
    return _post(store, "charges", charges.join(current, on=charges.columns, how="anti"), "blt")


def post_invoices(
    store: Store, rule: str, amounts: pl.DataFrame, with_shares: bool, notes: list[str]
) -> int:
    """`amounts` has matter (a month or an agreement), qse, is_share, issued and amount.

    They become the whole of each matter: an earlier invoice of it that is not among them goes to 0.
    """
    accounts, calendar = Holdings(store.rows("accounts")).of_qses, store.state().calendar()
    own = "payment" if rule == "presidio" else "refund"
    kinds = [own, _SHARE] if with_shares else [own]
    numbers = [f"{matter} {kind}" for matter in amounts["matter"].unique() for kind in kinds]
    totals = (
        amounts.filter(col("amount") != 0)
        .group_by("matter", "qse", "is_share")
        .agg(col("issued").max(), col("amount").sum())
        .sort("matter", "is_share", "qse")
    )
    _require_held(accounts, totals.filter(is_share=False).select("qse", "issued").rows())
    wanted: dict[tuple[str, str], Row] = {}
    for matter, qse, is_share, issued, amount in totals.iter_rows():
        number = f"{matter} {_SHARE if is_share else own}"
        if not accounts.is_held(qse, issued):
            notes.append(f"No counter-party holds {qse} on {issued}: {amount:,} is not posted.")
            continue
        paid = calendar.paid_on_time(issued, amount)
        wanted[qse, number] = {"account": qse, "invoice": number, "kind": "other"}
        wanted[qse, number] |= {"issued": issued, "amount": amount, "paid": paid}
    for old in store.rows("invoices").filter(col("invoice").is_in(numbers)).iter_rows(named=True):
        key = (old["account"], old["invoice"])
        if key not in wanted:
            if old["amount"]:
                notes.append(f"{key[0]}'s {key[1]} of {old['amount']:,} is cancelled.")
                wanted[key] = old | {"amount": Decimal(0)}
        # A date of payment that the user has supplied since is kept.
        elif all(wanted[key][name] == old[name] for name in ("issued", "amount")):
            del wanted[key]
    invoices = pl.DataFrame(list(wanted.values()), FEEDS["invoices"].schema)
    return _post(store, "invoices", invoices, rule)


def _require_held(accounts: Holdings, needed: list[tuple[str, date]]) -> None:
    refuse(
        (
            f"No counter-party holds the QSE {qse} on {day}."
            for qse, day in needed
            if not accounts.is_held(qse, day)
        ),
        "Nothing was posted. Check the name, or add it to the accounts feed.",
    )


def _post(store: Store, feed: str, rows: pl.DataFrame, rule: str) -> int:
    if rows.height:
        ingest_frames(store, {feed: rows}, f"settle {rule}", current_user())
    return rows.height
