"""Items: amounts that belong to a counter-party for a span of days, each with its source."""

from collections.abc import Sequence
from datetime import date
from itertools import groupby

import polars as pl

AMOUNT = pl.Decimal(38, 12)
SCHEMA: dict[str, pl.DataType] = {
    "kind": pl.String(),
    "counter_party": pl.String(),  # null: the whole market
    "first": pl.Date(),
    "last": pl.Date(),
    "amount": AMOUNT,
    "mwh": AMOUNT,
    "source": pl.String(),
    "note": pl.String(),
}
DAWN, DUSK = date(1900, 1, 1), date(2999, 12, 31)
ONE_DAY = pl.duration(days=1)


def items(frame: pl.DataFrame, kind: str | pl.Expr, **columns: pl.Expr) -> pl.DataFrame:
    """A frame's rows as items. A column not given is the frame's own, else `day` or a blank."""
    day = pl.col("day")
    blanks = {"first": day, "last": day, "amount": pl.lit(1)}
    columns["kind"] = pl.lit(kind) if isinstance(kind, str) else kind

    def column(name: str) -> pl.Expr:
        if name in columns:
            return columns[name]
        return pl.col(name) if name in frame.columns else blanks.get(name, pl.lit(None))

    return frame.with_columns(
        column(name).cast(dtype).alias(name) for name, dtype in SCHEMA.items()
    ).select(*SCHEMA)


def until_the_next(frame: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Rows with `first` and `last`: from `valid_from` until the key's next row."""
    dated = frame.with_columns(first=pl.col("valid_from").fill_null(DAWN)).sort("first")
    following = pl.col("first").shift(-1)
    last = (following.over(keys) if keys else following) - ONE_DAY
    return dated.with_columns(last=last.fill_null(DUSK))


def until_it_ends(spans: pl.DataFrame) -> pl.DataFrame:
    """Spans cut off at their `valid_to`. Unlike in `latest_in_force`, no earlier row returns."""
    return spans.with_columns(last=pl.min_horizontal("last", "valid_to"))


def clipped(spans: pl.DataFrame, first: date, last: date) -> pl.DataFrame:
    within = spans.filter(pl.col("last") >= first, pl.col("first") <= last)
    return within.with_columns(pl.col("first", "last").clip(first, last))


def latest_in_force(frame: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Rows cut into spans `first`…`last` on which each is its key's latest row in force.

    An earlier row comes back into force when a later one ends before it.
    """
    dated = until_the_next(frame, keys).with_columns(_end=pl.col("valid_to").fill_null(DUSK))
    dated = dated.sort(*keys, "first")
    rows = dated.select(
        pl.struct(keys).rle_id(), pl.col("first", "last", "_end").to_physical()
    ).with_row_index()
    spans: list[tuple[int, int, int]] = []
    for _, group in groupby(rows.iter_rows(), key=lambda row: row[1]):
        begun: list[tuple[int, int]] = []
        for index, _, day, until, end in group:
            begun.append((index, end))
            while begun and day <= until:
                latest, latest_end = begun[-1]
                if latest_end < day:
                    begun.pop()
                    continue
                spans.append((latest, day, min(latest_end, until)))
                day = spans[-1][2] + 1
    cut = pl.DataFrame(spans, dict.fromkeys(("row", "first", "last"), pl.Int32), orient="row")
    return dated.drop("_end")[cut["row"]].with_columns(cut.select("first", "last").cast(pl.Date))


def held(frame: pl.DataFrame, holders: pl.DataFrame, on: str = "day") -> pl.DataFrame:
    """Rows with the `counter_party` that held their account on a day, and whether it `is_crr`."""
    spans = holders.select(
        "account", "counter_party", "first", "last", is_crr=pl.col("kind") == "crr"
    )
    joined = frame.join(spans, on="account")
    return joined.filter(pl.col(on).is_between("first", "last")).drop("first", "last")
