"""A layout that a user describes in TOML: a feed's own, but for what the file says."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl
from polars import col

from ercot_credit.errors import InputError
from ercot_credit.feeds.catalog import FEEDS, feed_named
from ercot_credit.feeds.declaration import Check, Column, Feed
from ercot_credit.market.clock import INTERVALS_PER_HOUR, TEXAS
from ercot_credit.reading.containers.archives import damage
from ercot_credit.reading.formats.encodings import line_blocks
from ercot_credit.reading.layouts import own_rows
from ercot_credit.reading.layouts.built_in import plain_layout
from ercot_credit.reading.layouts.layout import Across, Layout
from ercot_credit.reading.layouts.matching import stamp_role
from ercot_credit.reading.results import printable, quote
from ercot_credit.reading.values import numbered
from ercot_credit.reading.values.names import folded, header_key, trim
from ercot_credit.reading.values.numbered import NUMBER
from ercot_credit.text.words import hint

FOLDER = "layouts"
UNSAID = "?"
_SETTINGS = ("feed", "files", "unit", "sign", "time_zone", "day_first", "decimal")
_TABLES = ("columns", "constants", "across", "names", "only")
_STAMPS = ("interval_start", "interval_end", "hour_start", "hour_end", "timestamp")
_IN_MEGA = {"Wh": "0.000001", "kWh": "0.001", "MWh": "1", "kW": "0.001", "MW": "1"}


def kept_layouts(workspace: Path) -> list[Path]:
    return sorted((workspace / FOLDER).glob("[!.]*.[Tt][Oo][Mm][Ll]"))


def own_layouts(workspace: Path, given: Path | None = None) -> list[Layout]:
    """The layout passed with a call, if any, and those that the workspace keeps."""
    files = kept_layouts(workspace)
    if given is None:
        return list(map(read_layout, files))
    if not given.exists() and (workspace / FOLDER / given.name).exists() and not given.parent.parts:
        given = workspace / FOLDER / given.name
    others = [read_layout(file) for file in files if file.resolve() != given.resolve()]
    return [replace(read_layout(given), is_given=True, files=""), *others]


def read_layout(path: Path) -> Layout:
    name = printable(path.name)
    with damage(name):
        data = path.read_bytes()
    text = b"".join(block for _, block in line_blocks(BytesIO(data), name)).decode()
    try:
        return _layout(tomllib.loads(text), name)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{name}: it is not TOML: {error}. Each line is name = "value", in straight quotes.'
        ) from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def value_column(feed: Feed) -> Column | None:
    """The number that a row is about, to which a unit and a sign apply."""
    return next((c for c in feed.columns if c.is_number and not c.optional), None)


def unit_in(header: str) -> str | None:
    """The unit that a header names, such as Usage (kWh) or UsageKWH."""
    found = re.search(r"(?:[km]wh|(?<![a-z])(?:[km]w|wh))(?![a-z])", header, re.I)
    return next(unit for unit in _IN_MEGA if unit.lower() == found[0].lower()) if found else None


def _layout(said: dict[str, Any], name: str) -> Layout:
    _require_known(said, (*_SETTINGS, *_TABLES), "a setting")
    if "feed" not in said:
        raise InputError('it does not say its feed. Begin with a line such as feed = "load".')
    feed = feed_named(_text(said["feed"], "feed"), FEEDS)
    headers, constants = (_texts(said.get(key, {}), key) for key in ("columns", "constants"))
    spread = _table(said.get("across", {}), "across")
    if len(spread) > 1:
        raise InputError("[across] takes one line.")
    for one, other in ((headers, constants), (headers, spread), (constants, spread)):
        if twice := one.keys() & other.keys():
            raise InputError(f"{min(twice)} is given in two places. Keep one.")
    layout = _shaped(plain_layout(feed), {*headers, *constants, *spread}, constants, spread)
    columns = list(layout.shape.schema)
    _require_known(headers, [*columns, *_STAMPS * feed.is_timed], f"a column of {feed.name}")
    _require_known(constants, columns, f"a column of {feed.name}")
    worded = [c.name for c in layout.shape.columns if not c.is_number]
    names = _table(said.get("names", {}), "names")
    _require_known(names, worded, "a column of names")
    _require_known(spread, [*worded, NUMBER.name], "a column that can run across")
    roles = [
        role for key in headers if (role := stamp_role(key)) and key in _STAMPS and feed.is_timed
    ]
    if len(set(roles)) < len(roles) or ("stamp" in roles and roles[1:]):
        raise InputError("it gives more time stamps than one start and one end.")
    if roles and (beside := headers.keys() & {"hour_ending", "interval"}):
        raise InputError(f"it gives both a time stamp and {min(beside)}. Keep one.")
    if roles and "time_zone" not in said:
        raise InputError('it has time stamps, so say their zone, such as time_zone = "Central".')
    layout = replace(
        layout,
        name=name,
        files=_text(said["files"], "files") if "files" in said else "",
        headers=headers,
        constants=constants,
        names={key: _translation(names[key], f"names.{key}") for key in names},
        only={
            trim(header): tuple(folded(value) for value in _list(values, f"only.{header}"))
            for header, values in _table(said.get("only", {}), "only").items()
        },
        across=_across(feed, *next(iter(spread.items()))) if spread else None,
        zone=_zone(_text(said["time_zone"], "time_zone")) if "time_zone" in said else None,
        order=_one_of(said, "day_first", {True: "day", False: "month"}),
        mark=_one_of(said, "decimal", {".": ".", ",": ","}),
    )
    return _measured(layout, said)


def _shaped(
    layout: Layout, stated: set[str], constants: Mapping[str, str], spread: Mapping[str, Any]
) -> Layout:
    """With the columns that an export may have and the feed has not."""
    feed, shape, value = layout.feed, layout.shape, value_column(layout.feed)
    layout = replace(layout, forbids=frozenset())
    if value and NUMBER.name in stated and "interval" in feed.schema:
        is_by_day = NUMBER.name in spread
        shape = numbered.by_day(shape, value.name) if is_by_day else numbered.numbered(shape)
    if value and feed.role == "meter":
        meters = (own_rows.METER,) * (own_rows.METER.name in stated)
        shape = replace(shape, columns=(*shape.columns, *meters))
        layout = replace(layout, whole=partial(own_rows.added_up, feed, value.name))
    if feed.role == "trade" and stated & {column.name for column in own_rows.SIDES}:
        kept = [c for c in shape.columns if c.name not in ("seller_qse", "buyer_qse", "mw")]
        signed = Check(
            col("mw") < 0,
            "mw {mw} is negative beside a side, which is ambiguous. If the sign alone tells a "
            'sale from a purchase, give side = "buy" under [constants] for what is positive',
        )
        shape = replace(
            shape,
            columns=(*kept, *own_rows.SIDES, replace(feed.column("mw"), least=None)),
            checks=(*shape.checks, *[signed] * ("side" not in constants)),
        )
        layout = replace(layout, onto=own_rows.by_seller_and_buyer)
    return replace(layout, shape=shape)


def _measured(layout: Layout, said: Mapping[str, Any]) -> Layout:
    """With what turns the file's unit and sign into the feed's."""
    feed, value = layout.feed, value_column(layout.feed)
    is_quantity = value is not None and value.kind == "quantity"
    if value is None or not is_quantity:
        if useless := said.keys() & ({"unit"} if value else {"unit", "sign"}):
            raise InputError(f"{feed.name} takes no {min(useless)}.")
        sign = _one_of(said, "sign", {1: 1, -1: -1})
        return replace(layout, factors={value.name: Decimal(sign)}) if value and sign else layout
    if "unit" not in said and feed.role == "meter":
        raise InputError('it does not say the unit of its readings. Add one, such as unit = "kWh".')
    written = _text(said.get("unit", "MW"), "unit")
    units = [unit for unit in _IN_MEGA if feed.is_timed or not unit.endswith("h")]
    unit = next((unit for unit in units if unit.lower() == written.lower()), None)
    if unit is None:
        raise InputError(f"the unit {quote(written)} is not one of {', '.join(units)}.")
    header = layout.headers.get(value.name, "")
    if unit_in(header) not in (None, unit):
        raise InputError(f"the unit is {unit}, but the header {quote(header)} says otherwise.")
    factor = Decimal(_IN_MEGA[unit]) * (_one_of(said, "sign", {1: 1, -1: -1}) or 1)
    if feed.role == "meter" and not unit.endswith("h"):
        factor /= INTERVALS_PER_HOUR
    if feed.role == "trade" and unit.endswith("h"):
        onto = layout.onto or pl.DataFrame.clone
        rate = (
            pl.when(col("interval").is_null()).then("mw").otherwise(col("mw") * INTERVALS_PER_HOUR)
        )
        layout = replace(layout, onto=lambda rows: onto(rows.with_columns(rate.cast(value.dtype))))
    return replace(layout, unit=unit, factors={value.name: factor, numbered.TOTAL: factor})


def _across(feed: Feed, heads: str, said: Any) -> Across:
    """Headers are listed, or given as a pattern in which * is the value."""
    value = value_column(feed)
    if value is None:
        raise InputError(f"{feed.name} has no number that could run across.")
    if isinstance(said, str) and said.count("*") == 1:
        before, after = map(re.escape, said.split("*"))
        varies = r"(\d+)" if heads == NUMBER.name else "(.+)"
        pattern = re.compile(rf"{before}\s*{varies}\s*{after}", re.I)
        return Across(heads, value.name, lambda h: m[1] if (m := pattern.fullmatch(h)) else None)
    listed = {header_key(header): header for header in _list(said, f"across.{heads}")}
    return Across(
        heads,
        value.name,
        lambda header: listed.get(header_key(header)),
        fits=lambda found: set(found) == set(listed.values()),
    )


def _zone(name: str) -> tzinfo:
    if name.lower() in ("central", "cpt", "ct", "america/chicago", "us/central"):
        return TEXAS
    if found := re.fullmatch(r"(?:UTC|GMT)(?: ?([-+](?:0?\d|1[0-4]))(?::00)?)?", name, re.I):
        return timezone(timedelta(hours=int(found[1]))) if found[1] else UTC
    try:
        if "/" in name:
            return ZoneInfo(name)
    except KeyError, ValueError, OSError:
        pass
    raise InputError(
        f"the time zone {quote(name)} is not known, or does not say whether its clocks change. "
        'Write "Central" for the clock in Texas, "UTC-06:00" for standard time all year, "UTC", '
        'or a name such as "America/New_York".'
    )


def _translation(said: Any, key: str) -> dict[str, str]:
    names: dict[str, str] = {}
    for theirs, ours in _texts(said, key).items():
        if names.setdefault(folded(theirs), ours) != ours:
            raise InputError(f"[{key}] gives {quote(theirs)} twice.")
    if names.get("*", "*") != "*":
        raise InputError(f'under [{key}], "*" can only be "*". For one value, give a constant.')
    return names


def _require_known(said: Mapping[str, Any], known: Any, what: str) -> None:
    for key in said:
        if key in _SETTINGS and key not in known:
            raise InputError(f"{key} stands under a [heading]. Move it above the first one.")
        if key not in known:
            raise InputError(
                f"{quote(key)} is not {what}.{hint(key, known)} Write one of: {', '.join(known)}."
            )


def _one_of(said: Mapping[str, Any], key: str, meanings: Mapping[Any, Any]) -> Any:
    if key not in said:
        return None
    for written, meaning in meanings.items():
        if type(written) is type(said[key]) and written == said[key]:
            return meaning
    allowed = (f'"{x}"' if isinstance(x, str) else str(x).lower() for x in meanings)
    raise InputError(f"{key} must be {' or '.join(allowed)}.")


def _table(said: Any, key: str) -> dict[str, Any]:
    if not isinstance(said, dict):
        raise InputError(f'{key} must be a heading, [{key}], above lines of name = "value".')
    return said


def _texts(said: Any, key: str) -> dict[str, str]:
    return {name: _text(value, name) for name, value in _table(said, key).items()}


def _list(said: Any, key: str) -> list[str]:
    if said == []:
        raise InputError(f"{quote(key)} lists nothing.")
    return [_text(value, key) for value in (said if isinstance(said, list) else [said])]


def _text(said: Any, key: str) -> str:
    if isinstance(said, dict | list):
        raise InputError(f"{quote(key)} must be one value, in quotes.")
    if trim(str(said)) in ("", UNSAID):
        raise InputError(f"{quote(key)} is not filled in.")
    return trim(str(said))
