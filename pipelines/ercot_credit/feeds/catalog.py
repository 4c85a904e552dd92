"""The feeds that a workspace holds."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from polars import DataFrame, col, lit

from ercot_credit.errors import InputError
from ercot_credit.feeds import reach
from ercot_credit.feeds.columns import (
    ACCOUNT,
    AMOUNT,
    AWARDED,
    AWARDED_SERVICES,
    BID_ID,
    CLEARING_PRICE,
    HOUR_KEY,
    IN_ORDER,
    INTERVAL_KEY,
    ISSUED,
    MCPC,
    MW,
    OPEN_FROM,
    OPEN_TO,
    PARTY,
    PATH,
    POINT,
    POINT_TYPES,
    PRICE,
    QSE,
    SERVICE,
    STATEMENT,
    TERM,
    TERM_IN_ORDER,
    TIME_OF_USE,
    VALID_FROM,
)
from ercot_credit.feeds.declaration import DAY, HOUR, INTERVAL, Check, Column, Feed, Role
from ercot_credit.feeds.precedence import CORRECTION_WINS, PAYMENT_STAYS, Precedence
from ercot_credit.feeds.reach import Reach
from ercot_credit.text.words import hint

IS_PTP = col("kind") == "ptp_obligation"
# A counter-party's own numbers may be left out, and are never negative.
_trait = partial(Column, optional=True, least=0)
_share = partial(_trait, kind="ratio", most=1)
_versions = partial(Precedence, "versions")

_FEEDS = (
    Feed(
        "counter_parties",
        (
            PARTY,
            Column("name", "text", doc="The name to show."),
            OPEN_FROM,
            Column("started", "date", True, doc="A new entrant's first day, for IEL."),
            _share("nucadj", doc="Its own NUCADJ."),
            _trait("esi_ids", "count", doc="The ESI IDs that it serves."),
            _share("discount_factor", doc="Reduces M1b."),
            _trait("m1", "count", doc="Days, in place of M1.", nullable=True, most=366),
            _trait(
                "independent_amount",
                "money",
                doc="Dollars, in place of the rule set's IA.",
                nullable=True,
            ),
            _trait("daily_load_mwh", "quantity", doc="Expected load, for IEL."),
            _trait("daily_generation_mwh", "quantity", doc="Expected output, for IEL."),
            _share("rt_factor_load", doc="The share of load bought in real time."),
            _share("rt_factor_generation", doc="The share of output sold in real time."),
            replace(OPEN_TO, doc="Its last day with figures, if it leaves.", is_added=True),
        ),
        key=("counter_party", "valid_from"),
        doc="Who gets figures, and what is known of each.",
        checks=(IN_ORDER,),
        reach=Reach(reach.from_its_start, "day", end="valid_to"),
        lasting=(
            *("started", "nucadj", "esi_ids", "discount_factor", "m1", "independent_amount"),
            *("daily_load_mwh", "daily_generation_mwh", "rt_factor_load", "rt_factor_generation"),
            "valid_to",
        ),
    ),
    Feed(
        "accounts",
        (
            ACCOUNT,
            PARTY,
            Column("kind", "choice", choices=("qse", "crr")),
            Column("represents_load", "flag", True),
            Column("represents_generation", "flag", True),
            OPEN_FROM,
            OPEN_TO,
        ),
        key=("account", "valid_from"),
        doc="Which counter-party holds each QSE and CRR account, and when.",
        checks=(IN_ORDER,),
        reach=Reach(reach.from_its_start, end="valid_to"),
        lasting=("represents_load", "represents_generation"),
    ),
    Feed(
        "security",
        (
            PARTY,
            Column(
                "form",
                "choice",
                choices=("cash", "letter_of_credit", "surety_bond", "guarantee", "unsecured"),
            ),
            Column("amount", "money", doc="The balance, in dollars.", least=0),
            VALID_FROM,
            Column(
                "instrument",
                "name",
                True,
                doc="Tells apart several of one form. Rows without one are one instrument.",
                is_added=True,
            ),
            replace(OPEN_TO, doc="The last day before it expires.", is_added=True),
        ),
        key=("counter_party", "form", "instrument", "valid_from"),
        doc="Collateral. An instrument's latest row is its balance, and a form is their sum.",
        checks=(IN_ORDER,),
        reach=Reach(
            reach.from_its_start,
            "day",
            end="valid_to",
            series=("counter_party", "form", "instrument"),
        ),
        lasting=("valid_to",),
    ),
    Feed(
        "rt_prices",
        (
            *INTERVAL,
            POINT,
            Column(
                "point_type",
                "name",
                True,
                POINT_TYPES,
                doc="LZEW and LZ_DCEW mark the energy-weighted price.",
                aliases=("settlement point type",),
                synonyms={"hub": "HU"},
            ),
            PRICE,
        ),
        key=(*INTERVAL_KEY, "settlement_point"),
        doc="Real-time settlement point prices.",
        precedence=CORRECTION_WINS,
        role="price",
    ),
    Feed(
        "dam_prices",
        (*HOUR, POINT, PRICE),
        key=(*HOUR_KEY, "settlement_point"),
        doc="Day-ahead settlement point prices.",
        precedence=CORRECTION_WINS,
        role="price",
        is_day_ahead=True,
        reach=Reach(scope="history"),
    ),
    Feed(
        "generation",
        (
            *INTERVAL,
            QSE,
            POINT,
            Column("resource", "name", True, doc="The unit.", aliases=("resource name",)),
            Column("generation_mwh", "quantity", doc="MWh in the interval; may be negative."),
        ),
        key=(*INTERVAL_KEY, "qse", "settlement_point", "resource"),
        doc="Metered generation.",
        role="meter",
    ),
    Feed(
        "load",
        (*INTERVAL, QSE, POINT, Column("load_mwh", "quantity", doc="MWh in the interval.")),
        key=(*INTERVAL_KEY, "qse", "settlement_point"),
        doc="Adjusted metered load.",
        role="meter",
    ),
    Feed(
        "trades",
        (
            *HOUR,
            replace(INTERVAL[-1], optional=True, doc="1 to 4; empty is all four."),
            Column("seller_qse", "name", doc="The selling QSE.", aliases=("seller",)),
            Column("buyer_qse", "name", doc="The buying QSE.", aliases=("buyer",)),
            POINT,
            MW,
            Column("trade_id", "text", True, doc="The trade's id, or mRID.", is_added=True),
        ),
        key=(*INTERVAL_KEY, "seller_qse", "buyer_qse", "settlement_point"),
        precedence=_versions(
            group=("day", "seller_qse", "buyer_qse"),
            id_column="trade_id",
            id_within=("day",),
            by_hour=True,
        ),
        doc="Energy trades between QSEs.",
        role="trade",
    ),
    Feed(
        "dam_awards",
        (
            *HOUR,
            QSE,
            Column(
                "kind",
                "choice",
                choices=("energy_offer", "three_part_offer", "energy_bid", "ptp_obligation"),
            ),
            replace(POINT, doc="The point, or a PTP obligation's source."),
            Column("sink", "name", True, doc="A PTP obligation's sink; empty for other kinds."),
            MW,
            BID_ID,
        ),
        key=(*HOUR_KEY, "qse", "kind", "settlement_point", "sink"),
        precedence=_versions(group=("day", "qse", "kind"), id_column="bid_id"),
        doc="Day-ahead energy and PTP obligation awards.",
        checks=(
            Check(IS_PTP & col("sink").is_null(), "a ptp_obligation needs a sink"),
            Check(
                ~IS_PTP & col("sink").is_not_null(),
                "only a ptp_obligation has a sink, but this {kind} has {sink}",
            ),
        ),
        role="award",
        is_day_ahead=True,
    ),
    Feed(
        "as_awards",
        (*HOUR, QSE, replace(SERVICE, synonyms=AWARDED_SERVICES), MW, BID_ID),
        key=(*HOUR_KEY, "qse", "service"),
        precedence=_versions(group=("day", "qse"), id_column="bid_id"),
        doc="Day-ahead awards of Ancillary Service Only Offers.",
        role="award",
        is_day_ahead=True,
    ),
    Feed(
        "dam_as_prices",
        (*HOUR, SERVICE, MCPC),
        key=(*HOUR_KEY, "service"),
        doc="Day-ahead Ancillary Service prices.",
        precedence=CORRECTION_WINS,
        role="price",
        is_day_ahead=True,
    ),
    Feed(
        "rt_as_prices",
        (*INTERVAL, SERVICE, MCPC),
        key=(*INTERVAL_KEY, "service"),
        doc="Real-time Ancillary Service prices.",
        precedence=CORRECTION_WINS,
        role="price",
    ),
    Feed(
        "statements",
        (
            ACCOUNT,
            DAY,
            STATEMENT,
            AMOUNT,
            Column(
                "excluded",
                "flag",
                True,
                doc="Y if ERCOT keeps it out of its extrapolations.",
                is_added=True,
            ),
        ),
        key=("account", "day", "statement"),
        doc="ERCOT's statement totals, which take the place of our estimates once issued.",
        reach=Reach(reach.as_its_statement, dated_by=("day", "statement")),
    ),
    Feed(
        "invoices",
        (
            ACCOUNT,
            Column("invoice", "text", doc="The invoice's number."),
            ISSUED,
            AMOUNT,
            Column("paid", "date", True, doc="The day of payment; empty while outstanding."),
            Column("kind", "choice", True, ("settlement", "other"), default="settlement"),
        ),
        key=("account", "invoice"),
        doc="Invoices and their payment.",
        checks=(Check(col("paid") < col("issued"), "paid {paid} is before issued {issued}"),),
        reach=Reach(reach.after_its_issue, "day", end="paid"),
        precedence=PAYMENT_STAYS,
    ),
    Feed(
        "charges",
        (
            ACCOUNT,
            DAY,
            Column("market", "choice", choices=("dam", "rt")),
            Column("charge", "text", doc="The charge type."),
            AMOUNT,
        ),
        key=("account", "day", "market", "charge"),
        doc="Other charges, added to a day's estimated liability.",
        reach=Reach(reach.as_its_market, dated_by=("day", "market")),
    ),
    Feed(
        "crr_positions",
        (
            ACCOUNT,
            Column("crr_id", "text", doc="The CRR's identifier."),
            Column(
                "hedge_type",
                "choice",
                choices=("obligation", "option"),
                synonyms={"obl": "obligation", "opt": "option"},
            ),
            *PATH,
            TIME_OF_USE,
            *TERM,
            Column("mw", "quantity", doc="MW; negative for a sale."),
            CLEARING_PRICE,
            AWARDED,
        ),
        key=("crr_id",),
        doc="Congestion Revenue Rights bought and sold.",
        checks=(TERM_IN_ORDER,),
        reach=Reach(reach.through_its_last_month, dated_by=("awarded", "end")),
    ),
    Feed(
        "crr_prices",
        (*PATH, TIME_OF_USE, *TERM, CLEARING_PRICE, AWARDED),
        key=("source", "sink", "time_of_use", "start", "end", "awarded"),
        doc="Clearing prices of obligations awarded to anyone, which reprice those that are held.",
        checks=(TERM_IN_ORDER,),
        reach=Reach(reach.through_its_last_month, "day", dated_by=("awarded", "end")),
    ),
    Feed(
        "proxies",
        (POINT, Column("proxy", "name", doc="The point whose day-ahead prices stand in.")),
        key=("settlement_point",),
        doc="Stand-ins, in FCE, for the years before a new point's first day-ahead price.",
        checks=(Check(col("proxy") == col("settlement_point"), "{proxy} is its own proxy"),),
        reach=Reach(scope="day"),
    ),
    Feed(
        "adjustments",
        (
            PARTY,
            Column(
                "adjustment",
                "choice",
                choices=("ile", "pul", "card", "locked", "crr_bilateral", "eal", "eal_a", "fce"),
            ),
            AMOUNT,
            VALID_FROM,
            OPEN_TO,
        ),
        key=("counter_party", "adjustment", "valid_from"),
        doc="Amounts that credit staff supply. The latest row in force counts.",
        checks=(IN_ORDER,),
        reach=Reach(reach.while_valid, "day", end="valid_to"),
    ),
    Feed(
        "forward_factors",
        (
            DAY,
            Column("rfaf", "ratio", doc="Real-time forward adjustment factor.", least=0),
            Column("dfaf", "ratio", doc="Day-ahead forward adjustment factor.", least=0),
        ),
        key=("day",),
        doc="ERCOT's forward adjustment factors. A day without a row takes them from `futures`, "
        "or else from the last row.",
        role="factor",
        reach=Reach(reach.from_its_day, series=()),
    ),
    Feed(
        "futures",
        (
            Column("marked", "date", doc="The day of the mark. Later days use it."),
            *TERM,
            TIME_OF_USE,
            Column("price", "price", doc="$/MWh."),
        ),
        key=("marked", "start", "end", "time_of_use"),
        doc="Marks of futures at the North Hub, from which the forward factors are worked out.",
        checks=(TERM_IN_ORDER,),
        role="factor",
        reach=Reach(reach.after_its_mark),
    ),
    Feed(
        "holidays",
        (
            replace(DAY, doc="The calendar day."),
            Column("calendar", "choice", choices=("ercot", "bank")),
            Column("closed", "flag", doc="N opens a day that would be a holiday."),
        ),
        key=("day", "calendar"),
        doc="Changes to the built-in holidays.",
        role="calendar",
        reach=Reach(reach.around_a_holiday),
    ),
    Feed(
        "settlement_calendar",
        (DAY, replace(STATEMENT, doc=""), ISSUED),
        key=("day", "statement"),
        doc="Changes to the built-in statement dates.",
        checks=(
            Check(
                col("issued") <= col("day"),
                "issued {issued} is not after the Operating Day {day}",
            ),
        ),
        role="calendar",
        reach=Reach(reach.around_its_issue),
    ),
    Feed(
        "confirmations",
        (
            Column("doubt", "text", doc="As `doubts` lists it."),
            DAY,
            Column("mark", "text", doc="A checksum of that day's rows, as they were confirmed."),
            Column("subject", "text", doc="The rows, in words."),
            Column("reason", "text", doc="Why they are right."),
        ),
        key=("doubt", "day"),
        doc="Rows that were doubted and are right. `confirm` writes these.",
        reach=Reach(reach.from_its_day, "day"),
    ),
)

FEEDS: dict[str, Feed] = {feed.name: feed for feed in _FEEDS}


def _with_role(role: Role) -> tuple[str, ...]:
    return tuple(feed.name for feed in _FEEDS if feed.role == role)


PRICE_FEEDS, AWARD_FEEDS = _with_role("price"), _with_role("award")
METER_FEEDS = _with_role("meter")[::-1]  # Messages name load first.
ACTIVITY_FEEDS = (*METER_FEEDS, *_with_role("trade"), *AWARD_FEEDS)
TIMED_FEEDS = (*PRICE_FEEDS, *ACTIVITY_FEEDS)


def feed_named(name: str, among: Mapping[str, Feed] = FEEDS) -> Feed:
    if name not in among:
        close = hint(name, among, "Is it")
        raise InputError(f"There is no feed {name!r}.{close} Feeds: {', '.join(among)}.")
    return among[name]


def in_schema(feed: str, rows: DataFrame) -> DataFrame:
    """The feed's columns in its types, with what an empty cell means for those not given."""
    return rows.select(
        (col(c.name) if c.name in rows.columns else lit(c.when_empty)).cast(c.dtype).alias(c.name)
        for c in FEEDS[feed].columns
    )
