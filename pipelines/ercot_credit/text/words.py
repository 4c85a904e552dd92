"""Small pieces of the sentences that head each answer."""

from collections.abc import Sequence

from ercot_credit.reports.document import dollars

__all__ = ["count", "dollars", "listed"]


def count(number: int, noun: str) -> str:
    plural = noun[:-1] + "ies" if noun.endswith("ty") else noun + "s"
    return f"{number:,} {noun if number == 1 else plural}"


def listed(names: Sequence[str], most: int = 5) -> str:
    words = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most else list(names)
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
