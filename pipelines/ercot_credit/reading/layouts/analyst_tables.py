"""Tables as analysts keep them: a column for each point, or a row for each day."""

import re
from dataclasses import replace

from polars import col

from ercot_credit.feeds.catalog import FEEDS
from ercot_credit.feeds.declaration import Check, Column
from ercot_credit.reading.layouts.ercot_tables import DAM_PRICES, RT_PRICES
from ercot_credit.reading.layouts.layout import Across, Layout
from ercot_credit.reading.values.names import header_key, without_dollars
from ercot_credit.reading.values.numbered import NUMBER, by_day

_HUB = re.compile("HB_(BUSAVG|HOUSTON|HUBAVG|NORTH|PAN|SOUTH|WEST)")
_ZONE = re.compile("(LZ_(AEN|CPS|HOUSTON|LCRA|NORTH|RAYBN|SOUTH|WEST)|DC_[ELNRS])(_EW)?")
_NODE = re.compile(r"\w+_RN\d*|RN_\w+")
# Words that show a table's numbers, or some of them, to be volumes. None is part of a point.
_VOLUME = re.compile(r"(^|_)([KM]WH?|SYSTEM|TOTAL|LOAD|FORECAST|ACTUAL|QSE|LZ_SOUTH_HOUSTON)(_|$)")
_EXTRACT_HEADERS = {
    "day": ("start time",),
    "qse": ("qse code",),
    "settlement_point": ("setl point code",),
    "resource": ("resource code",),
}


def _point(header: str) -> str | None:
    written = without_dollars(header)
    name = re.sub(r"\W+", "_", written.upper()).strip("_")
    is_code = re.fullmatch(r"(?!HB_|LZ_)[A-Z0-9]+(_[A-Z0-9]+)+", written)
    return name if is_code or _is_plainly_a_point(name) or _VOLUME.search(name) else None


def _is_plainly_a_point(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in (_HUB, _ZONE, _NODE))


def _are_points(names: list[str]) -> bool:
    """Whether these headers are all settlement points, as far as can be told."""
    return any(map(_is_plainly_a_point, names)) and not any(map(_VOLUME.search, names))


def _hourly_doubt(_: list[str]) -> str:
    return (
        "it has a column for each point, but is ambiguous: its hourly numbers could be DAM prices, "
        "averages of real-time prices, or MW. Pass --feed dam_prices if they are DAM prices"
    )


def _real_time_doubt(points: list[str]) -> str | None:
    # A zone has load and a node has output, but a hub has only a price.
    if any(map(_HUB.fullmatch, points)):
        return None
    return (
        "it has a column for each point, but is ambiguous: with no hub among them, its numbers "
        "could be prices or MW. If they are prices, pass --feed rt_prices or --feed dam_prices"
    )


def _point_columns(layout: Layout) -> Layout:
    shape = replace(layout.shape, name=f"{layout.feed.name}, a column per point")
    doubt = _real_time_doubt if layout is RT_PRICES else _hourly_doubt
    across = Across("settlement_point", "price", _point, fits=_are_points)
    return replace(layout, shape=shape, across=across, doubt=doubt)


def _interval(header: str) -> str | None:
    match = re.fullmatch(r"int(?:erval)?0*([1-9]\d{0,2})", header_key(header))
    return match[1] if match else None


def _day_rows(layout: Layout, value: str) -> Layout:
    """A settlement extract's INTERVAL table, once it is joined to its QSE and point."""
    shape = replace(by_day(layout.shape, value), name=f"{layout.feed.name}, a row per day")
    if layout.feed.role == "meter":
        unit = Column("unit", "name", optional=True, aliases=("uom code", "uom", "units"))
        in_mwh = Check(col("unit") != "MWH", "the unit is {unit}, not MWH. Give it in a layout")
        shape = replace(shape, columns=(*shape.columns, unit), checks=(*shape.checks, in_mwh))
    return replace(
        layout,
        shape=shape,
        across=Across(NUMBER.name, value, _interval),
        fallbacks=_EXTRACT_HEADERS,
        forbids=layout.forbids | ({"qsecode"} if layout is RT_PRICES else set()),
        is_report=True,
        doubt=lambda _: (
            "it has a row for each day, but is ambiguous: nothing says what its intervals measure. "
            "Pass --feed load or --feed generation for MWh, or --feed rt_prices"
        ),
    )


LAYOUTS = (
    _point_columns(RT_PRICES),
    _point_columns(DAM_PRICES),
    _day_rows(RT_PRICES, "price"),
    *(_day_rows(Layout(FEEDS[n], FEEDS[n]), f"{n}_mwh") for n in ("load", "generation")),
)
