"""The columns and checks that several feeds share."""

from dataclasses import replace

from polars import col

from ercot_credit.feeds.declaration import HOUR, INTERVAL, Check, Column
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
ENERGY_WEIGHTED = col("point_type").is_in(("LZEW", "LZ_DCEW")).fill_null(False)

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
MW = Column("mw", "quantity", doc="MW.", least=0, nullable=True)  # Only a cancellation has none.
BID_ID = Column(
    "bid_id",
    "text",
    True,
    doc="The id of the bid or offer, or a three-part award's resource.",
    is_added=True,
)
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
