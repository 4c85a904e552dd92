"""The files that the settlement rules take, read by the same layer as the feeds."""

from dataclasses import replace

from polars import col

from ercot_credit.feeds import INTERVAL, Check, Column, Feed
from ercot_credit.feeds.columns import INTERVAL_KEY, MCPC, MW, POINT, QSE
from ercot_credit.feeds.declaration import DAY
from ercot_credit.settlement.generic_caps import CATEGORIES, SIZED

_RESOURCE = Column("resource", "name", aliases=("resource name",))
_UNMETERED = col("mwh").is_null()

BLT = Feed(
    "blt",
    (
        *INTERVAL,
        QSE,
        Column("blt_point", "name"),
        Column("voltage", "choice", choices=("transmission", "distribution")),
        POINT,
        Column("verified_price", "price"),
        Column("mwh", "quantity", True, nullable=True, least=0),
        Column("prior_mwh", "quantity", True, nullable=True, least=0),
    ),
    key=(*INTERVAL_KEY, "qse", "blt_point"),
    checks=(
        Check(
            _UNMETERED & (col("voltage") == "transmission"),
            "mwh is empty, and only a distribution point may be estimated. Fill it in",
        ),
        Check(
            _UNMETERED & (col("voltage") == "distribution") & col("prior_mwh").is_null(),
            "mwh and prior_mwh are both empty. Fill in one of them",
        ),
    ),
)
PRESIDIO = Feed(
    "presidio",
    (
        Column("month", "month"),
        QSE,
        POINT,
        Column("verified_cost", "money", least=0),
        Column("submitted", "date"),
    ),
    key=("month", "qse", "settlement_point"),
    checks=(
        Check(col("submitted") < col("month"), "submitted {submitted} is before its month began"),
    ),
)
RMR = Feed(
    "rmr",
    (
        Column("agreement", "name"),
        QSE,
        _RESOURCE,
        Column("signed", "date"),
        Column("start", "date"),
        Column("end", "date"),
        Column("returns_to_market", "flag"),
        Column("item", "text"),
        Column("cost", "money", least=0),
        Column("in_service", "date"),
        Column("life_months", "count", least=1),
        Column("salvage", "money"),
    ),
    key=("agreement", "resource", "item"),
    checks=(
        *(
            Check(col(name) > col("end"), f"{name} {{{name}}} is after the agreement's end {{end}}")
            for name in ("signed", "start", "in_service")
        ),
        Check(col("salvage") > col("cost"), "salvage {salvage} is more than the cost {cost}"),
    ),
)
RESOURCES = Feed(
    "resources",
    (
        _RESOURCE,
        Column("category", "choice", choices=CATEGORIES),
        replace(MW, optional=True, nullable=True),
        Column("turbines", "count", True, nullable=True, least=0),
        Column("fip_percent", "ratio", True, nullable=True, least=0),
        Column("fop_percent", "ratio", True, nullable=True, least=0),
        Column("rmr_heat_rate", "quantity", True, nullable=True, least=0),
        Column("startup_offer", "money", True, nullable=True),
        Column("min_energy_offer", "price", True, nullable=True),
    ),
    key=("resource",),
    checks=tuple(
        Check(
            col("category").is_in(categories) & (col(name).fill_null(0) == 0),
            f"the category {{category}} needs {name} above 0. Fill it in",
        )
        for name, categories in (
            ("mw", SIZED),
            ("turbines", ["combined_cycle"]),
            ("rmr_heat_rate", ["rmr"]),
        )
    ),
)
FUEL = Feed(
    "fuel",
    (DAY, Column("fip", "price", True, nullable=True), Column("fop", "price", True, nullable=True)),
    key=("day",),
)
NONSPIN = Feed(
    "nonspin",
    (
        *INTERVAL,
        Column("zone", "name"),
        Column("mcpe", "price"),
        Column("nsrs_deployed", "flag"),
        Column("mcpe_without_nsrs", "price", True, nullable=True),
        Column("csc_binding", "flag"),
        Column("csc_binding_without_nsrs", "flag"),
    ),
    key=(*INTERVAL_KEY, "zone"),
)
BALANCING_UP_LOAD = Feed(
    "balancing_up_load", (*INTERVAL, _RESOURCE, MW, MCPC), key=(*INTERVAL_KEY, "resource")
)
