"""The `security` feed as a register of instruments, and what they leave uncovered. §16.11.3."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Literal

import polars as pl
from polars import col

from ercot_credit.errors import InputError
from ercot_credit.exposure.engine.exact import to_decimal
from ercot_credit.exposure.engine.trial import Trial
from ercot_credit.exposure.terms.inputs import SECURED_FORMS
from ercot_credit.feeds import FEEDS
from ercot_credit.market.clock import DAY
from ercot_credit.market.spans import until_it_ends, until_the_next
from ercot_credit.publication.publications import Publications, Revision
from ercot_credit.publication.workings import published_sheet
from ercot_credit.store import Ingested, Store
from ercot_credit.store.intake import Intake
from ercot_credit.store.reader import Reader
from ercot_credit.text.words import hint

_FEED = FEEDS["security"]
_INSTRUMENT = ["counter_party", "form", "instrument"]


@dataclass(frozen=True)
class CollateralChange:
    """`post` adds to an instrument's balance, `amend` sets it, and `release` ends it."""

    action: Literal["post", "amend", "release"]
    counter_party: str
    form: str
    valid_from: date
    amount: Decimal = Decimal(0)
    instrument: str | None = None
    valid_to: date | None = None
    """The last day before it expires. Without one, a posting keeps the instrument's own."""


def instruments(security: pl.DataFrame, day: date) -> pl.DataFrame:
    """Each one's row of a day, and its later rows."""
    state = (
        pl.when(col("first") > day)
        .then(pl.lit("to come"))
        .when(col("valid_to") < day)
        .then(pl.lit("expired"))
        .when(col("amount") == 0)
        .then(pl.lit("released"))
        .otherwise(pl.lit("in force"))
    )
    rows = until_the_next(security, _INSTRUMENT).filter(col("last") >= day)
    return rows.select(*_INSTRUMENT, "amount", "valid_from", "valid_to", state=state).sort(
        *_INSTRUMENT, "valid_from"
    )


def shortfalls(
    publications: Publications,
    revision: Revision,
    security: pl.DataFrame,
    asked: Sequence[tuple[str, date]],
) -> list[Decimal | None]:
    """Of counter-parties, under a revision's figures but with the collateral of some other day."""
    published = set(publications.figures([revision])["counter_party"])
    if not (parties := {party for party, _ in asked} & published):
        return [None] * len(asked)
    only = min(parties) if len(parties) == 1 else None
    trial = Trial(published_sheet(publications, revision, only))
    spans = until_it_ends(until_the_next(security, _INSTRUMENT))

    def shortfall(party: str, day: date) -> Decimal:
        held = {"secured": Fraction(0), "unsecured": Fraction(0)}
        its = spans.filter(col("first") <= day, col("last") >= day, counter_party=party)
        for form, amount in its["form", "amount"].iter_rows():
            held["secured" if form in SECURED_FORMS else "unsecured"] += Fraction(amount)
        return to_decimal(trial.given("shortfall", trial.row(party, revision.day), held))

    return [shortfall(party, day) if party in parties else None for party, day in asked]


def expiries(
    publications: Publications, security: pl.DataFrame, first: date, last: date
) -> pl.DataFrame:
    """One that is renewed by the day after its last does not expire."""
    rows = (
        until_the_next(security, _INSTRUMENT)
        .filter(
            col("valid_to").is_between(first, last),
            col("valid_to") < col("last"),
            col("amount") > 0,
        )
        .select(*_INSTRUMENT, "amount", "valid_to")
        .sort("valid_to", *_INSTRUMENT)
    )
    left: list[Decimal | None] = [None] * rows.height
    if publications.index().days:
        asked = [(party, end + DAY) for party, end in rows["counter_party", "valid_to"].iter_rows()]
        left = shortfalls(publications, publications.revision(), security, asked)
    return rows.with_columns(shortfall=pl.Series(left, dtype=pl.Decimal(38, 2)))


def change(store: Store, asked: CollateralChange, name: str, author: str) -> Ingested:
    """The balance is read under the writer's lock, so that two postings at once both count."""
    with store.writing("ingest", author) as writer:
        row, later = _row_for(asked, Reader(writer.db, state=writer.before))
        intake = Intake(writer, "frames", again=True)
        intake.add_frames({_FEED.name: row}, name)
        done = intake.finish(skip_if_idle=True)
    for start in later[:1]:
        done.warnings.append(f"It holds through {start - DAY}: a later row stands from {start}.")
    return done


def _row_for(asked: CollateralChange, reader: Reader) -> tuple[pl.DataFrame, list[date]]:
    """With the first days of the instrument's later rows."""
    known, security = set(reader.rows("counter_parties")["counter_party"]), reader.rows(_FEED.name)
    party, day = asked.counter_party, asked.valid_from
    if party not in known:
        raise InputError(f"{party!r} is not in counter_parties.{hint(party, known)}")
    if asked.action not in ("post", "amend", "release"):
        raise InputError("Collateral is posted, amended or released.")
    if asked.action == "post" and asked.amount <= 0:
        raise InputError("A posting needs an amount above 0.")
    if asked.valid_to and asked.valid_to < day:
        raise InputError(f"It would expire on {asked.valid_to}, before it starts on {day}.")

    instrument = (asked.instrument or "").strip()
    is_its = col("instrument").fill_null("").str.to_lowercase() == instrument.lower()
    its = instruments(security.filter(is_its, counter_party=party, form=asked.form), day)
    held = next(its.filter(state="in force").iter_rows(named=True), None)
    if not (held or asked.action == "post" or (asked.action == "amend" and its.height)):
        called = f"{asked.form} {instrument}".strip()
        raise InputError(f"{party} has no {called} in force on {day}, to {asked.action}.")
    amount, valid_to = asked.amount, asked.valid_to
    if asked.action == "release":
        amount, valid_to = Decimal(0), None
    elif asked.action == "post" and held:
        amount, valid_to = held["amount"] + amount, valid_to or held["valid_to"]
    spelt = its["instrument"][0] if its.height else instrument or None
    row = {"counter_party": party, "form": asked.form, "instrument": spelt}
    row |= {"amount": f"{amount:f}", "valid_from": day, "valid_to": valid_to}
    return pl.DataFrame([row]), its.filter(state="to come")["valid_from"].to_list()
