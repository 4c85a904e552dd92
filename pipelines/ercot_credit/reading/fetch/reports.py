"""The price reports of the Public API, and their rows from its tables or its archives."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from polars import col

from ercot_credit.errors import InputError
from ercot_credit.feeds import FEEDS, Feed
from ercot_credit.feeds.declaration import DTYPES
from ercot_credit.reading.fetch.client import Client, FetchError
from ercot_credit.reading.files import read_file
from ercot_credit.reading.results import Rows, Skipped
from ercot_credit.reading.tables import price_key

PAGE_ROWS = 100_000
PAGE_DOCUMENTS = 1_000
DOWNLOAD_DOCUMENTS = 200
NODAL_START = date(2010, 12, 1)
# A correction's archive also holds large files of prices that settlement does not use.
_UNUSED_DOCUMENT = re.compile("lmp|shadow|sog|sced|sasm", re.I)


@dataclass(frozen=True)
class PriceReport:
    """Where one feed's prices and their corrections are published."""

    feed: Feed
    path: str
    corrections: str
    since: date = NODAL_START

    @property
    def is_real_time(self) -> bool:
        return "interval" in self.feed.schema

    @property
    def has_points(self) -> bool:
        return "settlement_point" in self.feed.schema


REPORTS = (
    PriceReport(
        FEEDS["rt_prices"], "/np6-905-cd/spp_node_zone_hub", "/np4-197-m/rtm_price_corrections_spp"
    ),
    PriceReport(
        FEEDS["dam_prices"],
        "/np4-190-cd/dam_stlmnt_pnt_prices",
        "/np4-196-m/dam_price_corrections_spp",
    ),
    PriceReport(
        FEEDS["dam_as_prices"],
        "/np4-188-cd/dam_clear_price_for_cap",
        "/np4-196-m/dam_price_corrections_mcpc",
    ),
    PriceReport(
        FEEDS["rt_as_prices"],
        "/np6-331-cd/rt_clear_price_cap",
        "/np4-197-m/rtm_price_corrections_mcpc_spp",
        since=date(2025, 12, 5),  # when real-time co-optimisation began
    ),
)


def no_rows(feed: Feed) -> pl.DataFrame:
    """Fetched rows have an `order` of posting. A correction has a `rank`, which is its time, and
    the `original` price that it corrects."""
    marks = {"original": DTYPES["price"], "rank": pl.Int64(), "order": pl.Int64()}
    return pl.DataFrame(schema=feed.schema | marks)


def last_words(feed: Feed, rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each price's last word, and apart from those the rows of prices that have two."""
    key = price_key(feed)
    for mark in ("rank", "order"):
        rows = rows.filter(col(mark) == col(mark).max().over(key))
    rows = rows.unique(list(feed.schema)).sort(key)
    is_agreed = pl.struct(key).is_unique()
    return rows.filter(is_agreed), rows.filter(~is_agreed)


def table_rows(
    client: Client, feed: Feed, path: str, first: date, last: date, point: str | None = None
) -> Iterator[pl.DataFrame]:
    query: dict[str, str | int] = {"deliveryDateFrom": str(first), "deliveryDateTo": str(last)}
    query |= {"size": PAGE_ROWS} | ({"settlementPoint": point} if point else {})
    for body, _ in client.pages(path, query, "data"):
        items = _items(body, f"{path.rpartition('/')[2]}.json", feed, named=True)
        yield from (_ranked(item, 0) for item in items if isinstance(item, Rows))


def archive_rows(
    client: Client, feed: Feed, path: str, start: datetime, end: datetime
) -> Iterator[pl.DataFrame]:
    """The rows of the files that were posted from `start` to `end`, Texas time."""
    product = path.split("/")[1]
    query: dict[str, str | int] = {
        "postDatetimeFrom": f"{start:%Y-%m-%dT%H:%M:%S}",
        "postDatetimeTo": f"{end:%Y-%m-%dT%H:%M:%S}",
        "size": PAGE_DOCUMENTS,
    }
    try:
        posted = {
            int(document["docId"]): str(document["postDatetime"])
            for _, documents in client.pages(f"/archive/{product}", query, "archives")
            for document in documents
            if not _UNUSED_DOCUMENT.search(str(document.get("friendlyName")))
        }
    except KeyError, TypeError, ValueError, AttributeError:
        raise FetchError(f"ERCOT's list of {product} files is not in its usual form.") from None
    ids = sorted(posted, key=lambda document: (posted[document], document))
    for at in range(0, len(ids), DOWNLOAD_DOCUMENTS):
        batch = ids[at : at + DOWNLOAD_DOCUMENTS]
        body = client.download(f"/archive/{product}/download", {"docIds": batch})
        yield from _documents(body, product, feed, {id_: at + n for n, id_ in enumerate(batch, 1)})


def _documents(
    body: bytes, product: str, feed: Feed, orders: dict[int, int]
) -> Iterator[pl.DataFrame]:
    """A download is a zip of each document's own zip, whose name starts with its number."""
    seen = set()
    for item in _items(body, f"{product}.zip", feed, named=False):
        number = re.match(r"[^:]*:(\d+)", item.part)
        if not number or int(number[1]) not in orders:
            raise FetchError(f"ERCOT sent {item.part}, which is not a file that was asked for.")
        seen.add(int(number[1]))
        if isinstance(item, Rows):
            yield _ranked(item, orders[int(number[1])])
    if absent := orders.keys() - seen:
        raise FetchError(f"ERCOT's download of {product} lacks the file {min(absent)}.")


def _ranked(rows: Rows, order: int) -> pl.DataFrame:
    marks = {"rank": pl.lit(rows.rank, pl.Int64), "order": pl.lit(order, pl.Int64)}
    original = pl.lit(None, DTYPES["price"])
    if rows.first_prices is not None:
        prices = rows.first_prices["price"].cast(DTYPES["price"], strict=False)
        original = col("line").replace_strict(rows.first_prices["line"], prices, default=None)
    return rows.frame.with_columns(original=original, **marks).drop("line")


def _items(body: bytes, name: str, feed: Feed, named: bool) -> Iterator[Rows | Skipped]:
    """A reply goes through the same reader, and so the same checks, as a user's file."""
    with TemporaryDirectory() as folder:
        path = Path(folder, name)
        path.write_bytes(body)
        try:
            yield from read_file(path, feed=feed.name, named=named)
        except InputError as fault:
            raise FetchError(f"ERCOT's reply cannot be used. {fault}") from None
