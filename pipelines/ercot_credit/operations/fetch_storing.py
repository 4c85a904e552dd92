"""A fetched day into the store, whose rule for prices decides what it replaces."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import polars as pl
from polars import col

from ercot_credit.arguments import current_user
from ercot_credit.feeds import Feed
from ercot_credit.feeds.columns import ENERGY_WEIGHTED
from ercot_credit.operations.fetch_record import CORRECTIONS
from ercot_credit.reading.fetch.client import FetchError
from ercot_credit.reading.fetch.reports import last_words
from ercot_credit.reading.results import Rows
from ercot_credit.store import Store
from ercot_credit.store.current.quick import Current
from ercot_credit.store.intake import Intake


@dataclass(frozen=True)
class Offer:
    """All that the API says of a day's prices: the first ones, and each correction."""

    feed: Feed
    day: date
    rows: pl.DataFrame
    scope: str
    """The points asked for; or PART; or CORRECTIONS, which bring no price that is not held."""
    searched: date | None = None
    """Vouches that all the feed's stored days have the corrections up to then."""

    @property
    def name(self) -> str:
        name = f"ERCOT API {self.feed.name} {self.day} ({self.scope})"
        return f"{name}, corrected to {self.searched}" if self.searched else name


@dataclass(frozen=True)
class Taken:
    prices: int
    corrected: int
    differing: list[int]
    """The load of each ingested price that stands, and is not known to be later than the API's."""


def store_offer(store: Store, offer: Offer, is_record: bool) -> Taken:
    """With `is_record`, even rows that are all stored make a load."""
    feed, key, (price,) = offer.feed, list(offer.feed.stored_key), offer.feed.values
    rows, only_corrects = _keyed(feed, offer.rows), offer.scope == CORRECTIONS
    with store.writing("ingest", current_user()) as writer:

        def stored() -> pl.DataFrame:
            return _keyed(feed, Current(writer.db).verdicts(feed.name, [offer.day]))

        before = stored()
        held, corrections = before.filter("counts"), before.filter(col("rank") > 0)
        if only_corrects:
            rows = rows.join(held, key, "semi")
        latest, disputed = last_words(feed, rows)
        own = writer.before.loads.filter(col("origin") != "fetch")
        if disputed.join(corrections.join(own, "load_id", "semi"), key, "anti").height:
            raise FetchError(
                f"ERCOT gives two corrections of one price on {offer.day}, and not which is "
                "later. Download the correction's file and ingest it."
            )
        if only_corrects:
            known = latest.join(corrections, [*key, price], suffix="_known")
            latest = latest.join(known.filter(col("rank_known") >= col("rank")), key, "anti")
        # The first prices go in too, under their corrections, so that the store knows them.
        taken = pl.concat([rows.filter(rank=0), latest.filter(col("rank") > 0)])
        if taken.is_empty():
            return Taken(0, 0, [])
        intake = Intake(writer, "fetch")
        intake.add_rows(list(_parts(offer, taken, rows)), offer.name)
        for load in intake.finish(skip_if_idle=not (is_record or only_corrects)).loads:
            writer.db.append(
                "fetches", load.load_id, feed.name, offer.day, offer.scope, offer.searched
            )
        now = stored().filter("counts") if held.height or taken["rank"].max() else held
    changed = now.filter(col("entry") == writer.entry).join(held, [*key, price], "anti")
    met = now.join(own, "load_id", "semi").join(latest, key, suffix="_api")
    is_later = col("rank") > col("rank_api")
    differing = met.filter(col(price) != col(f"{price}_api"), ~is_later)["load_id"].to_list()
    return Taken(latest.height, changed.filter(col("rank") > 0).height, differing)


def _keyed(feed: Feed, rows: pl.DataFrame) -> pl.DataFrame:
    has_types = "energy_weighted" in feed.stored_key
    return rows.with_columns(energy_weighted=ENERGY_WEIGHTED) if has_types else rows


def _parts(offer: Offer, taken: pl.DataFrame, told: pl.DataFrame) -> Iterator[Rows]:
    """A correction corrects each other value that the API has given its price."""
    feed, key, (price,) = offer.feed, list(offer.feed.stored_key), offer.feed.values
    values = pl.concat(told.select(*key, was=word) for word in (price, "original")).unique()
    taken = taken.sort("rank", *key).with_row_index("line", 1)
    for (rank,), some in taken.group_by("rank", maintain_order=True):
        first = some.join(values, key).filter(col("was") != col(price)) if rank else None
        was = None if first is None else first.select("line", price=col("was").cast(pl.String))
        frame = some.select(*feed.schema, "line")
        yield Rows(feed, f"{offer.name}:{feed.name}", frame, rank, first_prices=was)
