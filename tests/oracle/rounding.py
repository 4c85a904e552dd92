"""Fractions as they are published."""

from fractions import Fraction
from math import floor


def rounded(value, places=2):
    """Half away from zero."""
    size = Fraction(floor(abs(value) * 10**places + Fraction(1, 2)), 10**places)
    return -size if value < 0 else size


def printed(value, places=2):
    if value is None:
        return ""
    assert not isinstance(value, float)
    value = rounded(value, places)
    whole, part = divmod(int(abs(value) * 10**places), 10**places)
    return f"{'-' if value < 0 else ''}{whole}.{part:0{places}}"
