"""Standing records that disagree with each other, or with the meters."""

from collections.abc import Iterator
from datetime import date
from difflib import get_close_matches

import polars as pl
from polars import col

from ercot_credit.exposure.daily.series import NAMES
from ercot_credit.feeds.catalog import METER_FEEDS
from ercot_credit.market.spans import DUSK, ONE_DAY, until_it_ends, until_the_next
from ercot_credit.quality.coverage import never_metered
from ercot_credit.quality.doubts.rows import INGEST, ZEROS, doubted, number, of_series
from ercot_credit.quality.evidence import Evidence

_AMOUNT = col("amount").cast(pl.Float64)
_ANOTHER_UNIT = 500


def of_records(evidence: Evidence) -> Iterator[tuple[str, pl.DataFrame]]:
    references = evidence.references
    for feed, check, rule in (
        ("invoices", "second_name", _twin_invoices),
        ("charges", "second_name", _twin_charges),
        ("crr_positions", "second_name", _twin_crrs),
        ("security", "second_name", _twin_instruments),
        ("security", "changed_level", _leaping_balances),
        ("security", "unmatched_rows", _misspelt_parties),
        ("adjustments", "unmatched_rows", _misspelt_parties),
    ):
        if references[feed].height:
            yield check, rule(evidence, references[feed].with_columns(feed=pl.lit(feed)))
    yield "unmatched_rows", _unmetered(evidence)
    yield "unmatched_rows", _unregistered(evidence)


def _plain(name: str) -> pl.Expr:
    """What is left of an identifier after a spreadsheet, or a second typist, has had it."""
    text = col(name).str.to_lowercase().str.replace(r"\.0+$", "")
    return text.str.replace_all(r"(^|\D)0+(\d)", "$1$2").str.replace_all(r"[\W_]", "")


def _twins(rows: pl.DataFrame, name: str, *same: str | pl.Expr) -> pl.DataFrame:
    """Each row but the first of those that agree, with the first one's columns as `_2`."""
    rows = rows.with_columns(_same=pl.struct(*same)).filter(col("_same").is_duplicated())
    seconds = rows.select(pl.all().name.suffix("_2"))
    pairs = rows.join(seconds, left_on="_same", right_on="_same_2")
    return pairs.filter(col(name).fill_null("") > col(f"{name}_2").fill_null(""))


def _twin_invoices(evidence: Evidence, invoices: pl.DataFrame) -> pl.DataFrame:
    rows = pl.concat(
        _twins(invoices.filter(_AMOUNT != 0), "invoice", "account", "issued", same).drop("_same")
        for same in ("amount", _plain("invoice"))
    ).unique()
    rows = evidence.holdings.held(rows.with_columns(day="issued"))
    paid = pl.max_horizontal(col("paid", "paid_2").fill_null(DUSK))
    cleared = {
        day: evidence.calendar.business_day_after(day) for day in rows.select(paid).to_series()
    }
    return doubted(
        rows.with_columns(since="day", dollars=_AMOUNT.abs(), mark="amount"),
        pl.format("invoices {} and {} of {}", "invoice_2", "invoice", "account"),
        "both count, but they look like one invoice",
        f"ingest the wrong one with an amount of 0, with {INGEST}",
        col("issued") + ONE_DAY,
        paid.replace_strict(cleared, default=None, return_dtype=pl.Date) - ONE_DAY,
        None,
    )


def _twin_charges(evidence: Evidence, charges: pl.DataFrame) -> pl.DataFrame:
    rows = _twins(
        charges.filter(_AMOUNT != 0), "charge", "account", "day", "market", _plain("charge")
    )
    return doubted(
        evidence.holdings.held(rows).with_columns(
            since=date.min, dollars=_AMOUNT.abs(), mark="amount"
        ),
        pl.format("charges {} and {} of {}", "charge_2", "charge", "account"),
        "both count, but they look like one charge",
        f"ingest the wrong one with an amount of 0, with {INGEST}",
        col("day") + ONE_DAY,
    )


def _twin_crrs(evidence: Evidence, positions: pl.DataFrame) -> pl.DataFrame:
    same = "account", "source", "sink", "time_of_use", "start", "end", _plain("crr_id")
    rows = _twins(positions.filter(col("mw") != 0), "crr_id", *same).with_columns(day="start")
    return doubted(
        evidence.holdings.held(rows).with_columns(since="day", dollars=None, mark="mw"),
        pl.format("CRRs {} and {} of {}", "crr_id_2", "crr_id", "account"),
        "both count, but they look like one CRR",
        f"ingest the wrong one with an mw of 0, with {INGEST}",
        pl.max_horizontal("awarded", "awarded_2"),
        col("end"),
        None,
    )


def _balances(security: pl.DataFrame) -> pl.DataFrame:
    spans = until_it_ends(until_the_next(security, ["counter_party", "form", "instrument"]))
    return spans.with_columns(day="first", since="first", dollars=_AMOUNT, mark="amount")


def _twin_instruments(_: Evidence, security: pl.DataFrame) -> pl.DataFrame:
    """One that was stored with no name and is sent again with one, or with another spelling."""
    pairs = _twins(_balances(security).filter(_AMOUNT > 0), "instrument", "counter_party", "form")
    pairs = pairs.filter(col("first") <= col("last_2"), col("first_2") <= col("last"))
    named = _AMOUNT.sum().over("counter_party", "form", "instrument_2", "first", "first_2")
    was = col("amount_2").cast(pl.Float64)
    is_named_now = col("instrument_2").is_null() & ((was == _AMOUNT) | (was == named))
    return doubted(
        pairs.filter(is_named_now | (_plain("instrument") == _plain("instrument_2"))),
        pl.format("the {} {} of {}", "form", "instrument", "counter_party"),
        pl.format(
            "it counts beside {}, which looks like the same collateral",
            col("instrument_2").fill_null("one without an instrument"),
        ),
        f"ingest the wrong one with an amount of 0, with {INGEST}",
        pl.max_horizontal("first", "first_2"),
        pl.min_horizontal("last", "last_2"),
        None,
    )


def _leaping_balances(_: Evidence, security: pl.DataFrame) -> pl.DataFrame:
    before = _AMOUNT.shift().over("counter_party", "form", "instrument")
    rows = _balances(security).with_columns(before=before)
    times = _AMOUNT / col("before")
    is_unit = pl.any_horizontal(
        one.is_between(_ANOTHER_UNIT, 4 * _ANOTHER_UNIT) | (one == 100)
        for one in (times, 1 / times)
    )
    return doubted(
        rows.filter(is_unit).with_columns(dollars=(_AMOUNT - col("before")).abs()),
        pl.format("the {} of {}", "form", "counter_party"),
        pl.format("{} after {}, as if in another unit", number(_AMOUNT), number(col("before"))),
        f"ingest the balance in dollars, with {INGEST}",
        col("first"),
        col("last"),
        None,
    )


def _misspelt_parties(evidence: Evidence, rows: pl.DataFrame) -> pl.DataFrame:
    """Rows for nobody, under nearly a counter-party's identifier, name or account."""
    parties = evidence.references["counter_parties"]
    rows = rows.join(parties, "counter_party", "anti")
    names = [
        evidence.holdings.accounts["account", "counter_party"],
        parties["name", "counter_party"],
    ]
    known = {name.casefold(): party for frame in names for name, party in frame.iter_rows()}
    known |= {party.casefold(): party for party in parties["counter_party"]}
    meant = {
        name: known[near]
        for name in rows["counter_party"].unique()
        for near in get_close_matches(name.casefold(), known, 1, 0.8)
    }
    rows = rows.with_columns(
        written="counter_party",
        counter_party=col("counter_party").replace_strict(
            meant, default=None, return_dtype=pl.String
        ),
        day="valid_from",
        since="valid_from",
        dollars=_AMOUNT.abs(),
        mark="amount",
    )
    return doubted(
        rows.drop_nulls("counter_party"),
        pl.format("{} of {}", "feed", "written"),
        "there is no such counter-party, so the rows count for nobody",
        f"ingest them under the right name, with {INGEST}, and the wrong ones with an amount of 0",
        col("valid_from"),
        col("valid_to"),
        None,
    ).filter(col("dollars") > 0)


def _unmetered(evidence: Evidence) -> pl.DataFrame:
    """A QSE that should have meters and has none at all, nor statements in their place."""
    rows = never_metered(evidence).filter(
        ~col("account").is_in(evidence.references["statements"]["account"].implode())
    )
    rows = rows.join(evidence.meter_starts, "account", "anti").drop("reach_day", "day_ahead")
    is_stated = col("iel").is_not_null() | col("flags").str.contains("supplied")
    runs = evidence.figures.filter(~is_stated).select("day", "counter_party")
    rows = rows.join(runs, "counter_party").filter(col("day").is_between("from_run", "to_run"))
    return doubted(
        rows.with_columns(since=date.min, dollars=None, mark=pl.lit("none")),
        pl.format("{} of {}", "feed", "account"),
        pl.format("it represents {} but has never had a row of it, which counts as 0", "feed"),
        f"ingest its meters, or its accounts row with what it does represent, with {INGEST}",
        col("day"),
        col("day"),
    )


def _unregistered(evidence: Evidence) -> pl.DataFrame:
    """Meters of a side that the QSE is not said to represent. M1 and TOA depend on that."""
    accounts = evidence.holdings.of_qses.accounts
    never = pl.concat(
        accounts.group_by("account")
        .agg(col(f"represents_{feed}").any())
        .remove(f"represents_{feed}")
        .select("account", feed=pl.lit(feed))
        for feed in METER_FEEDS
    ).join(evidence.meter_starts, ["account", "feed"], "semi")
    days = evidence.series.days
    days = (
        days.filter(col("account").is_in(never["account"].to_list()))
        if never.height
        else days.clear()
    )
    rows = days.with_columns(col(NAMES).cast(pl.String)).join(never, ["account", "feed"])
    return of_series(
        evidence,
        rows.with_columns(since=date.min, dollars=col("gross") * col("price"), mark=pl.lit("any")),
        pl.format("accounts does not say that {} represents {}", "account", "feed"),
        f"{ZEROS}; or if they are its own, ingest its accounts row with that as Y",
    )
