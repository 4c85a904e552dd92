"""The column `flags`: names in alphabetical order, joined by `;`."""

import polars as pl


def has_flag(flag: str, column: str = "flags") -> pl.Expr:
    return pl.col(column).str.split(";").list.contains(flag).fill_null(False)


def with_flag(figures: pl.DataFrame, flag: str, where: pl.Expr) -> pl.DataFrame:
    flags = pl.concat_list(pl.col("flags").str.split(";"), pl.lit(flag))
    raised = flags.list.filter(pl.element() != "").list.unique().list.sort().list.join(";")
    return figures.with_columns(flags=pl.when(where).then(raised).otherwise("flags"))
