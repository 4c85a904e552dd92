"""A fetched day into the store, where it replaces only what it is known to follow."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import polars as pl
from polars import col

from ercot_credit.arguments import current_user
from ercot_credit.feeds import Feed
from ercot_credit.feeds.columns import ENERGY_WEIGHTED
from ercot_credit.operations.fetch_record import IS_CORRECTIONS, IS_FETCHED, IS_SEARCHED
from ercot_credit.reading.fetch.client import FetchError
from ercot_credit.reading.fetch.reports import last_words
from ercot_credit.reading.results import UNTIMED_RANK, Rows
from ercot_credit.reading.tables import RANK_EPOCH
from ercot_credit.store import Store
from ercot_credit.store.intake import Intake
from ercot_credit.store.reader import Reader


@dataclass(frozen=True)
class Offer:
    """All that the API says of a day's prices: the first ones, and each correction."""

    feed: Feed
    day: date
    rows: pl.DataFrame
    only_corrects: bool = False
    """Whether to leave out the prices that are not held, and corrections that are."""
    is_sure: bool = True
    """Whether every source of corrections served."""


@dataclass(frozen=True)
class Taken:
    prices: int
    corrected: int
    differing: list[int]
    """The load of each ingested price that stands, and is not known to be later than the API's."""


def store_offer(store: Store, offer: Offer, name: str, is_record: bool) -> Taken:
    """With `is_record`, even rows that are all stored make a load."""
    feed, key, (price,) = offer.feed, list(offer.feed.stored_key), offer.feed.values
    rows = _keyed(feed, offer.rows)
    with store.writing("ingest", current_user()) as writer:
        reader = Reader(writer.db, state=writer.before)
        corrections = _keyed(feed, reader.corrections(feed.name, offer.day))
        held = _held(reader, offer, corrections)
        if offer.only_corrects:
            rows = rows.join(held, key, "semi")
        latest, disputed = last_words(feed, rows)
        if disputed.join(held.filter(~IS_FETCHED, col("held_rank") > 0), key, "anti").height:
            raise FetchError(
                f"ERCOT gives two corrections of one price on {offer.day}, and not which is "
                "later. Download the correction's file and ingest it."
            )
        if offer.only_corrects:
            known = latest.join(corrections, [*key, price], suffix="_known")
            latest = latest.join(known.filter(col("rank_known") >= col("rank")), key, "anti")
        # The first prices go in too, under their corrections, so that the store knows them.
        taken = pl.concat([rows.filter(rank=0), latest.filter(col("rank") > 0)])
        if taken.is_empty():
            return Taken(0, 0, [])
        words = pl.concat(rows.select(*key, held=word) for word in (price, "original")).unique()
        met = (
            taken.sort("rank")
            .unique(key, keep="last")
            .join(held, key, "left")
            .join(words.with_columns(is_outdated=True), [*key, "held"], "left")
            .with_columns(col("is_outdated").fill_null(False))
            .filter(col(price).ne_missing(col("held")))
            .with_columns(stands=col("held").is_not_null() & ~_yields(offer.is_sure))
        )
        standing = held.join(met.filter("stands"), key, "semi").rename({"held": price})
        intake = Intake(writer)
        intake.add_rows(list(_parts(feed, name, taken)), name, standing)
        intake.finish(skip_if_idle=not (is_record or offer.only_corrects))
    differing = met.filter("stands", ~IS_FETCHED, ~_IS_LATER)["load_id"].to_list()
    return Taken(latest.height, met.filter(~col("stands"), col("rank") > 0).height, differing)


_RANK, _HELD = col("rank"), col("held_rank")
_ARE_TIMED = (_RANK > UNTIMED_RANK) & (_HELD > UNTIMED_RANK)
_IS_LATER = (_HELD > _RANK) & (_ARE_TIMED | (_RANK == 0))


def _yields(is_sure: bool) -> pl.Expr:
    """Whether a held price gives way to another value from the API."""
    is_since = (col("at").dt.epoch("s") - int(RANK_EPOCH.timestamp())) < _RANK
    # Earlier releases stored corrections as plain prices.
    may_be_corrected = IS_CORRECTIONS | (~IS_SEARCHED & (not is_sure))
    return (
        pl.when(_IS_LATER)
        .then(False)
        .when(_ARE_TIMED)
        .then((_RANK > _HELD) | IS_FETCHED)
        .when(_RANK == 0)
        .then(IS_FETCHED & ~may_be_corrected)
        .when(IS_FETCHED)
        .then((_RANK >= _HELD) | col("is_outdated"))
        .otherwise(is_since | (col("is_outdated") & (_HELD <= UNTIMED_RANK)))
    )


def _held(reader: Reader, offer: Offer, corrections: pl.DataFrame) -> pl.DataFrame:
    """The day's prices as `held`, with the rank of any correction to that value, and their load."""
    feed, (price,) = offer.feed, offer.feed.values
    same = [*feed.stored_key, price]
    ranks = corrections.group_by(same).agg(held_rank=col("rank").max())
    return (
        _keyed(feed, reader.rows(feed.name, offer.day, offer.day, provenance=True))
        .join(ranks, same, "left")
        .with_columns(col("held_rank").fill_null(0))
        .join(reader.state.loads.select("load_id", "at", load="file"), "load_id")
        .rename({price: "held"})
    )


def _keyed(feed: Feed, rows: pl.DataFrame) -> pl.DataFrame:
    has_types = "energy_weighted" in feed.stored_key
    return rows.with_columns(energy_weighted=ENERGY_WEIGHTED) if has_types else rows


def _parts(feed: Feed, name: str, rows: pl.DataFrame) -> Iterator[Rows]:
    rows = rows.sort("rank", *feed.stored_key).with_row_index("line", 1)
    for (rank,), some in rows.group_by("rank", maintain_order=True):
        first = some.select("line", price=col("original").cast(pl.String)) if rank else None
        frame = some.select(*feed.schema, "line")
        yield Rows(feed, f"{name}:{feed.name}", frame, rank, first_prices=first)
