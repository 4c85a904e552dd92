"""The feeds that a workspace holds."""

from dataclasses import replace

from polars import col

from ercot_credit.feeds.declaration import DAY, HOUR, INTERVAL, Check, Column, Feed
from ercot_credit.market.blocks import BLOCKS

HOUR_KEY = tuple(column.name for column in HOUR)
INTERVAL_KEY = tuple(column.name for column in INTERVAL)

# ERCOT's reports and messages spell the services differently. Keys are letters and digits only.
SERVICES = {
    "regup": "REGUP",
    "regdn": "REGDN",
    "regdown": "REGDN",
    "rrs": "RRS",
    "nspin": "NSPIN",
    "nonspin": "NSPIN",
    "nsrs": "NSPIN",
    "ecrs": "ECRS",
}
# An award names the way in which a service is provided, but is paid that service's one price.
AWARDED_SERVICES = (
    SERVICES
    | dict.fromkeys(("rrspf", "rrspfr", "rrsff", "rrsffr", "rrsuf", "rrsufr"), "RRS")
    | dict.fromkeys(("ecrss", "ecrsm", "offec"), "ECRS")
    | dict.fromkeys(("onnonspin", "offnonspin", "nspnm"), "NSPIN")
)
POINT_TYPES = ("RN", "PCCRN", "LCCRN", "PUN", "HU", "SH", "AH", "LZ", "LZEW", "LZ_DC", "LZ_DCEW")

PARTY = Column("counter_party", "text", doc="The counter-party's identifier.")
ACCOUNT = Column("account", "name", doc="A QSE or a CRR account.")
QSE = Column("qse", "name", doc="The QSE's account.", aliases=("qse name",))
POINT = Column(
    "settlement_point",
    "name",
    doc="A hub, load zone or resource node.",
    aliases=("settlement point name",),
)
PRICE = Column("price", "price", doc="$/MWh.", aliases=("settlement point price", "spp"))
SERVICE = Column(
    "service",
    "name",
    doc="The Ancillary Service: REGUP, REGDN, RRS, NSPIN or ECRS. Reg-Up is read as REGUP.",
    aliases=("ancillary type", "as type"),
    synonyms=SERVICES,
)
MCPC = Column("mcpc", "price", doc="The clearing price, in $/MW for an hour.")
MW = Column("mw", "quantity", doc="MW.", least=0)
AMOUNT = Column("amount", "money", doc="Dollars, positive when owed to ERCOT.")
VALID_FROM = Column("valid_from", "date", doc="The first day in force.")
OPEN_FROM = replace(VALID_FROM, optional=True, doc="The first day in force; empty is unbounded.")
OPEN_TO = Column("valid_to", "date", True, doc="The last day in force; empty is unbounded.")
STATEMENT = Column(
    "statement",
    "choice",
    choices=("dam", "initial", "final", "true_up"),
    doc="Final and True-Up amounts are net changes.",
)
ISSUED = Column("issued", "date", doc="The day of issue.")
PATH = (
    Column("source", "name", doc="A settlement point."),
    Column("sink", "name", doc="A settlement point."),
)
TIME_OF_USE = Column(
    "time_of_use",
    "choice",
    choices=BLOCKS,
    synonyms={"peakwd": "5x16", "peakwe": "2x16", "offpeak": "7x8"},
)
TERM = (
    Column("start", "date", doc="The first day.", aliases=("start date",)),
    Column("end", "date", doc="The last day.", aliases=("end date",)),
)
CLEARING_PRICE = Column("clearing_price", "auction_price", doc="The auction price, in $/MWh.")
AWARDED = Column("awarded", "date", True, doc="Runs before this day do not see the row.")

IN_ORDER = Check(
    col("valid_to") < col("valid_from"), "valid_to {valid_to} is before valid_from {valid_from}"
)
TERM_IN_ORDER = Check(col("end") < col("start"), "end {end} is before start {start}")
IS_PTP = col("kind") == "ptp_obligation"

_FEEDS = (
    Feed(
        "counter_parties",
        (
            PARTY,
            Column("name", "text", doc="The name to show."),
            OPEN_FROM,
            Column("started", "date", True, doc="A new entrant's first day, for IEL."),
            Column("nucadj", "ratio", True, doc="Its own NUCADJ.", least=0, most=1),
            Column("esi_ids", "count", True, doc="The ESI IDs that it serves.", least=0),
            Column("discount_factor", "ratio", True, doc="Reduces M1b.", least=0, most=1),
            Column(
                "m1", "count", True, doc="Days, in place of M1.", nullable=True, least=0, most=366
            ),
            Column(
                "independent_amount",
                "money",
                True,
                doc="Dollars, in place of the rule set's IA.",
                nullable=True,
                least=0,
            ),
            Column("daily_load_mwh", "quantity", True, doc="Expected load, for IEL.", least=0),
            Column(
                "daily_generation_mwh", "quantity", True, doc="Expected output, for IEL.", least=0
            ),
            Column(
                "rt_factor_load",
                "ratio",
                True,
                doc="The share of load bought in real time.",
                least=0,
                most=1,
            ),
            Column(
                "rt_factor_generation",
                "ratio",
                True,
                doc="The share of output sold in real time.",
                least=0,
                most=1,
            ),
            replace(OPEN_TO, doc="Its last day with figures, if it leaves.", is_added=True),
        ),
        key=("counter_party", "valid_from"),
        doc="Who gets figures, and what is known of each.",
        checks=(IN_ORDER,),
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
    ),
    Feed(
        "dam_prices",
        (*HOUR, POINT, PRICE),
        key=(*HOUR_KEY, "settlement_point"),
        doc="Day-ahead settlement point prices.",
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
    ),
    Feed(
        "load",
        (*INTERVAL, QSE, POINT, Column("load_mwh", "quantity", doc="MWh in the interval.")),
        key=(*INTERVAL_KEY, "qse", "settlement_point"),
        doc="Adjusted metered load.",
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
        ),
        key=(*INTERVAL_KEY, "seller_qse", "buyer_qse", "settlement_point"),
        replaces=("day", "seller_qse", "buyer_qse"),
        additive=True,
        doc="Energy trades between QSEs.",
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
        ),
        key=(*HOUR_KEY, "qse", "kind", "settlement_point", "sink"),
        replaces=("day", "qse", "kind"),
        additive=True,
        doc="Day-ahead energy and PTP obligation awards.",
        checks=(
            Check(IS_PTP & col("sink").is_null(), "a ptp_obligation needs a sink"),
            Check(
                ~IS_PTP & col("sink").is_not_null(),
                "only a ptp_obligation has a sink, but this {kind} has {sink}",
            ),
        ),
    ),
    Feed(
        "as_awards",
        (*HOUR, QSE, replace(SERVICE, synonyms=AWARDED_SERVICES), MW),
        key=(*HOUR_KEY, "qse", "service"),
        replaces=("day", "qse"),
        additive=True,
        doc="Day-ahead awards of Ancillary Service Only Offers.",
    ),
    Feed(
        "dam_as_prices",
        (*HOUR, SERVICE, MCPC),
        key=(*HOUR_KEY, "service"),
        doc="Day-ahead Ancillary Service prices.",
    ),
    Feed(
        "rt_as_prices",
        (*INTERVAL, SERVICE, MCPC),
        key=(*INTERVAL_KEY, "service"),
        doc="Real-time Ancillary Service prices.",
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
    ),
    Feed(
        "crr_prices",
        (*PATH, TIME_OF_USE, *TERM, CLEARING_PRICE, AWARDED),
        key=("source", "sink", "time_of_use", "start", "end", "awarded"),
        doc="Clearing prices of obligations awarded to anyone, which reprice those that are held.",
        checks=(TERM_IN_ORDER,),
    ),
    Feed(
        "proxies",
        (POINT, Column("proxy", "name", doc="The point whose day-ahead prices stand in.")),
        key=("settlement_point",),
        doc="Stand-ins, in FCE, for the years before a new point's first day-ahead price.",
        checks=(Check(col("proxy") == col("settlement_point"), "{proxy} is its own proxy"),),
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
    ),
)

FEEDS: dict[str, Feed] = {feed.name: feed for feed in _FEEDS}
