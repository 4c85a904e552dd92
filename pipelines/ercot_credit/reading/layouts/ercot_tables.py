"""Tables as ERCOT and gridstatus lay them out, each mapped onto a feed."""

from dataclasses import replace
from decimal import Decimal

import polars as pl
from polars import col, lit

from ercot_credit.feeds.catalog import FEEDS
from ercot_credit.feeds.columns import AWARDED_SERVICES, BID_ID, MCPC, POINT, PRICE, QSE, SERVICE
from ercot_credit.feeds.declaration import HOUR, INTERVAL, Check, Column, Feed
from ercot_credit.feeds.precedence import Precedence
from ercot_credit.reading.layouts.layout import Across, Layout, Mapper
from ercot_credit.reading.values.names import header_key

CORRECTED_AT = Column("price_correction_time", "text", optional=True)
KNOWN_SERVICE = replace(
    SERVICE, synonyms=AWARDED_SERVICES, choices=("REGUP", "REGDN", "RRS", "NSPIN", "ECRS")
)
RESOURCE_KINDS = ("three_part_offer", "energy_bid")
"""A storage resource that is to charge has a negative award, which is a purchase."""
LINK = "/"
"""Joins the ids of an obligation's offer and of the option to which it is linked."""

_ID = replace(BID_ID, aliases=("offer id",))
_PATH = (Column("settlement_point_source", "name"), Column("settlement_point_sink", "name"))
_PTP = {
    "kind": lit("ptp_obligation"),
    "settlement_point": col("settlement_point_source"),
    "sink": col("settlement_point_sink"),
}
_LOCATION = replace(POINT, aliases=(*POINT.aliases, "location", "zone", "node"))
_WEIGHTED_TYPES = {
    "lzew": "LZEW",
    "loadzoneenergyweighted": "LZEW",
    "lzdcew": "LZ_DCEW",
    "loadzonedctieenergyweighted": "LZ_DCEW",
}
_PLAIN_TYPES = {
    "loadzone": "LZ",
    "loadzonedctie": "LZ_DC",
    "tradinghub": "HU",
    "resourcenode": "RN",
}
_TYPE = FEEDS["rt_prices"].column("point_type")
_POINT_TYPE = replace(_TYPE, synonyms={**_TYPE.synonyms, **_WEIGHTED_TYPES, **_PLAIN_TYPES})
_LOCATION_TYPE = Column("location_type", "name", optional=True, synonyms=_WEIGHTED_TYPES)
_MARKET = Column("market", "name", optional=True)
_NOT_PRICES = frozenset(
    {"qse", "qsename", "account", "seller", "sellerqse", "buyer", "buyerqse", "mw", "sasmid"}
)
NOT_HOURLY = frozenset(
    {"interval", "deliveryinterval", "deliveryint", "pointtype", "settlementpointtype"}
)
_SERVICE_HEADERS = {
    header_key(header): names[0]
    for names in (
        ("REGUP", "regulation up"),
        ("REGDN", "regulation down", "reg down"),
        ("RRS", "responsive reserves"),
        ("NSPIN", "non-spinning reserves", "non-spin"),
        ("ECRS", "ercot contingency reserve service"),
    )
    for header in names
}
_PRICE_UNITS = ("", "usd", "mwh", "per mwh", "usd mwh", "usd per mwh", "dollars per mwh")
_POINT_HEADERS = ("point", "hub", "location name", "settlement location", "settlement point id")
DAY_AHEAD_WORDS = ("da", "dam", "day ahead")
_REAL_TIME_WORDS = ("rt", "rtm", "real time")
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


def _weighted_by_location_type(rows: pl.DataFrame) -> pl.DataFrame:
    kind = col("location_type")
    if rows["location_type"].null_count() == rows.height:
        return rows
    return rows.with_columns(
        point_type=pl.when(kind.is_in(["LZEW", "LZ_DCEW"])).then(kind).otherwise("point_type")
    )


def _prices(
    feed: str, columns: tuple[Column, ...], onto: Mapper | None = None, title: str = ""
) -> Layout:
    hourly = "interval" not in FEEDS[feed].schema
    shape = Feed(
        title or feed,
        (*(HOUR if hourly else INTERVAL), *columns, _MARKET),
        checks=(_DAY_AHEAD if hourly else _REAL_TIME,),
    )
    return Layout(FEEDS[feed], shape, onto, _NOT_PRICES | NOT_HOURLY if hourly else _NOT_PRICES)


def _point_prices(layout: Layout, markets: tuple[str, ...]) -> Layout:
    """With the headers that analysts give a price, such as rt_price or price_usd_per_mwh."""
    prices = tuple(
        f"{market} {stem} {unit}"
        for market in ("", *markets)
        for stem in (PRICE.name, *PRICE.aliases)
        for unit in _PRICE_UNITS
    )
    return replace(layout, fallbacks={"price": prices, "settlement_point": _POINT_HEADERS})


def _service_columns(feed: str) -> Layout:
    across = Across(
        "service",
        "mcpc",
        lambda header: _SERVICE_HEADERS.get(header_key(header)),
        sole=f"a known service ({', '.join(KNOWN_SERVICE.choices)})",
    )
    layout = _prices(feed, (SERVICE, MCPC), title=f"{feed}, a column per service")
    return replace(layout, across=across)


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
        title,
        (day, replace(hour, most=25), repeated, QSE, *columns, award),
        checks=checks,
        precedence=Precedence(id_column=_ID.name if _ID in columns else None),
    )

    def onto(rows: pl.DataFrame) -> pl.DataFrame:
        # An award of 0 is a cancellation: it covers its day, and needs no price or account.
        mw = pl.when(col(award.name) != 0).then(col(award.name).abs())
        rows = rows.with_columns(mw=mw, **ours)
        if "resource_name" not in rows:
            return rows
        sale, purchase = RESOURCE_KINDS
        others = rows.with_columns(
            kind=col("kind").replace({sale: purchase, purchase: sale}),
            settlement_point=lit(None, pl.String),
            mw=lit(None, award.dtype),
        )
        return pl.concat([rows, others])

    feed = FEEDS["dam_awards" if "kind" in ours else "as_awards"]
    return Layout(feed, shape, onto, is_report=True)


RT_PRICES = _prices(
    "rt_prices",
    (_LOCATION, _POINT_TYPE, PRICE, _LOCATION_TYPE),
    lambda rows: _energy_weighted(_weighted_by_location_type(_whole_cents(rows))),
)
DAM_PRICES = _prices("dam_prices", (_LOCATION, PRICE, _LOCATION_TYPE), _whole_cents)

LAYOUTS = (
    _point_prices(RT_PRICES, _REAL_TIME_WORDS),
    _point_prices(DAM_PRICES, DAY_AHEAD_WORDS),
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
        (POINT, _ID),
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
        (POINT, _ID),
        kind=lit("energy_offer"),
    ),
    _disclosure(
        "disclosed PTP obligation awards",
        Column("ptp_bid_award_mw", "quantity", least=0),
        (*_PATH, _ID),
        **_PTP,
    ),
    replace(
        _disclosure(
            "disclosed awards of PTP obligations linked to options",
            Column("mw", "quantity", least=0),
            (*_PATH, Column("offer_id", "text"), Column("crr_id", "text")),
            bid_id=col("offer_id") + LINK + col("crr_id"),
            **_PTP,
        ),
        # Only this tells the file of offers from the file of awards.
        forbids=frozenset({"multihourblock", "multihourblockindicator", "multihourblockflag"}),
    ),
    replace(
        _disclosure(
            "disclosed resource awards",
            Column("awarded_quantity", "quantity", optional=True),
            (POINT, Column("resource_name", "name")),
            kind=pl.when(col("awarded_quantity") < 0)
            .then(lit(RESOURCE_KINDS[1]))
            .otherwise(lit(RESOURCE_KINDS[0])),
            bid_id=col("resource_name"),
        ),
        needs_one=("awarded_quantity",),
    ),
    _disclosure(
        "disclosed AS-only awards",
        Column("total_award", "quantity", least=0),
        (KNOWN_SERVICE, _ID),
    ),
)
