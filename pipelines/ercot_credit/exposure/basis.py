"""The basis of a run: every input laid out by counter-party, before any parameter is applied."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Self

import polars as pl

from ercot_credit.exposure.daily.sums import Sums
from ercot_credit.exposure.doubts import DOUBTS
from ercot_credit.exposure.items import items
from ercot_credit.exposure.overrides import Override, override_items
from ercot_credit.market.calendar import Calendar
from ercot_credit.market.holdings import Holdings
from ercot_credit.market.spans import (
    DAWN,
    DUSK,
    ONE_DAY,
    clipped,
    latest_in_force,
    until_it_ends,
    until_the_next,
)
from ercot_credit.rulebook import Rulebook, Rulebooks

NEWCOMER_DAYS = 40
_PROFILE = {
    "nucadj": "own_nucadj",
    "m1": "own_m1",
    "independent_amount": "own_ia",
    **{
        name: name
        for name in (
            *("esi_ids", "discount_factor", "daily_load_mwh", "daily_generation_mwh"),
            *("rt_factor_load", "rt_factor_generation"),
        )
    },
}
_CRR_PREFIX = pl.when("is_crr").then(pl.lit("crr_")).otherwise(pl.lit(""))

Frames = Iterator[pl.DataFrame]


@dataclass(frozen=True, eq=False)
class Basis:
    rulebooks: Rulebooks
    calendar: Calendar
    first: date
    last: date
    parties: pl.DataFrame
    """Each counter-party's `name` from `first` to `last`, the days on which it has figures."""
    items: pl.DataFrame
    fce_parts: pl.DataFrame
    doubts: pl.DataFrame = field(default_factory=DOUBTS.to_frame)

    @property
    def rulebook(self) -> Rulebook:
        """Of a basis whose runs share one, as `on` gives."""
        ((_, rulebook),) = self.rulebooks.periods
        return rulebook

    def on(self, run: date) -> Self:
        """For that run, and the others under the same rules. The items serve every rule set."""
        return replace(self, rulebooks=Rulebooks.of({run: self.rulebooks.on(run)}))

    def with_items(self, more: pl.DataFrame) -> Self:
        return replace(self, items=pl.concat([self.items, more]))

    def with_overrides(self, overrides: Sequence[Override]) -> Self:
        parties = set(self.parties["counter_party"])
        theirs = [override for override in overrides if override.counter_party in parties]
        return self.with_items(override_items(theirs, self.first, self.last)) if theirs else self

    def between(self, first: date, last: date) -> Self:
        """Only some of its days: enough for the runs whose windows lie within them."""
        first, last = max(first, self.first), min(last, self.last)
        parts = self.fce_parts.filter(pl.col("day").is_between(first, last))
        parties, laid = (clipped(frame, first, last) for frame in (self.parties, self.items))
        return replace(self, first=first, last=last, parties=parties, items=laid, fce_parts=parts)


def lay_out(
    references: Mapping[str, pl.DataFrame],
    sums: Sums,
    crr_liabilities: pl.DataFrame,
    calendar: Calendar,
    first: date,
    last: date,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The `parties` and `items` of a basis for `first` through `last`, less the forward factors."""
    holdings = Holdings(references["accounts"])
    profiles = until_the_next(references["counter_parties"], ["counter_party"])
    statements = holdings.held(references["statements"])
    laid = pl.concat(
        [
            *_activity(sums),
            *_liabilities(sums, references["charges"], crr_liabilities, statements, holdings),
            *_resettlements(statements, calendar),
            *_invoices(holdings.held(references["invoices"], on="issued"), calendar),
            *_registration(profiles, holdings.spans),
            *_supplied(references),
        ]
    )
    parties = party_spans(references["counter_parties"])
    return clipped(parties, first, last), clipped(laid, first, last)


def party_spans(counter_parties: pl.DataFrame) -> pl.DataFrame:
    """Each counter-party's `name` from `first` to `last`, the days on which it has figures."""
    spans = until_it_ends(until_the_next(counter_parties, ["counter_party"]))
    return spans.select("counter_party", "name", "first", "last")


def _activity(sums: Sums) -> Frames:
    for name in sums.party_days.columns:
        if name.endswith("_usd"):
            amount, mwh = pl.col(name), pl.col(name.removesuffix("_usd") + "_mwh")
            active = sums.party_days.filter((amount != 0) | (mwh != 0))
            yield items(active, name, amount=amount, mwh=mwh.abs())
    hub = sums.price_days.filter(pl.col("feed") == "rt_prices", pl.col("hub_count") > 0)
    yield items(hub, "hub_prices", amount=pl.col("hub_sum"))
    yield items(hub, "hub_intervals", amount=pl.col("hub_count"))


def _liabilities(
    sums: Sums,
    charges: pl.DataFrame,
    crr_liabilities: pl.DataFrame,
    statements: pl.DataFrame,
    holdings: Holdings,
) -> Frames:
    days = holdings.held(sums.account_days.cast({"account": pl.String, "feed": pl.String}))
    days = days.with_columns(
        source=pl.concat_str("account", "feed", separator=" "),
        note=pl.format("estimated: copied from {}", "copied_from"),
        mwh="gross_mwh",
    )
    yield items(days.filter(pl.col("copied_from").is_not_null()), "meter_copied")

    for liability, statement, market in (("rtl", "initial", "rt"), ("dal", "dam", "dam")):
        supplied = statements.filter(pl.col("statement") == statement)
        supplied = supplied.with_columns(
            source=pl.col("account") + f" {statement} statement", note=pl.lit("supplied")
        )
        yield items(supplied, _CRR_PREFIX + f"{liability}_supplied")
        of_qses = supplied.filter(~pl.col("is_crr"))
        yield items(of_qses.filter("excluded"), f"{liability}_excluded")
        estimates = [
            days.with_columns(amount=f"{liability}_usd").filter(
                pl.lit(liability == "rtl") | pl.col("feed").str.ends_with("awards")
            ),
            holdings.held(charges.filter(pl.col("market") == market)).with_columns(
                source=pl.col("account") + " charge " + pl.col("charge"), note=pl.lit("supplied")
            ),
        ]
        if liability == "dal":
            crrs = holdings.held(crr_liabilities.cast({"account": pl.String}))
            estimates.append(
                crrs.with_columns(amount="dal_usd", source=pl.col("account") + " CRRs")
            )
        else:
            estimated = pl.concat(estimate.select("account", "day") for estimate in estimates)
            yield items(of_qses.join(estimated, ["account", "day"], "anti"), "rtl_stated_only")
        replaced = supplied.select("account", "day", suffix=pl.lit("_replaced"))
        for estimate in estimates:
            marked = estimate.join(replaced, on=["account", "day"], how="left")
            yield items(marked, _CRR_PREFIX + liability + pl.col("suffix").fill_null(""))


def _resettlements(statements: pl.DataFrame, calendar: Calendar) -> Frames:
    for statement in ("final", "true_up"):
        rows = statements.filter(pl.col("statement") == statement)
        issued = {day: calendar.issued(statement, day) for day in rows["day"].unique()}
        rows = rows.with_columns(
            source=pl.format(f"{{}} {statement} for {{}}", "account", "day"),
            note=pl.lit("supplied"),
            operating_day="day",
            day=pl.col("day").replace_strict(issued, default=None, return_dtype=pl.Date),
        )
        yield items(rows.filter("is_crr"), "crr_resettled")
        yield items(rows.filter(~pl.col("is_crr"), "excluded"), "resettled_excluded")
        counted = rows.filter(~pl.col("is_crr"), ~pl.col("excluded"))
        yield items(counted, statement)
        days = counted.select("counter_party", "day", "operating_day")
        yield items(days.unique(), f"{statement}_day", source=pl.col("operating_day"))


def _invoices(invoices: pl.DataFrame, calendar: Calendar) -> Frames:
    cleared = {
        day: calendar.business_day_after(day) for day in invoices["paid"].drop_nulls().unique()
    }
    clears = pl.col("paid").replace_strict(cleared, default=None, return_dtype=pl.Date)
    seen = pl.col("issued") + ONE_DAY
    yield items(
        invoices,
        _CRR_PREFIX + "invoiced",
        first=seen,
        last=(clears - ONE_DAY).fill_null(DUSK),
        source=pl.format("{} invoice {} of {}", "account", "invoice", "issued"),
        note=pl.lit("supplied"),
    ).filter(pl.col("first") <= pl.col("last"))
    earliest = invoices.filter(kind="settlement").group_by("counter_party").agg(pl.min("issued"))
    yield items(earliest, "supplies_invoices", first=seen, last=pl.lit(DUSK))


def _registration(profiles: pl.DataFrame, holders: pl.DataFrame) -> Frames:
    is_qse = pl.col("kind") == "qse"
    for kind, applies in (
        ("has_qse", is_qse),
        ("has_crr_account", ~is_qse),
        ("represents_load", is_qse & pl.col("represents_load")),
        ("represents_generation", is_qse & pl.col("represents_generation")),
    ):
        yield items(holders.filter(applies), kind, source=pl.col("account"))

    # Look-backs to before a counter-party's first row use that row.
    is_first = pl.col("first") == pl.col("first").min().over("counter_party")
    profiles = profiles.with_columns(first=pl.when(is_first).then(DAWN).otherwise("first"))
    for column, kind in _PROFILE.items():
        yield items(profiles.drop_nulls(column), kind, amount=pl.col(column))
    yield items(
        profiles.drop_nulls("started"),
        "is_new",
        first=pl.max_horizontal("first", "started"),
        last=pl.min_horizontal("last", pl.col("started") + pl.duration(days=NEWCOMER_DAYS - 1)),
        source=pl.format("started {}", "started"),
    ).filter(pl.col("first") <= pl.col("last"))


def _supplied(references: Mapping[str, pl.DataFrame]) -> Frames:
    since = pl.format("from {}", "valid_from")
    security = until_the_next(references["security"], ["counter_party", "form", "instrument"])
    security = security.with_columns(
        source=pl.concat_str("form", "instrument", since, separator=" ", ignore_nulls=True)
    )
    expires = pl.format("expires after {}", "valid_to")
    yield items(until_it_ends(security), pl.col("form"), note=expires)
    # An instrument that has expired is a balance of 0, not a lack of any record.
    yield items(
        security.filter(pl.col("valid_to") < pl.col("last")),
        pl.col("form"),
        first=pl.col("valid_to") + ONE_DAY,
        amount=pl.lit(0),
        note=pl.format("expired after {}", "valid_to"),
    )
    adjustments = latest_in_force(references["adjustments"], ["counter_party", "adjustment"])
    renamed = {name: f"supplied_{name}" for name in ("eal", "eal_a", "fce")}
    kind = pl.col("adjustment").replace(renamed)
    yield items(adjustments, kind, source="adjustment " + since, note=pl.lit("supplied"))
