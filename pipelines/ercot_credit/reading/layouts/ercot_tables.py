"""Tables as ERCOT and gridstatus lay them out, each mapped onto a feed.

A layout declares the file's own columns as its `shape`, which is read and checked like any feed,
and `onto` turns those typed rows into the feed's.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal

import polars as pl
from polars import col, lit

from ercot_credit.feeds.catalog import FEEDS
from ercot_credit.feeds.columns import AWARDED_SERVICES, MCPC, POINT, PRICE, QSE, SERVICE
from ercot_credit.feeds.declaration import HOUR, INTERVAL, Check, Column, Feed

Mapper = Callable[[pl.DataFrame], pl.DataFrame]


@dataclass(frozen=True, eq=False)
class Layout:
    """One way in which a feed's rows arrive."""

    feed: Feed
    shape: Feed
    onto: Mapper | None = None
    # Headers that show the file to be something else, in lower-case letters and digits.
    forbids: frozenset[str] = frozenset()
    # Optional columns of which the file needs one, and beside which it may have no others.
    needs_one: tuple[str, ...] = ()
    # ERCOT's reports carry many columns that we have no use for; these go unremarked.
    is_report: bool = False


@dataclass(frozen=True)
class Lookalike:
    """A table that resembles a feed but is none. Any header that fits `marker` gives it away."""

    marker: re.Pattern[str]
    reason: str
    refused: bool = False


CORRECTED_AT = Column("price_correction_time", "text", optional=True)
KNOWN_SERVICE = replace(
    SERVICE, synonyms=AWARDED_SERVICES, choices=("REGUP", "REGDN", "RRS", "NSPIN", "ECRS")
)

_LOCATION = replace(POINT, aliases=(*POINT.aliases, "location", "zone", "node"))
_POINT_TYPE = FEEDS["rt_prices"].column("point_type")
_LOCATION_TYPE = Column("location_type", "name", optional=True)
_MARKET = Column("market", "name", optional=True)
_NOT_PRICES = frozenset(
    {"qse", "qsename", "account", "seller", "sellerqse", "buyer", "buyerqse", "mw", "sasmid"}
)
_NOT_HOURLY = frozenset(
    {"interval", "deliveryinterval", "deliveryint", "pointtype", "settlementpointtype"}
)
_SERVICE_COLUMNS = (
    ("REGUP", "regulation up"),
    ("REGDN", "regulation down", "reg down"),
    ("RRS", "responsive reserves"),
    ("NSPIN", "non-spinning reserves", "non-spin"),
    ("ECRS", "ercot contingency reserve service"),
)
_REAL_TIME = Check(
    ~col("market").is_in(["REAL_TIME_15_MIN", "RT", "RTM", "REAL-TIME", "REAL TIME"]),
    "the market is {market}, but 15-minute prices must be of the market REAL_TIME_15_MIN",
)
_DAY_AHEAD = Check(
    ~col("market").is_in(["DAY_AHEAD_HOURLY", "DA", "DAM", "DAY-AHEAD", "DAY AHEAD"]),
    "the market is {market}, but hourly prices must be of the market DAY_AHEAD_HOURLY",
)


def _whole_cents(rows: pl.DataFrame) -> pl.DataFrame:
    """Undo gridstatus's 32-bit floats, which from $512 up are off in the fourth decimal."""
    if rows["market"].null_count() == rows.height:
        return rows
    price = col("price")
    cents = price.round(2, mode="half_away_from_zero")
    is_noise = (price.abs() >= 512) & ((price - cents).abs() <= Decimal("0.001"))
    mended = pl.when(is_noise).then(cents).otherwise(price)
    return rows.with_columns(price=mended.cast(rows.schema["price"]))


def _energy_weighted(rows: pl.DataFrame) -> pl.DataFrame:
    """gridstatus names a zone's energy-weighted price LZ_..._EW, or DC_..._EW for a DC tie."""
    point = col("settlement_point")
    if not rows["settlement_point"].str.ends_with("_EW").any():
        return rows
    weighted = point.str.contains("^(LZ|DC)_.+_EW$")
    kind = pl.when(point.str.starts_with("DC_")).then(lit("LZ_DCEW")).otherwise(lit("LZEW"))
    return rows.with_columns(
        settlement_point=pl.when(weighted).then(point.str.strip_suffix("_EW")).otherwise(point),
        point_type=pl.when(weighted).then(kind).otherwise("point_type"),
    )


def _row_per_service(rows: pl.DataFrame) -> pl.DataFrame:
    services = [names[0] for names in _SERVICE_COLUMNS]
    others = [name for name in rows.columns if name not in services]
    long = rows.unpivot(services, index=others, variable_name="service", value_name="mcpc")
    return long.drop_nulls("mcpc").sort("line", maintain_order=True)


def _prices(
    feed: str, columns: tuple[Column, ...], onto: Mapper | None = None, title: str = ""
) -> Layout:
    hourly = "interval" not in FEEDS[feed].schema
    shape = Feed(
        title or feed,
        (*(HOUR if hourly else INTERVAL), *columns, _MARKET),
        checks=(_DAY_AHEAD if hourly else _REAL_TIME,),
    )
    return Layout(FEEDS[feed], shape, onto, _NOT_PRICES | _NOT_HOURLY if hourly else _NOT_PRICES)


def _service_columns(feed: str) -> Layout:
    columns = tuple(
        Column(name, "price", optional=True, nullable=True, aliases=tuple(aliases))
        for name, *aliases in _SERVICE_COLUMNS
    )
    layout = _prices(feed, columns, _row_per_service, f"{feed}, a column per service")
    return replace(layout, needs_one=tuple(column.name for column in columns))


def _corrections(feed: str, *columns: Column) -> Layout:
    ours = "mcpc" if "mcpc" in FEEDS[feed].schema else "price"
    theirs = "mcpc_corrected" if ours == "mcpc" else "spp_corrected"

    def onto(rows: pl.DataFrame) -> pl.DataFrame:
        rows = rows.rename({theirs: ours})
        return _energy_weighted(rows) if feed == "rt_prices" else rows

    first = Column("first_price", "text", True, aliases=(theirs.replace("corrected", "original"),))
    columns = (*columns, Column(theirs, "price"), CORRECTED_AT, first)
    return replace(_prices(feed, columns, onto, f"corrections of {feed}"), is_report=True)


def _disclosure(
    title: str, award: Column, columns: tuple[Column, ...], *checks: Check, **ours: pl.Expr
) -> Layout:
    """A file of the 60-day DAM disclosure, which numbers the long day's hours from 1 to 25."""
    day, hour, repeated = HOUR
    shape = Feed(
        title, (day, replace(hour, most=25), repeated, QSE, *columns, award), checks=checks
    )

    def onto(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.filter(col(award.name) != 0).with_columns(mw=col(award.name).abs(), **ours)

    feed = FEEDS["dam_awards" if "kind" in ours else "as_awards"]
    return Layout(feed, shape, onto, is_report=True)


LAYOUTS = (
    _prices(
        "rt_prices",
        (_LOCATION, _POINT_TYPE, PRICE, _LOCATION_TYPE),
        lambda rows: _energy_weighted(_whole_cents(rows)),
    ),
    _prices("dam_prices", (_LOCATION, PRICE, _LOCATION_TYPE), _whole_cents),
    _prices("dam_as_prices", (SERVICE, MCPC)),
    _prices("rt_as_prices", (SERVICE, MCPC)),
    _service_columns("dam_as_prices"),
    _service_columns("rt_as_prices"),
    _corrections("rt_prices", _LOCATION, _POINT_TYPE),
    _corrections("dam_prices", _LOCATION),
    _corrections("dam_as_prices", SERVICE),
    _corrections("rt_as_prices", SERVICE),
    _disclosure(
        "disclosed energy bid awards",
        Column("energy_only_bid_award_in_mw", "quantity"),
        (POINT,),
        Check(
            col("energy_only_bid_award_in_mw") > 0,
            "the bid award {energy_only_bid_award_in_mw} is positive, but ERCOT writes a purchase "
            "as negative. Use the report as published",
        ),
        kind=lit("energy_bid"),
    ),
    _disclosure(
        "disclosed energy-only offer awards",
        Column("energy_only_offer_award_in_mw", "quantity", least=0),
        (POINT,),
        kind=lit("energy_offer"),
    ),
    _disclosure(
        "disclosed PTP obligation awards",
        Column("ptp_bid_award_mw", "quantity", least=0),
        (Column("settlement_point_source", "name"), Column("settlement_point_sink", "name")),
        kind=lit("ptp_obligation"),
        settlement_point=col("settlement_point_source"),
        sink=col("settlement_point_sink"),
    ),
    replace(
        _disclosure(
            "disclosed resource awards",
            Column("awarded_quantity", "quantity", optional=True),
            (POINT, Column("resource_name", "name")),
            # A storage resource that is to charge has a negative award, which is a purchase.
            kind=pl.when(col("awarded_quantity") < 0)
            .then(lit("energy_bid"))
            .otherwise(lit("three_part_offer")),
        ),
        needs_one=("awarded_quantity",),
    ),
    _disclosure(
        "disclosed AS-only awards", Column("total_award", "quantity", least=0), (KNOWN_SERVICE,)
    ),
)

LOOKALIKES = (
    Lookalike(
        re.compile("lmpcorrected|shadowprice.*|pricecorrected|sasmid"),
        "it is an ERCOT report of prices that exposure does not use",
    ),
    Lookalike(
        re.compile("lmp"),
        "it holds LMPs, which are not settlement prices: real-time LMPs are set every five "
        "minutes, and settlement uses a 15-minute price. Get ERCOT's report NP6-905-CD (a year "
        "at a time: NP6-785-ER), or NP4-190-CD for day-ahead prices",
        refused=True,
    ),
    Lookalike(
        re.compile("scedtimestamp"),
        "its rows are five-minute SCED runs, not settlement intervals. For Ancillary Service "
        "prices get ERCOT's report NP6-331-CD",
    ),
    Lookalike(
        re.compile("(energyonly)?(bid|offer)id|multihourblock.*|.*selfarranged.*|loadresourcename"),
        "it is a disclosure of bids, offers or resources, not of the awards that exposure uses",
    ),
)


def layouts_of(feeds: Mapping[str, Feed]) -> list[Layout]:
    """Each feed in its own columns, and every declared layout of it."""
    declared = [layout for layout in LAYOUTS if feeds.get(layout.feed.name) is layout.feed]
    titles = {layout.shape.name for layout in declared}
    own = [
        Layout(feed, feed, forbids=_NOT_HOURLY if feed.is_timed else frozenset())
        for feed in feeds.values()
        if feed.name not in titles
    ]
    return [*own, *declared]
