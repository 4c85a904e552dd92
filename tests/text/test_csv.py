import csv
import io

import polars as pl
import pytest

from ercot_credit.text.csv import to_text


def cells(frame, **options):
    return list(csv.reader(io.StringIO(to_text(frame, header=False, **options), newline="")))


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@A1", " =1", "\tx", "\rx", "'=1"])
@pytest.mark.parametrize("kind", [pl.String, pl.Categorical])
def test_text_that_a_spreadsheet_would_run_gets_an_apostrophe(text, kind):
    assert cells(pl.DataFrame({"name": [text]}, {"name": kind})) == [[f"'{text}"]]


def test_numbers_and_ordinary_text_are_left_alone():
    frame = pl.DataFrame({"name": ["A-1"], "mw": [-5], "price": ["-2.5"]})
    assert cells(frame, keep=["price"]) == [["A-1", "-5", "-2.5"]]
