"""How the pages write amounts and times, and how they read what people type."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import ROUND_HALF_UP, Decimal

from ercot_credit.errors import InputError
from ercot_credit.market.clock import TEXAS
from ercot_credit.text.words import long_day

NOTHING = "–"
_AMOUNT = re.compile(r"\$? ?((?:[1-9]\d{0,2}(?:,\d{3})+|\d+)(?:\.\d{1,2})?)", re.ASCII)
_LARGEST_AMOUNT = 10**12
_ABBREVIATIONS = {"mwh": "MWh", "as": "AS"} | {
    name: name.upper()
    for name in ("crr", "dal", "dam", "fce", "iel", "mw", "qse", "rt", "rtew", "rtl")
}
_SCALES = ((10**12, "T"), (10**9, "B"), (10**6, "M"), (10**3, "K"))


def _sign(value: Decimal, signed: bool) -> str:
    return "−" if value < 0 else "+" if signed and value > 0 else ""


def money(value: Decimal | None, signed: bool = False, places: int = 2) -> str:
    if value is None:
        return NOTHING
    rounded = Decimal(value).quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)
    return f"{_sign(rounded, signed)}${abs(rounded):,}"


def dollars(value: Decimal | None, signed: bool = False) -> str:
    """Whole dollars, for tables that are scanned. Cents alone are shown, lest they read as 0."""
    return money(value, signed, 2 if value and abs(value) < 1 else 0)


def compact(value: Decimal | None, signed: bool = False) -> str:
    """Three figures, such as $1.25B."""
    if value is None:
        return NOTHING
    size = abs(Decimal(value))
    size = size.quantize(Decimal(1).scaleb(size.adjusted() - 2), ROUND_HALF_UP)
    for scale, letter in _SCALES:
        if size >= scale:
            scaled = size / scale
            return f"{_sign(value, signed)}${scaled:,.{max(0, 2 - scaled.adjusted())}f}{letter}"
    return dollars(value, signed)


def percent(ratio: Decimal | None) -> str:
    """Never rounded up to 100%, which means that all is used."""
    if ratio is None:
        return NOTHING
    whole = (ratio * 100).quantize(Decimal(1), ROUND_HALF_UP)
    return f"{min(whole, 99) if ratio < 1 else whole:,}%"


def cell(value: object) -> str:
    """Any value of a frame, in a table."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "Y" if value else "N"
    if isinstance(value, Decimal):
        whole, _, fraction = f"{abs(value):,f}".partition(".")
        return f"{_sign(value, False)}{whole}.{fraction.rstrip('0'):0<2}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def moment(at: datetime | str) -> str:
    """On Texas time, wherever the reader is."""
    at = datetime.fromisoformat(at) if isinstance(at, str) else at
    return f"{at.astimezone(TEXAS):%Y-%m-%d %H:%M %Z}"


def label(name: str) -> str:
    """A column's or a flag's name as a heading."""
    words = " ".join(
        _ABBREVIATIONS.get(word, word)
        for word in name.replace("counter_party", "counter-party").split("_")
    )
    return words[:1].upper() + words[1:]


def filled_columns(rows: Sequence[Mapping[str, object]]) -> dict[str, str]:
    """The heading of each column that has a value. One over numbers starts with >."""
    samples = {name: value for row in rows for name, value in row.items() if value is not None}
    return {
        name: ">" * (type(samples[name]) in (int, float, Decimal)) + label(name)
        for name in dict.fromkeys(name for row in rows for name in row)
        if name in samples
    }


def size(count: int) -> str:
    """Of a file, in bytes."""
    return f"{count / 2**20:,.0f} MB" if count >= 2**20 else f"{-(-count // 2**10):,} KB"


def read_amount(text: str) -> Decimal:
    match = _AMOUNT.fullmatch(text.strip())
    amount = Decimal(match[1].replace(",", "")) if match else None
    if amount is None or amount >= _LARGEST_AMOUNT:
        raise InputError(f"{text!r} is not an amount of dollars. Write it like 2,500,000.00.")
    return amount.quantize(Decimal("0.01"))


FILTERS = (
    money,
    dollars,
    compact,
    percent,
    cell,
    long_day,
    moment,
    label,
    size,
    filled_columns,
)
