"""Exact arithmetic: fractions until a figure is rounded, once."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from math import floor

from ercot_credit.settlement.rows import Row


def rounded(value: Fraction, places: int = 2) -> Decimal:
    """Half away from zero.

    >>> rounded(Fraction(-1, 200)), rounded(Fraction(-1, 201))
    (Decimal('-0.01'), Decimal('0.00'))
    """
    units = floor(abs(value) * 10**places + Fraction(1, 2))
    return Decimal(units if value > 0 else -units).scaleb(-places)


def allocate(total: Decimal, weights: Mapping[str, Fraction]) -> dict[str, Decimal]:
    """Split by largest remainder, so that the parts add up. A tie goes to the first name.

    >>> allocate(Decimal("-1.00"), dict.fromkeys("CAB", Fraction(1)))
    {'A': Decimal('-0.34'), 'B': Decimal('-0.33'), 'C': Decimal('-0.33')}
    """
    cents, whole = int(abs(total) * 100), sum(weights.values())
    exact = {name: cents * weights[name] / whole for name in sorted(weights)}
    parts = {name: floor(share) for name, share in exact.items()}
    by_remainder = sorted(exact, key=lambda name: parts[name] - exact[name])
    for name in by_remainder[: cents - sum(parts.values())]:
        parts[name] += 1
    sign = -1 if total < 0 else 1
    return {name: Decimal(sign * part).scaleb(-2) for name, part in parts.items()}


def shared_out(total: Decimal, shares: Mapping[str, Fraction]) -> list[Row]:
    """Each QSE's `share` and its `amount` of a total."""
    parts = allocate(total, shares).items()
    return [{"qse": qse, "share": rounded(shares[qse], 6), "amount": part} for qse, part in parts]
