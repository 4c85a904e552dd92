"""Plain names and ids are passed by a pattern, and only the others are read one by one."""

from random import Random

import polars as pl
import pytest

from ercot_credit import InputError
from ercot_credit.feeds.declaration import Column, Feed
from ercot_credit.reading.results import Problems
from ercot_credit.reading.values import conversion
from ercot_credit.reading.values.locale import Locale

PIECES = [*"AAZZaz0199__ .-", "\n", "\xa0", "\uff21", "é", "'=", "1E+05", "#N/A", "X" * 98, ""]


def read(column, cells):
    texts = pl.DataFrame({"name": cells}, {"name": pl.String}).with_row_index("line", 2)
    try:
        return conversion.convert(Feed("f", (column,)), texts, Locale(), Problems("f.csv")).rows()
    except InputError as error:
        return str(error)


@pytest.mark.parametrize("kind", ["name", "text"])
@pytest.mark.parametrize("optional", [False, True])
def test_the_pattern_changes_no_value_and_no_message(monkeypatch, kind, optional):
    random, column = Random(1), Column("name", kind, optional)
    blocks = [
        ["".join(random.choices(PIECES, k=random.randint(0, 3))) or None for _ in range(rows)]
        for rows in random.choices([1, 2, 4], k=100)
    ]
    quick = [read(column, cells) for cells in blocks]
    monkeypatch.setattr(conversion, "as_written", lambda _: None)
    assert quick == [read(column, cells) for cells in blocks]
    assert {type(outcome) for outcome in quick} == {list, str}
