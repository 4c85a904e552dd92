import math
import operator
from decimal import Decimal
from fractions import Fraction

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ercot_credit.exposure.engine.exact import Exact, to_decimal

# From small to well past Int128, so that both ways of holding a column are met.
TOPS = st.one_of(*(st.integers(-(2**bits), 2**bits) for bits in (8, 62, 125, 127, 140)))
FRACTIONS = st.builds(Fraction, TOPS, st.sampled_from([1, 2, 7, 100, 10**12]))
PAIRS = st.lists(st.tuples(FRACTIONS, FRACTIONS), min_size=1, max_size=4)


def half_away(value):
    return math.floor(abs(value) * 100 + Fraction(1, 2)) * (1 if value > 0 else -1)


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul])
@settings(max_examples=150)
@given(PAIRS)
def test_arithmetic_equals_that_of_fractions(operation, pairs):
    a, b = (Exact.of(column) for column in zip(*pairs, strict=True))
    assert operation(a, b).fractions() == [operation(*pair) for pair in pairs]
    assert operation(a, Exact.of([pairs[0][1]])).fractions() == [
        operation(left, pairs[0][1]) for left, _ in pairs
    ]


@settings(max_examples=150)
@given(PAIRS)
def test_choosing_summing_and_rounding_equal_those_of_fractions(pairs):
    lefts, rights = zip(*pairs, strict=True)
    a, b = Exact.of(lefts), Exact.of(rights)
    assert a.where(a.exceeds(b), b).fractions() == list(map(max, pairs))
    assert a.totals_before().fractions() == [sum(lefts[:n]) for n in range(len(lefts) + 1)]
    assert a.ceiling().fractions() == list(map(math.ceil, lefts))
    assert a.rounded().fractions() == [Fraction(half_away(left), 100) for left in lefts]


def test_a_product_past_int128_does_not_wrap():
    big = Exact.of([2**100, -(2**100)])
    assert (big * big).fractions() == [2**200, 2**200]


def test_a_fourteenth_is_not_rounded_before_it_is_used():
    assert (Exact.of([1, 3]) / Exact.of([14, 7]) * Exact.of([14])).fractions() == [1, 6]


@pytest.mark.parametrize(
    ("exact", "rounded"),
    [("0.005", "0.01"), ("-0.005", "-0.01"), ("0.025", "0.03"), ("-0.004999999999", "0.00")],
)
def test_half_a_cent_goes_away_from_zero(exact, rounded):
    column = Exact.of_decimals(pl.Series([Decimal(exact)], dtype=pl.Decimal(38, 12)))
    assert str(column.decimals().item()) == rounded
    assert str(to_decimal(Fraction(exact))) == rounded
