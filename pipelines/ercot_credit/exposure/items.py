"""Items: amounts that belong to a counter-party for a span of days, each with its source."""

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
