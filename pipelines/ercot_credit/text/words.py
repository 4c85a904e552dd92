"""Small pieces of sentences."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from difflib import get_close_matches

from ercot_credit.market.clock import TEXAS


def count(number: int, noun: str, plural: str = "") -> str:
    plural = plural or (noun[:-1] + "ies" if noun.endswith("ty") else noun + "s")
    return f"{number:,} {noun if number == 1 else plural}"


def listed(names: Sequence[str], most: int = 5) -> str:
    words = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most else list(names)
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def abridged(lines: Sequence[str], most: int, more: str = "more") -> list[str]:
    """The first lines, and then one that counts the rest."""
    return [*lines[:most], f"and {len(lines) - most:,} {more}"] if lines[most:] else list(lines)


def hint(name: str, known: Iterable[str], asking: str = "Did you mean") -> str:
    """A question to end a message with, if some known name is near. It starts with a space."""
    return "".join(f" {asking} {near}?" for near in get_close_matches(name, known, 1))


def dollars(amount: Decimal) -> str:
    return f"{'-' * (amount < 0)}${abs(amount):,.2f}"


def long_day(day: date) -> str:
    return f"{day:%A, %B} {day.day}, {day.year}"


def texas_minute(at: datetime) -> str:
    return f"{at.astimezone(TEXAS):%Y-%m-%d %H:%M}"
