"""From the projected figures to what a treasurer asks: when, how much, and until when."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import Any

import polars as pl
from polars import col

from ercot_credit.arguments import Progress, Settings
from ercot_credit.errors import BlockedError, InputError
from ercot_credit.exposure.engine.trial import Trial
from ercot_credit.exposure.figures import MONEY, sheets_of
from ercot_credit.exposure.flags import has_flag, with_flag
from ercot_credit.market.clock import describe_days
from ercot_credit.outlook.ahead import Departures
from ercot_credit.outlook.call_price import call_prices
from ercot_credit.outlook.deal import Files, deal_on
from ercot_credit.outlook.forecast import Forecast
from ercot_credit.outlook.results import ProjectedRows, Projection
from ercot_credit.outlook.roll_off import roll_off
from ercot_credit.outlook.supposing import describe_changes, discreetly, passed, shown_settings
from ercot_credit.outlook.volumes import Volumes, describe_volumes
from ercot_credit.publication.backfill import compute, with_fixed
from ercot_credit.publication.calculating import Draft
from ercot_credit.publication.doubts import doubt_notes
from ercot_credit.publication.publications import Publications
from ercot_credit.publication.showing import of_party
from ercot_credit.publication.writing import tpe_before
from ercot_credit.store import Store
from ercot_credit.text.words import count, dollars, listed


@dataclass(frozen=True)
class Question:
    days: list[date]
    prices: str
    volumes: Volumes
    fixed: Settings
    rules: str | None
    party: str | None
    search: bool
    waivers: Settings


def project(
    store: Store, publications: Publications, asked: Question, files: Files | None, say: Progress
) -> Projection:
    if files is None:
        return _project(store, store, publications, asked, Departures(asked.volumes), say)
    say(f"Reading {files.describe()}")
    with deal_on(store, files) as deal:
        deal.add(asked.days[0], asked.days[-1], is_projected=True)
        without = None
        try:
            without = project(store, publications, asked, None, say)
        except BlockedError, InputError:
            # The files may bring what is lacking: a price, or the counter-party itself.
            if files.owner is not None:
                raise
            deal.notes.append("Without the files there is no projection, so none stands beside it.")
        with store.reading() as earlier, discreetly(files):
            departures = Departures(asked.volumes, deal.added, earlier)
            found = _project(store, deal.store, publications, asked, departures, say, files)
    said = found.sentence + (f" {_against(found, without)}" if without else "")
    return replace(found, sentence=said, notes=[*deal.notes, *found.notes], without=without)


def _project(
    workspace: Store,
    store: Store,
    publications: Publications,
    asked: Question,
    departures: Departures,
    say: Progress,
    files: Files | None = None,
) -> Projection:
    """The rows are those of `store`, and the gate is the workspace's."""
    index, days, waivers = publications.index(), asked.days, asked.waivers
    say(f"Projecting {describe_days(days[1:])}")
    with store.reading() as reader:
        rulebooks = reader.state.rulebooks(days, asked.rules)
        changes = shown_settings(rulebooks, asked.fixed)
        rulebooks = with_fixed(rulebooks, asked.fixed)
        forecast = Forecast(
            reader, days, rulebooks, asked.prices, asked.search, asked.party, departures
        )
    say("Checking")
    draft = forecast.draft(index.in_force(), tpe_before(publications, index, days))
    try:
        draft = passed(workspace, draft, waivers)
        for unpriced in forecast.doubtful_search():
            passed(workspace, unpriced, waivers)
    except BlockedError as blocked:
        # If the day itself is blocked, the message is that of its real run.
        passed(workspace, compute(store, publications, days[:1], asked.rules, asked.fixed), waivers)
        preface = "The projected days would be blocked, if their rows were real."
        raise BlockedError(f"{preface}\n{blocked}", blocked.verdict) from None
    say("Looking for calls")
    more = [*describe_volumes(asked.volumes, len(days) - 1), *([files.describe()] if files else [])]
    changed = describe_changes(asked.rules, changes, *more)
    return summarise(
        forecast, replace(draft, figures=of_party(draft.figures, asked.party)), changed
    )


def _against(found: Projection, without: Projection) -> str:
    was, now = (max(one.totals["tpe"]) for one in (without, found))
    if found.parties.height > 1:
        calls = count(without.parties["first_call"].count(), "counter-party")
        return (
            f"The market's TPE peaks at {dollars(now)}. Without the files it peaks at "
            f"{dollars(was)}, with {calls} in call."
        )
    return f"Without the files, {_one(without.parties.row(0, named=True), found.day)}"


def projected_rows(store: Store, days: list[date], prices: str, volumes: Volumes) -> ProjectedRows:
    with store.reading() as reader:
        rulebooks = reader.state.rulebooks(days)
        return Forecast(reader, days, rulebooks, prices, False, None, Departures(volumes)).rows()


def summarise(forecast: Forecast, draft: Draft, changed: str) -> Projection:
    start, days = forecast.start, forecast.days
    figures = with_flag(draft.figures, "projected", col("day") > start)
    trials: dict[date, Trial] = {}
    shown = draft.basis.parties.join(figures, "counter_party", "semi")
    for sheet, some in sheets_of(replace(draft.basis, parties=shown), days, draft.overrides):
        trials |= dict.fromkeys(some, Trial(sheet))
    parties = by_party(figures, trials, start)
    if forecast.search:
        # The gate doubts a price above this.
        ceiling = 2 * forecast.offer_cap
        names = parties["counter_party"].to_list()
        found = call_prices(forecast.flat_prices(), names, days, draft.overrides, ceiling)
        parties = with_call_prices(parties, found, ceiling, start)
    else:
        blank = pl.lit(None)
        parties = parties.with_columns(
            call_price=blank.cast(MONEY), call_price_words=blank.cast(pl.String)
        )
    prices = forecast.scenario.describe(len(days) - 1)
    said = sentence(
        parties.to_dicts(), start, days[-1], prices + f", with {changed}" * bool(changed)
    )
    doubts = draft.basis.doubts.filter(day=start).join(parties, "counter_party", "semi")
    notes = [
        *forecast.assumptions(),
        *forecast.plant_notes(figures),
        *draft.notes,
        *doubt_notes(doubts),
    ]
    return Projection(said, start, len(days) - 1, prices, figures, parties, totals(figures), notes)


def totals(figures: pl.DataFrame) -> pl.DataFrame:
    sums = (
        pl.when(col(name).count() > 0).then(pl.sum(name)).alias(name)
        for name in ("tpe", "security", "shortfall")
    )
    return figures.group_by("day").agg(*sums, calls=has_flag("call").sum()).sort("day")


def by_party(figures: pl.DataFrame, trials: Mapping[date, Trial], start: date) -> pl.DataFrame:
    def day_of_peak(name: str) -> pl.Expr:
        return col("day").filter(col(name) == pl.max(name), col(name) > 0).min()

    parties = figures.group_by("counter_party").agg(
        col("name").first(),
        tpe=col("tpe").filter(col("day") == start).first(),
        peak_tpe=pl.max("tpe"),
        peak_day=day_of_peak("tpe"),
        first_call=col("day").filter(has_flag("call")).min(),
        peak_cash=pl.max("shortfall"),
        peak_cash_day=day_of_peak("shortfall"),
        days=col("day").sort(),
    )
    ends = pl.DataFrame(
        [
            roll_off(trials, party, days) or (None, None, None)
            for party, days in parties["counter_party", "days"].iter_rows()
        ],
        {"roll_off": pl.Date, "look_back": pl.String, "freed": MONEY},
        orient="row",
    )
    return (
        parties.drop("days")
        .hstack(ends)
        .sort(
            "first_call",
            "peak_cash",
            "counter_party",
            descending=[False, True, False],
            nulls_last=True,
        )
    )


def with_call_prices(
    parties: pl.DataFrame, prices: pl.DataFrame, ceiling: Decimal, start: date
) -> pl.DataFrame:
    def in_words(price: Decimal | None, peak_cash: Decimal | None, call: date | None) -> str:
        if call == start:
            return "in call"
        if peak_cash is None:
            return "no security"
        if price is None:
            return f"none to ${ceiling:,.0f}"
        return dollars(price) if price else "even at $0"

    joined = parties.join(prices, "counter_party", "left", maintain_order="left")
    words = [in_words(*row) for row in joined["call_price", "peak_cash", "first_call"].iter_rows()]
    return joined.with_columns(call_price_words=pl.Series(words, dtype=pl.String))


def sentence(parties: Sequence[dict[str, Any]], start: date, end: date, prices: str) -> str:
    opening = f"Projection from {start} to {end} at {prices}"
    if len(parties) == 1:
        return f"{opening}: {_one(parties[0], start)}"
    coming = [p["counter_party"] for p in parties if p["first_call"] and p["first_call"] > start]
    already = sum(party["first_call"] == start for party in parties)
    calls = "no new call comes"
    if coming:
        first = min(p["first_call"] for p in parties if p["counter_party"] in coming)
        who = count(len(coming), "counter-party")
        calls = f"a call comes to {who}, the first on {first} ({listed(coming)})"
    standing = f" Already in call on {start}: {count(already, 'counter-party')}." if already else ""
    return f"{opening}: {calls}.{standing}"


def _one(party: dict[str, Any], start: date) -> str:
    who, peak = party["counter_party"], f"TPE peaks at {dollars(party['peak_tpe'])}"
    if party["peak_cash"] is None:
        return f"{who} has no security on record, and its {peak}."
    if party["first_call"] is None:
        return f"{who} gets no call, and its {peak}."
    call = (
        "is already in call"
        if party["first_call"] == start
        else f"gets a call on {party['first_call']}"
    )
    return (
        f"{who} {call}, and needs {dollars(party['peak_cash'])} more by {party['peak_cash_day']}."
    )
